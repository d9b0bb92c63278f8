use std::sync::Arc;

use sync::{Condvar, Latch, Mutex};

use crate::support::*;

#[test]
fn a_notification_with_no_waiter_is_dropped() {
    let (mutex, condvar) = (Mutex::new(()), Condvar::new());
    condvar.notify_one();
    condvar.notify_all();
    assert_asleep(&mut queued(condvar.wait(now(mutex.lock()))));
}

#[test]
fn the_waiter_is_queued_before_the_mutex_is_released() {
    let (mutex, condvar) = (Mutex::new(()), Arc::new(Condvar::new()));
    let guard = now(mutex.lock());
    let (mut next, notifier) = (Box::pin(mutex.lock()), condvar.clone());
    assert!(poll_with(next.as_mut(), &waker(move || notifier.notify_one())).is_pending());
    let mut waiter = queued(condvar.wait(guard));
    drop(next);
    drop(woken(&mut waiter));
}

#[test]
fn an_unpolled_wait_releases_the_mutex_when_dropped() {
    let (mutex, condvar) = (Mutex::new(()), Condvar::new());
    drop(condvar.wait(now(mutex.lock())));
    assert!(mutex.try_lock().is_ok());
}

#[test]
fn a_waiter_dropped_while_it_queues_for_the_mutex_passes_the_notification_on() {
    for handed_the_mutex in [false, true] {
        let (mutex, condvar) = (Mutex::new(()), Condvar::new());
        let [mut first, mut second, mut third] =
            [(); 3].map(|()| queued(condvar.wait(now(mutex.lock()))));
        let mut held = Some(now(mutex.lock()));
        condvar.notify_one();
        assert!(first.poll().is_pending());
        assert_eq!((mutex.waiters(), condvar.waiters()), (1, 2));
        held.take_if(|_| handed_the_mutex);
        drop((first, held));
        drop(woken(&mut second));
        drop(second);
        assert_asleep(&mut third);
    }
}

#[test]
fn a_dropped_recipient_of_notify_all_wakes_no_later_waiter() {
    let (mutex, condvar) = (Mutex::new(()), Condvar::new());
    let early = queued(condvar.wait(now(mutex.lock())));
    condvar.notify_all();
    let mut late = queued(condvar.wait(now(mutex.lock())));
    drop(early);
    assert_asleep(&mut late);
}

#[test]
fn wait_while_waits_again_until_the_predicate_clears() {
    let (mutex, condvar) = (Mutex::new(0), Condvar::new());
    drop(now(condvar.wait_while(now(mutex.lock()), |_| false)));
    let mut waiter = queued(condvar.wait_while(now(mutex.lock()), |count| *count < 2));
    *now(mutex.lock()) = 1;
    condvar.notify_one();
    assert!(waiter.is_woken() && waiter.poll().is_pending());
    *now(mutex.lock()) = 2;
    condvar.notify_one();
    assert_eq!(*woken(&mut waiter), 2);
}

#[test]
fn a_wait_that_timed_out_takes_the_mutex_and_no_notification() {
    let (mutex, condvar, timer) = (Mutex::new(()), Condvar::new(), Latch::new(1));
    let mut timed = queued(condvar.wait_timeout(now(mutex.lock()), timer.wait()));
    let mut other = queued(condvar.wait(now(mutex.lock())));
    let held = now(mutex.lock());
    timer.count_down();
    assert!(timed.is_woken() && timed.poll().is_pending());
    condvar.notify_one();
    drop(held);
    assert!(woken(&mut timed).1.timed_out());
    drop(woken(&mut other));
}

#[test]
fn a_notification_that_races_the_timer_wins() {
    let (mutex, condvar) = (Mutex::new(()), Condvar::new());
    let timer = async { condvar.notify_one() };
    assert!(!now(condvar.wait_timeout(now(mutex.lock()), timer)).1.timed_out());
}

#[test]
fn wait_timeout_while_times_out_only_if_still_blocked() {
    for still_blocked in [false, true] {
        let (mutex, condvar, timer) = (Mutex::new(true), Condvar::new(), Latch::new(1));
        let mut waiter =
            queued(condvar.wait_timeout_while(now(mutex.lock()), timer.wait(), |b| *b));
        *now(mutex.lock()) = still_blocked;
        timer.count_down();
        assert_eq!(woken(&mut waiter).1.timed_out(), still_blocked);
    }
}

#[test]
fn an_owned_guard_goes_into_each_kind_of_wait_and_comes_back() {
    let (mutex, condvar) = (std::sync::Arc::new(Mutex::new(0)), Condvar::new());
    let mut waiter = queued(condvar.wait_while_owned(now(mutex.clone().lock_owned()), |n| *n < 2));
    for _ in 0..2 {
        assert!(waiter.poll().is_pending());
        *mutex.try_lock().unwrap() += 1;
        condvar.notify_one();
    }
    let (guard, once) = now(condvar.wait_timeout_owned(woken(&mut waiter), async {}));
    let (guard, looped) = now(condvar.wait_timeout_while_owned(guard, async {}, |_| true));
    assert!(once.timed_out() && looped.timed_out() && mutex.try_lock().is_err());
    drop((waiter, mutex));
    assert_eq!(*guard, 2);
}
