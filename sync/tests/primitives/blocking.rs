//! The `blocking_` twins, each on a thread that a task's side lets through once it has queued.

use std::sync::Arc;
use std::thread;
use std::time::Duration;

use sync::*;

use crate::delegation::holder;
use crate::support::*;

fn unblock<R: Send>(
    block: impl FnOnce() -> R + Send,
    waiters: impl Fn() -> usize,
    open: impl FnOnce(),
) -> R {
    thread::scope(|scope| {
        let blocked = scope.spawn(block);
        while waiters() == 0 {
            assert!(!blocked.is_finished(), "it did not wait");
            thread::yield_now();
        }
        open();
        blocked.join().unwrap()
    })
}

/// For types that do not count their waiters, where `open` may come first.
fn race<R: Send>(block: impl FnOnce() -> R + Send, open: impl FnOnce()) -> R {
    unblock(block, || 1, open)
}

#[test]
fn a_thread_and_a_task_share_one_queue() {
    let mutex = Mutex::new(String::new());
    let guard = now(mutex.lock());
    let mut behind = None;
    let open = || {
        behind = Some(queued(mutex.lock()));
        drop(guard);
    };
    unblock(|| mutex.blocking_lock().push('t'), || mutex.waiters(), open);
    assert_eq!(*woken(&mut behind.unwrap()), "t");
}

#[test]
fn locks_block_until_released() {
    let mutex = Arc::new(Mutex::new(1));
    let (held, waiters) = (now(mutex.lock()), || mutex.waiters());
    let held = unblock(|| mutex.clone().blocking_lock_owned(), waiters, || drop(held));
    assert_eq!(*unblock(|| blocking_lock_all([&*mutex]), waiters, || drop(held))[0], 1);

    let lock = RwLock::new(2);
    let (held, waiters) = (now(lock.write()), || lock.waiters());
    let held = unblock(|| lock.blocking_read(), waiters, || drop(held));
    let held = unblock(|| lock.blocking_write(), waiters, || drop(held));
    let upgradable = unblock(|| lock.blocking_upgradable_read(), waiters, || drop(held));
    let held = now(lock.read());
    let upgrade = || RwLockUpgradableReadGuard::blocking_upgrade(upgradable);
    assert_eq!(*unblock(upgrade, waiters, || drop(held)), 2);

    let lock = DelegationLock::new(3);
    let mut holder = holder(&lock);
    assert_eq!(race(|| lock.blocking_run(|value| *value), || ready(&mut holder)), 3);
}

#[test]
fn semaphores_and_the_banker_block_until_there_is_enough() {
    let s = Arc::new(Semaphore::new(0));
    let (waiters, add) = (|| s.waiters(), || s.add_permits(1));
    unblock(|| s.blocking_acquire().unwrap(), waiters, add).forget();
    unblock(|| s.clone().blocking_acquire_owned().unwrap(), waiters, add).forget();
    drop(unblock(|| blocking_acquire_all([(&s, 1)]).unwrap(), waiters, add));
    drop(unblock(|| s.blocking_acquire_many(2).unwrap(), waiters, add));
    assert!(unblock(|| s.clone().blocking_acquire_many_owned(3), waiters, || s.close()).is_err());

    let bank = Banker::new(&[1]);
    let [mut first, mut second] = [(); 2].map(|()| bank.register(&[1]).unwrap());
    first.try_request(&[1]).unwrap();
    race(|| second.blocking_request(&[1]), || drop(first)).unwrap();
    assert_eq!(bank.available(), [0]);
}

#[test]
fn a_condvar_blocks_until_notified_or_out_of_time() {
    let (mutex, condvar) = (Mutex::new(0), Condvar::new());
    let (lock, waiters) = (|| mutex.blocking_lock(), || condvar.waiters());
    let bump = || {
        *lock() += 1;
        condvar.notify_one();
    };
    assert_eq!(unblock(|| *condvar.blocking_wait(lock()), waiters, bump), 1);
    assert_eq!(unblock(|| *condvar.blocking_wait_while(lock(), |n| *n < 2), waiters, bump), 2);
    let for_ever = || condvar.blocking_wait_timeout(lock(), Duration::MAX).1;
    assert!(!unblock(for_ever, waiters, bump).timed_out());

    let (start, timeout) = (std::time::Instant::now(), Duration::from_millis(5));
    assert!(condvar.blocking_wait_timeout_while(lock(), timeout, |_| true).1.timed_out());
    assert!(start.elapsed() >= timeout);
    assert!(condvar.blocking_wait_timeout(lock(), Duration::ZERO).1.timed_out());
}

#[test]
fn a_monitor_is_handed_between_threads() {
    let (monitor, condition) = (Monitor::new(0), Condition::new());
    let (enter, waiters) = (|| monitor.blocking_enter(), || condition.waiters());
    let signal = || assert_eq!(*condition.blocking_signal(enter()), 1);
    unblock(|| *condition.blocking_wait(enter()) = 1, waiters, signal);
    let leave = || condition.signal_and_leave(enter());
    assert_eq!(unblock(|| *condition.blocking_wait_ranked(enter(), 3), waiters, leave), 1);
}

#[test]
fn events_block_until_they_happen() {
    let (barrier, latch, notify) = (Barrier::new(2), Latch::new(1), Notify::new());
    let lead = || assert!(now(barrier.wait()).is_leader());
    assert!(!unblock(|| barrier.blocking_wait(), || barrier.waiters(), lead).is_leader());
    race(|| latch.blocking_wait(), || latch.count_down());
    race(|| notify.blocking_notified(), || notify.notify_one());
    drop(queued(notify.notified()));
}

#[test]
fn channels_carry_messages_between_threads() {
    let (sender, mut receiver) = mpsc::channel(1);
    let send = move || (0..100).for_each(|n| sender.blocking_send(n).unwrap());
    let received = race(|| Vec::from_iter(std::iter::from_fn(|| receiver.blocking_recv())), send);
    assert_eq!(received, Vec::from_iter(0..100));

    let (sender, mut receiver) = mpsc::unbounded_channel();
    let receive = || receiver.blocking_recv_many(&mut Vec::new(), 9);
    assert_eq!(race(receive, || sender.send(1).unwrap()), 1);

    let (sender, receiver) = mpmc::channel(1);
    assert_eq!(race(|| receiver.blocking_recv(), || sender.try_send(2).unwrap()), Some(2));

    let (sender, receiver) = oneshot::channel();
    assert_eq!(race(|| receiver.blocking_recv(), || sender.send(3).unwrap()), Ok(3));

    let (sender, mut receiver) = watch::channel(0);
    race(|| receiver.blocking_changed(), || sender.send(4).unwrap()).unwrap();
    assert_eq!(*receiver.borrow(), 4);
}
