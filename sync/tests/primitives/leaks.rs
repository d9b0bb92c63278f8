//! A leaked future ends its borrows while its node is still queued. These tests move or free what
//! it borrowed and go on using the queue, so AddressSanitizer sees any pointer that dangles.

use sync::*;

use crate::support::*;

/// Moves a value to a new address, and frees the old one.
#[expect(clippy::boxed_local, reason = "the box is what is freed")]
fn relocate<T>(old: Box<T>) -> Box<T> {
    Box::new(*old)
}

#[test]
fn a_lock_may_move_after_a_waiter_is_leaked() {
    let mutex = Box::new(Mutex::new(()));
    let guard = now(mutex.lock());
    (0..2).for_each(|_| leak(mutex.lock()));
    drop(guard);
    let mutex = relocate(mutex);
    drop(queued(mutex.lock()));
    assert_eq!(mutex.waiters(), 1);

    let lock = Box::new(RwLock::new(()));
    let reader = now(lock.read());
    leak(RwLockUpgradableReadGuard::upgrade(now(lock.upgradable_read())));
    leak(lock.write());
    drop(reader);
    let lock = relocate(lock);
    drop(queued(lock.read()));
    assert_eq!(lock.waiters(), 1);
}

#[test]
fn a_semaphore_barrier_latch_or_notify_may_move_after_a_waiter_is_leaked() {
    let all = Box::new((Semaphore::new(0), Barrier::new(3), Latch::new(1), Notify::new()));
    leak(all.0.acquire());
    leak(all.1.wait());
    leak(all.2.wait());
    leak(all.3.notified());
    let (semaphore, barrier, latch, notify) = &*relocate(all);
    let mut behind = (
        queued(semaphore.acquire()),
        queued(barrier.wait()),
        queued(latch.wait()),
        queued(notify.notified()),
    );
    semaphore.add_permits(2);
    assert!(now(barrier.wait()).is_leader());
    latch.count_down();
    notify.notify_waiters();
    assert!(woken(&mut behind.0).is_ok());
    assert!(!woken(&mut behind.1).is_leader());
    woken(&mut behind.2);
    woken(&mut behind.3);
}

#[test]
fn a_condvar_does_not_follow_a_leaked_waiter_to_its_mutex() {
    let (condvar, mutex) = (Box::new(Condvar::new()), Box::new(Mutex::new(())));
    leak(condvar.wait(now(mutex.lock())));
    drop(mutex);
    let condvar = relocate(condvar);
    condvar.notify_one();
    assert_eq!(condvar.waiters(), 0);
}

#[test]
fn a_condition_does_not_follow_a_leaked_waiter_to_its_monitor() {
    let (condition, mut monitor) = (Condition::new(), Box::new(Monitor::new(1)));
    leak(condition.wait(now(monitor.enter())));
    // Another monitor at the same address passes for the first, and is lost to the leaked waiter.
    *monitor = Monitor::new(2);
    condition.signal_and_leave(now(monitor.enter()));
    assert!(monitor.try_enter().is_err());

    let (freed, other) = (Box::new(Monitor::new(())), Monitor::new(()));
    leak(condition.wait(now(freed.enter())));
    drop(freed);
    assert!(panics(|| condition.signal_and_leave(now(other.enter()))));
}

#[test]
fn a_semaphore_does_not_follow_a_leaked_acquire_all_to_the_others() {
    let (short, other) = (Semaphore::new(0), Box::new(Semaphore::new(1)));
    leak(acquire_all([(&short, 1), (&other, 1)]));
    drop(other);
    short.add_permits(1);
    assert_eq!((short.available_permits(), short.waiters()), (1, 0));
}

#[test]
fn the_banker_does_not_follow_a_leaked_request_to_its_amounts_or_customer() {
    let bank = Banker::new(&[2]);
    let [mut holder, mut kept, mut gone] = [(); 3].map(|()| bank.register(&[2]).unwrap());
    holder.try_request(&[2]).unwrap();
    let amounts = Box::new([1]);
    leak(gone.request(&*amounts));
    leak(kept.request(&*amounts));
    drop((amounts, gone, holder));
    assert_eq!(bank.available(), [1]);
    drop(kept);
    assert_eq!(bank.available(), [2]);
}

#[test]
fn a_leaked_job_is_run_by_the_holder() {
    let lock = DelegationLock::new(0);
    let mut holder = crate::delegation::holder(&lock);
    leak(lock.run(|count| *count += 1));
    ready(&mut holder);
    drop(holder);
    assert_eq!(lock.into_inner(), 1);
}

#[test]
fn a_channel_may_be_freed_after_a_waiter_is_leaked() {
    let (sender, mut receiver) = mpsc::channel(1);
    sender.try_send(1).unwrap();
    leak(sender.send(2));
    drop(sender);
    assert_eq!((now(receiver.recv()), now(receiver.recv())), (Some(1), None));

    let (sender, receiver) = mpmc::channel(1);
    leak(receiver.recv());
    sender.try_send(1).unwrap();
    drop(receiver);
    assert!(sender.is_closed());

    let (sender, mut receiver) = watch::channel(1);
    leak(receiver.changed());
    drop(receiver);
    assert_eq!(sender.send_replace(2), 1);
}
