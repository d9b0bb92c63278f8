use sync::{Condition, Monitor};

use crate::support::*;

#[test]
fn a_signal_runs_the_waiter_then_the_signaller_then_entrants() {
    let (monitor, condition) = (Monitor::new(0), Condition::new());
    let mut waiter = queued(condition.wait(now(monitor.enter())));
    let mut inside = now(monitor.enter());
    let mut entrant = queued(monitor.enter());
    *inside = 1;
    let mut signaller = queued(condition.signal(inside));
    assert!(monitor.try_enter().is_err());
    assert_asleep(&mut signaller);
    assert_eq!(std::mem::replace(&mut *woken(&mut waiter), 2), 1);
    assert_asleep(&mut entrant);
    assert_eq!(std::mem::replace(&mut *woken(&mut signaller), 3), 2);
    assert_eq!(*woken(&mut entrant), 3);
}

#[test]
fn a_signal_with_no_waiter_keeps_the_monitor_and_is_not_stored() {
    let (monitor, condition) = (Monitor::new(()), Condition::new());
    let inside = now(monitor.enter());
    let mut entrant = queued(monitor.enter());
    let inside = now(condition.signal(inside));
    assert_asleep(&mut entrant);
    condition.signal_and_leave(inside);
    assert_asleep(&mut queued(condition.wait(woken(&mut entrant))));
}

#[test]
fn the_lowest_rank_is_signalled_first_and_ties_in_order() {
    let (monitor, condition) = (Monitor::new(()), Condition::new());
    let mut waiters =
        [5, 1, 5, 0, 1].map(|rank| queued(condition.wait_ranked(now(monitor.enter()), rank)));
    for next in [3, 1, 4, 0, 2] {
        condition.signal_and_leave(now(monitor.enter()));
        drop(woken(&mut waiters[next]));
    }
}

#[test]
fn a_dropped_signalled_waiter_passes_to_the_next_waiter_and_then_the_signaller() {
    let (monitor, condition) = (Monitor::new(()), Condition::new());
    let [first, second] = [(); 2].map(|()| queued(condition.wait(now(monitor.enter()))));
    let mut signaller = queued(condition.signal(now(monitor.enter())));
    let mut entrant = queued(monitor.enter());
    drop(first);
    assert!(second.is_woken());
    assert_asleep(&mut signaller);
    drop(second);
    assert_asleep(&mut entrant);
    drop(woken(&mut signaller));
    drop(woken(&mut entrant));
}

#[test]
fn a_signaller_dropped_in_the_urgent_queue_leaves_the_monitor_to_its_successor() {
    for handed_back in [false, true] {
        let (monitor, condition) = (Monitor::new(()), Condition::new());
        let [mut first, mut second] =
            [(); 2].map(|()| queued(condition.wait(now(monitor.enter()))));
        let outer = queued(condition.signal(now(monitor.enter())));
        let mut entrant = queued(monitor.enter());
        let mut inner = queued(condition.signal(woken(&mut first)));
        let mut inside = Some(woken(&mut second));
        inside.take_if(|_| handed_back);
        assert_eq!(outer.is_woken(), handed_back);
        assert_asleep(&mut inner);
        drop((outer, inside));
        assert_asleep(&mut entrant);
        drop(woken(&mut inner));
        drop(woken(&mut entrant));
    }
}

#[test]
fn an_unpolled_wait_or_signal_only_leaves_the_monitor() {
    let (monitor, condition) = (Monitor::new(()), Condition::new());
    let mut waiter = queued(condition.wait(now(monitor.enter())));
    drop(condition.wait(now(monitor.enter())));
    drop(condition.signal(now(monitor.enter())));
    assert_asleep(&mut waiter);
    assert!(monitor.try_enter().is_ok());
}

#[test]
fn a_signaller_with_no_budget_still_hands_over() {
    let (monitor, condition) = (Monitor::new(()), Condition::new());
    let mut waiter = queued(condition.wait(now(monitor.enter())));
    let inside = now(monitor.enter());
    let mut signaller = without_budget(|| queued(condition.signal(inside)));
    drop(woken(&mut waiter));
    drop(woken(&mut signaller));
}

#[test]
fn a_waker_that_panics_during_a_signal_leaves_the_waiter_alone_inside() {
    let (monitor, condition) = (Monitor::new(()), Condition::new());
    let mut waiter = Box::pin(condition.wait(now(monitor.enter())));
    assert!(poll_with(waiter.as_mut(), &waker(|| unwind())).is_pending());
    drop(queued(condition.signal(now(monitor.enter()))));
    assert!(monitor.try_enter().is_err());
    drop(now(waiter));
    assert!(monitor.try_enter().is_ok());
}

#[test]
fn a_second_monitor_panics_and_harms_neither() {
    let (own, other, condition) = (Monitor::new(()), Monitor::new(()), Condition::new());
    let mut waiter = queued(condition.wait(now(own.enter())));
    assert!(panics(|| queued(condition.wait(now(other.enter())))));
    assert!(panics(|| queued(condition.signal(now(other.enter())))));
    assert!(panics(|| condition.signal_and_leave(now(other.enter()))));
    assert!(!other.is_poisoned());
    assert_asleep(&mut waiter);
    condition.signal_and_leave(now(own.enter()));
    drop(woken(&mut waiter));
    drop(queued(condition.wait(now(other.enter()))));
}

#[test]
fn a_panic_inside_poisons_the_monitor_and_returns_it_to_the_signaller() {
    let (monitor, condition) = (Monitor::new(()), Condition::new());
    let mut waiter = queued(condition.wait(now(monitor.enter())));
    let mut signaller = queued(condition.signal(now(monitor.enter())));
    panic_holding(woken(&mut waiter));
    drop(woken(&mut signaller));
    assert!(monitor.is_poisoned());
    monitor.clear_poison();
    assert!(!monitor.is_poisoned());
}

#[test]
fn a_wait_that_times_out_enters_again_and_takes_no_signal() {
    let (monitor, condition, alarm) = (Monitor::new(()), Condition::new(), sync::Latch::new(1));
    let mut timed = queued(condition.wait_timeout(now(monitor.enter()), alarm.wait()));
    let mut patient = queued(condition.wait(now(monitor.enter())));
    let inside = now(monitor.enter());
    alarm.count_down();
    assert!(timed.poll().is_pending());
    condition.signal_and_leave(inside);
    drop(woken(&mut patient));
    assert!(woken(&mut timed).1.timed_out());
    let waited = condition.blocking_wait_timeout(now(monitor.enter()), std::time::Duration::ZERO);
    assert!(waited.1.timed_out());
}

#[test]
fn a_signal_that_comes_as_the_timer_finishes_wins() {
    let (monitor, condition) = (Monitor::new(()), Condition::new());
    let timer = async { condition.signal_and_leave(monitor.try_enter().unwrap()) };
    let (_inside, result) = now(condition.wait_timeout(now(monitor.enter()), timer));
    assert!(!result.timed_out() && monitor.try_enter().is_err());
}
