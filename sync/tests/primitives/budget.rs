//! A future holds nothing while it yields for the budget.

use sync::*;

use crate::support::*;

/// `wait` could go ahead, but yields first. `is_untouched` checks that it has taken nothing.
#[track_caller]
fn assert_yields_first<F: Future>(wait: F, is_untouched: impl FnOnce() -> bool) {
    let mut task = without_budget(|| queued(wait));
    assert!(is_untouched(), "it holds something");
    // Even if its siblings have spent the budget again.
    without_budget(|| woken(&mut task));
}

#[test]
fn a_free_lock_stays_free() {
    let (mutex, other) = (Mutex::new(()), Mutex::new(()));
    assert_yields_first(mutex.lock(), || mutex.try_lock().is_ok());
    let both_free = || mutex.try_lock().is_ok() && other.try_lock().is_ok();
    assert_yields_first(lock_all([&mutex, &other]), both_free);

    let lock = RwLock::new(());
    assert_yields_first(lock.read(), || lock.try_write().is_ok());
    assert_yields_first(lock.write(), || lock.try_write().is_ok());
    assert_yields_first(lock.upgradable_read(), || lock.try_write().is_ok());

    let monitor = Monitor::new(());
    assert_yields_first(monitor.enter(), || monitor.try_enter().is_ok());
    let delegated = DelegationLock::new(0);
    assert_yields_first(delegated.run(|runs| *runs += 1), || now(delegated.run(|runs| *runs == 0)));
}

#[test]
fn permits_loans_slots_and_messages_stay_available() {
    let semaphore = Semaphore::new(1);
    assert_yields_first(semaphore.acquire(), || semaphore.available_permits() == 1);

    let bank = Banker::new(&[1]);
    assert_yields_first(bank.register(&[1]).unwrap().request(&[1]), || bank.available() == [1]);

    let (sender, receiver) = mpmc::channel(1);
    assert_yields_first(sender.reserve(), || sender.capacity() == 1);
    assert_yields_first(sender.send(()), || sender.capacity() == 1);
    assert_yields_first(receiver.recv(), || {
        receiver.try_recv().is_ok_and(|()| sender.try_send(()).is_ok())
    });
}

#[test]
fn what_tokio_does_not_charge_for_needs_no_budget() {
    let (notify, cell, set) = (Notify::new(), OnceCell::from(1), SetOnce::from(1));
    let (sender, _) = mpsc::channel(1);
    notify.notify_one();
    without_budget(|| {
        now(notify.notified());
        now(sender.closed());
        assert!(now(sender.send(())).is_err());
        assert_eq!((now(cell.get_or_init(|| async { 2 })), now(set.wait())), (&1, &1));
    });
}

#[test]
fn a_wait_is_charged_when_it_ends_and_not_when_it_begins() {
    let mutex = Mutex::new(());
    let held = mutex.try_lock().unwrap();
    hook::enter(hook::Executor::default(), || {
        let mut waiter = queued(mutex.lock());
        assert_eq!(hook::Budget::current().used(), 0);
        drop(held);
        drop(woken(&mut waiter));
        assert_eq!(hook::Budget::current().used(), 1);
    });
}

#[test]
fn lock_all_does_not_yield_between_its_mutexes() {
    let mutexes = [(); 200].map(|()| Mutex::new(()));
    in_task(|| drop(now(lock_all(mutexes.each_ref()))));
}

#[test]
fn a_future_that_was_given_a_guard_does_not_yield() {
    let lock = RwLock::new(());
    let upgradable = now(lock.upgradable_read());
    drop(without_budget(|| now(RwLockUpgradableReadGuard::upgrade(upgradable))));

    let (monitor, condition) = (Monitor::new(()), Condition::new());
    let inside = now(monitor.enter());
    drop(without_budget(|| now(condition.signal(inside))));
}

#[test]
fn a_condvar_waiter_does_not_yield_with_the_only_notification() {
    let (mutex, condvar) = (Mutex::new(()), Condvar::new());
    let mut waiter = queued(condvar.wait(now(mutex.lock())));
    condvar.notify_one();
    drop(without_budget(|| woken(&mut waiter)));
}
