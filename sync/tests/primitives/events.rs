//! `Barrier`, `Latch` and `Notify`.

use std::pin::pin;
use std::sync::Arc;

use sync::{Barrier, Condvar, Latch, Mutex, Notify};

use crate::support::*;

#[test]
fn a_barrier_of_zero_or_one_never_waits() {
    assert!(now(Barrier::new(0).wait()).is_leader() && now(Barrier::new(1).wait()).is_leader());
}

#[test]
fn a_cancelled_and_retried_barrier_wait_counts_once() {
    let barrier = Barrier::new(2);
    drop(queued(barrier.wait()));
    let mut retried = queued(barrier.wait());
    assert!(now(barrier.wait()).is_leader());
    assert!(!woken(&mut retried).is_leader());
}

#[test]
fn a_drop_after_the_round_leaves_the_next_round_alone() {
    let barrier = Barrier::new(2);
    let slow = queued(barrier.wait());
    assert!(now(barrier.wait()).is_leader());
    let mut next = queued(barrier.wait());
    drop(slow);
    assert_asleep(&mut next);
    assert!(now(barrier.wait()).is_leader());
    assert!(!woken(&mut next).is_leader());
}

#[test]
fn a_leader_needs_no_budget_to_complete_the_round() {
    let barrier = Barrier::new(2);
    let mut waiter = queued(barrier.wait());
    assert!(without_budget(|| now(barrier.wait())).is_leader());
    assert!(!woken(&mut waiter).is_leader());
}

#[test]
fn a_latch_opens_at_zero_and_stays_open() {
    let latch = Latch::new(2);
    let mut waiter = queued(latch.wait());
    latch.count_down();
    assert_asleep(&mut waiter);
    (0..2).for_each(|_| latch.count_down());
    woken(&mut waiter);
    now(latch.wait());
    assert_eq!(latch.count(), 0);
}

#[test]
fn notify_stores_one_notification_at_most() {
    let notify = Notify::new();
    notify.notify_one();
    notify.notify_last();
    drop(notify.notified());
    now(notify.notified());
    notify.notify_waiters();
    drop(queued(notify.notified()));
}

#[test]
fn a_dropped_notification_is_sent_again_in_the_same_direction() {
    let notify = Notify::new();
    let [mut first, second, third] = [(); 3].map(|()| queued(notify.notified()));
    notify.notify_last();
    drop(third);
    assert!(second.is_woken());
    assert_asleep(&mut first);
    drop((second, first));
    now(notify.notified());
}

#[test]
fn notify_waiters_reaches_unpolled_futures_and_leaves_what_is_stored() {
    let notify = Arc::new(Notify::new());
    let unpolled = notify.clone().notified_owned();
    notify.notify_one();
    notify.notify_waiters();
    now(unpolled);
    now(notify.notified());
}

#[test]
fn enable_takes_a_place_in_the_queue() {
    let notify = Notify::new();
    let mut enabled = pin!(notify.notified());
    assert!(!enabled.as_mut().enable());
    let mut later = queued(notify.notified());
    notify.notify_one();
    assert_asleep(&mut later);
    assert!(enabled.as_mut().enable());
    now(enabled.as_mut());
    now(enabled);
}

#[test]
fn one_who_waits_again_during_a_broadcast_is_left_for_the_next() {
    fn check<F: Future + Send + 'static>(wait: fn() -> F, broadcast: impl Fn()) {
        let again = Arc::new(std::sync::Mutex::new(None));
        let slot = again.clone();
        let rejoin = waker(move || *slot.lock().unwrap() = Some(queued(wait())));
        let mut first = Box::pin(wait());
        assert!(poll_with(first.as_mut(), &rejoin).is_pending());
        let mut rest: Vec<_> = (0..299).map(|_| queued(wait())).collect();
        broadcast();
        rest.iter_mut().for_each(|task| drop(woken(task)));
        assert_asleep(again.lock().unwrap().as_mut().unwrap());
    }

    static NOTIFY: Notify = Notify::new();
    static BARRIER: Barrier = Barrier::new(301);
    static CONDVAR: Condvar = Condvar::new();
    static MUTEX: Mutex<()> = Mutex::new(());
    check(|| NOTIFY.notified(), || NOTIFY.notify_waiters());
    check(|| BARRIER.wait(), || assert!(now(BARRIER.wait()).is_leader()));
    check(|| CONDVAR.wait(MUTEX.try_lock().unwrap()), || CONDVAR.notify_all());
}
