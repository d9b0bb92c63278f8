use std::fmt::Display;
use std::sync::Arc;

use futures_core::FusedFuture;
use sync::*;

use crate::support::*;

#[test]
fn an_empty_mutex_takes_at_most_48_bytes() {
    assert!(size_of::<Mutex<()>>() <= 48, "{}", size_of::<Mutex<()>>());
}

#[test]
fn nobody_overtakes_the_waiter_that_was_handed_the_lock() {
    let mutex = Mutex::new(());
    let guard = now(mutex.lock());
    let (mut first, mut second) = (queued(mutex.lock()), queued(mutex.lock()));
    assert_eq!(mutex.waiters(), 2);
    drop(guard);
    assert!(mutex.try_lock().is_err());
    assert_asleep(&mut second);
    drop(woken(&mut first));
    drop(woken(&mut second));
    assert!(mutex.try_lock().is_ok());
}

#[test]
fn a_future_is_terminated_once_it_has_finished() {
    let mutex = Mutex::new(());
    let mut lock = std::pin::pin!(mutex.lock());
    assert!(!lock.is_terminated());
    drop(now(lock.as_mut()));
    assert!(lock.is_terminated());
    assert!(panics(|| now(lock)));
    assert!(mutex.try_lock().is_ok());
}

#[test]
fn mapped_guards_hold_the_lock_until_dropped() {
    let mutex = Mutex::new((1, [2, 3]));
    let whole = MutexGuard::try_map(now(mutex.lock()), |_| None::<&mut ()>).unwrap_err();
    let mut part = MappedMutexGuard::map(MutexGuard::map(whole, |v| &mut v.1), |v| &mut v[1]);
    *part = 4;
    assert_eq!(format!("{mutex:?}"), "Mutex { data: <locked> }");
    drop(part);
    assert_eq!(format!("{mutex:?}"), "Mutex { data: (1, [2, 4]) }");
}

#[test]
fn an_owned_guard_keeps_its_mutex_alive() {
    let mutex = Arc::new(Mutex::new((1, 2)));
    let weak = Arc::downgrade(&mutex);
    let part = OwnedMutexGuard::map(now(mutex.lock_owned()), |pair| &mut pair.1);
    assert_eq!((*part, weak.strong_count()), (2, 1));
    drop(part);
    assert_eq!(weak.strong_count(), 0);
}

#[test]
fn locks_coerce_to_unsized_values() {
    let mutex: Arc<Mutex<dyn Display>> = Arc::new(Mutex::new(1));
    let monitor: Arc<Monitor<dyn Display>> = Arc::new(Monitor::new(2));
    let rwlock: Arc<RwLock<dyn Display>> = Arc::new(RwLock::new(3));
    let all = format!("{}{}{}", now(mutex.lock()), now(monitor.enter()), now(rwlock.read()));
    assert_eq!(all, "123");
}

#[test]
fn a_panicking_holder_poisons_the_lock_but_passes_it_on() {
    let mutex = Mutex::new(1);
    let guard = now(mutex.lock());
    let mut next = queued(mutex.lock());
    panic_holding(guard);
    assert_eq!(*woken(&mut next), 1);
    assert!(mutex.is_poisoned());
    mutex.clear_poison();
    assert!(!mutex.is_poisoned());

    assert!(panics(|| MutexGuard::map(now(mutex.lock()), |_| -> &mut () { unwind() })));
    assert!(mutex.is_poisoned() && mutex.try_lock().is_ok());
}

#[test]
fn a_panic_with_no_access_to_the_value_does_not_poison() {
    let mutex = Mutex::new(());
    panic_holding(OnDrop(|| drop(mutex.try_lock().unwrap())));

    let guard = now(mutex.lock());
    let chosen = queued(mutex.lock());
    drop(guard);
    panic_holding(chosen);
    assert!(!mutex.is_poisoned() && mutex.try_lock().is_ok());
}

#[test]
fn lock_all_in_opposite_orders_does_not_deadlock() {
    let [a, b] = &[Mutex::new('a'), Mutex::new('b')];
    let held = (now(a.lock()), now(b.lock()));
    let (mut forward, mut backward) = (queued(lock_all([a, b])), queued(lock_all([b, a])));
    drop(held);
    assert_asleep(&mut backward);
    assert_eq!(woken(&mut forward).map(|guard| *guard), ['a', 'b']);
    assert_eq!(woken(&mut backward).map(|guard| *guard), ['b', 'a']);
}

#[test]
fn a_cancelled_lock_all_unlocks_what_it_had_taken() {
    let [a, b] = &[Mutex::new(()), Mutex::new(())];
    let _held = now(b.lock());
    let both = queued(lock_all([b, a]));
    assert!(a.try_lock().is_err());
    drop(both);
    assert!(a.try_lock().is_ok());
    assert_eq!(b.waiters(), 0);
}

#[test]
fn a_panic_beside_an_unfinished_lock_all_does_not_poison() {
    let [a, b] = &[Mutex::new(()), Mutex::new(())];
    let held = now(b.lock());
    panic_holding(queued(lock_all([a, b])));
    assert!(!a.is_poisoned() && a.try_lock().is_ok());
    drop(held);
    panic_holding(now(lock_all([a, b])));
    assert!(a.is_poisoned() && b.is_poisoned());
}

#[test]
fn an_adaptive_waiter_that_was_overtaken_keeps_its_place() {
    let mutex = Mutex::adaptive(());
    let held = now(mutex.lock());
    let (mut first, mut second) = (queued(mutex.lock()), queued(mutex.lock()));
    drop(held);
    let newcomer = now(mutex.lock());
    assert!(first.is_woken() && first.poll().is_pending());
    drop(newcomer);
    assert_asleep(&mut second);
    drop(woken(&mut first));
    drop(woken(&mut second));
}

#[test]
fn each_adaptive_waiter_is_overtaken_at_most_1024_times() {
    // Whether or not it runs, and finds the mutex taken, each time.
    for keeps_trying in [false, true] {
        let mutex = Mutex::adaptive(());
        let mut held = now(mutex.lock());
        for mut waiter in [queued(mutex.lock()), queued(mutex.lock())] {
            drop(held);
            let overtake = || {
                let _newcomer = mutex.try_lock().ok()?;
                assert!(!keeps_trying || waiter.poll().is_pending());
                Some(())
            };
            assert_eq!(std::iter::from_fn(overtake).take(2000).count(), 1024);
            held = woken(&mut waiter);
        }
    }
}

#[test]
fn an_overtaken_waiter_may_give_up_at_any_point() {
    for (overtakes, polled, released) in (0..8).map(|n| ([1, 1024][n & 1], n & 2 != 0, n & 4 != 0))
    {
        let mutex = Mutex::adaptive(());
        let mut held = mutex.try_lock().ok();
        let (mut first, mut second) = (queued(mutex.lock()), queued(mutex.lock()));
        for _ in 0..overtakes {
            drop(held);
            held = Some(mutex.try_lock().unwrap());
        }
        assert!(!polled || first.poll().is_pending());
        held.take_if(|_| released);
        drop((first, held));
        drop(woken(&mut second));
        assert!(mutex.try_lock().is_ok() && !mutex.is_poisoned());
    }
}
