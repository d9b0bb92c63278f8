//! Misuse panics at the caller's line, and names the cause.

use std::cell::RefCell;
use std::panic::{self, Location};
use std::sync::{Arc, Once};
use std::time::Duration;

use sync::*;

use crate::support::*;

/// `misuse` must be written on the line of this call.
#[track_caller]
fn blamed<R>(cause: &str, misuse: impl FnOnce() -> R) {
    thread_local!(static LAST: RefCell<(String, u32, String)> = RefCell::default());
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let default = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            let (at, payload) = (info.location().unwrap(), info.payload());
            let formatted = payload.downcast_ref::<String>().map(String::as_str);
            let message = formatted.or(payload.downcast_ref::<&str>().copied()).unwrap_or("");
            LAST.set((at.file().into(), at.line(), message.into()));
            default(info);
        }));
    });

    assert!(panics(misuse), "it did not panic");
    let ((file, line, message), caller) = (LAST.take(), Location::caller());
    assert_eq!((&*file, line), (caller.file(), caller.line()));
    assert!(message.contains(cause), "{message}");
}

#[test]
fn a_count_beyond_its_limit_names_the_limit() {
    blamed("MAX_PERMITS", || Semaphore::new(Semaphore::MAX_PERMITS + 1));
    blamed("MAX_PERMITS", || Semaphore::const_new(usize::MAX));
    blamed("MAX_PERMITS", || Semaphore::new(1).add_permits(Semaphore::MAX_PERMITS));
    blamed("u32::MAX >> 3", || RwLock::with_max_readers((), 0));
    blamed("u32::MAX >> 3", || RwLock::const_with_max_readers((), u32::MAX));
    blamed("capacity", || mpsc::channel::<()>(0));
    blamed("MAX_PERMITS", || mpsc::channel::<()>(usize::MAX));
    blamed("capacity", || mpmc::channel::<()>(0));
    blamed("capacity", || broadcast::channel::<()>(0));
    blamed("usize::MAX / 2", || broadcast::Sender::<()>::new(usize::MAX));
}

#[test]
fn a_timeout_outside_a_runtime_says_so() {
    let ((sender, _receiver), zero) = (mpsc::channel(1), Duration::ZERO);
    blamed("no Turnstile runtime", || now(async { sender.send_timeout((), zero).await }));
}

#[test]
fn mixing_up_primitives_is_refused() {
    let (a, b, mutex) = (Semaphore::new(1), Semaphore::new(1), Mutex::new(()));
    blamed("different", || a.try_acquire().unwrap().merge(b.try_acquire().unwrap()));
    assert_eq!((a.available_permits(), b.available_permits()), (1, 1));
    blamed("twice", || acquire_all([(&a, 1), (&b, 1), (&a, 1)]));
    blamed("twice", || lock_all([&mutex, &mutex]));

    let (own, other, condition) = (Monitor::new(()), Monitor::new(()), Condition::new());
    let _waiter = queued(condition.wait(now(own.enter())));
    let enter = || other.try_enter().unwrap();
    blamed("another Monitor", || condition.signal_and_leave(enter()));
    blamed("another Monitor", || now(async { condition.wait(enter()).await }));
    blamed("another Monitor", || now(async { condition.signal(enter()).await }));
}

#[test]
fn a_blocking_call_inside_a_task_says_to_await() {
    const CAUSE: &str = "`.await`";
    let (mutex, semaphore) = (Arc::new(Mutex::new(())), Arc::new(Semaphore::new(9)));
    let (rwlock, monitor) = (RwLock::new(()), Monitor::new(()));
    let (condvar, condition) = (Condvar::new(), Condition::new());
    let (lock, enter) = (|| mutex.try_lock().unwrap(), || monitor.try_enter().unwrap());
    let (upgradable, zero) = (now(rwlock.upgradable_read()), Duration::ZERO);
    in_task(|| {
        blamed(CAUSE, || RwLockUpgradableReadGuard::blocking_upgrade(upgradable));
        blamed(CAUSE, || rwlock.blocking_read());
        blamed(CAUSE, || rwlock.blocking_write());
        blamed(CAUSE, || rwlock.blocking_upgradable_read());
        blamed(CAUSE, || mutex.blocking_lock());
        blamed(CAUSE, || mutex.clone().blocking_lock_owned());
        blamed(CAUSE, || blocking_lock_all([&*mutex]));
        blamed(CAUSE, || semaphore.blocking_acquire());
        blamed(CAUSE, || semaphore.blocking_acquire_many(2));
        blamed(CAUSE, || semaphore.clone().blocking_acquire_owned());
        blamed(CAUSE, || semaphore.clone().blocking_acquire_many_owned(2));
        blamed(CAUSE, || blocking_acquire_all([(&semaphore, 1)]));
        blamed(CAUSE, || condvar.blocking_wait(lock()));
        blamed(CAUSE, || condvar.blocking_wait_while(lock(), |()| false));
        blamed(CAUSE, || condvar.blocking_wait_timeout(lock(), zero));
        blamed(CAUSE, || condvar.blocking_wait_timeout_while(lock(), zero, |()| false));
        blamed(CAUSE, || monitor.blocking_enter());
        blamed(CAUSE, || condition.blocking_wait(enter()));
        blamed(CAUSE, || condition.blocking_wait_ranked(enter(), 1));
        blamed(CAUSE, || condition.blocking_signal(enter()));
        blamed(CAUSE, || Barrier::new(1).blocking_wait());
        blamed(CAUSE, || Latch::new(0).blocking_wait());
        blamed(CAUSE, || Notify::new().blocking_notified());
        blamed(CAUSE, || DelegationLock::new(()).blocking_run(|()| ()));
        blamed(CAUSE, || Banker::new(&[]).register(&[]).unwrap().blocking_request(&[]));
        blamed(CAUSE, || mpsc::channel(1).0.blocking_send(()));
        blamed(CAUSE, || mpsc::channel::<()>(1).1.blocking_recv());
        blamed(CAUSE, || mpsc::channel::<()>(1).1.blocking_recv_many(&mut vec![], 1));
        blamed(CAUSE, || mpsc::unbounded_channel::<()>().1.blocking_recv());
        blamed(CAUSE, || mpmc::channel::<()>(1).1.blocking_recv());
        blamed(CAUSE, || oneshot::channel::<()>().1.blocking_recv());
        blamed(CAUSE, || mpsc::channel(1).0.blocking_send_timeout((), zero));
        blamed(CAUSE, || broadcast::channel::<()>(1).1.blocking_recv());
        blamed(CAUSE, || *OnceCell::new().blocking_get_or_init(|| ()));
        blamed(CAUSE, || *SetOnce::from(()).blocking_wait());
        blamed(CAUSE, || watch::channel(()).1.blocking_changed());
    });
    drop(mutex.blocking_lock());
}
