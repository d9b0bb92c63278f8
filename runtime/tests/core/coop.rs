//! `task::coop`.

use std::future::{pending, ready};
use std::pin::pin;
use std::task::{Context, Poll, Waker};

use runtime::sync::Mutex;
use runtime::task::coop::*;
use runtime::task::yield_now;

use crate::support::*;

/// Spends the budget, and returns how much there was.
fn drain() -> usize {
    (0..1000).take_while(|_| poll_with(pin!(consume_budget()), Waker::noop()).is_ready()).count()
}

#[runtime::test]
async fn the_budget_runs_out_and_a_yield_refills_it() {
    assert_eq!((has_budget_remaining(), drain(), has_budget_remaining()), (true, 128, false));
    let wakes = Counter::new();
    assert!(poll_with(pin!(cooperative(ready(7))), &wakes.clone().into()).is_pending());
    assert_eq!(wakes.get(), 1);
    yield_now().await;
    assert_eq!((cooperative(ready(7)).await, drain()), (7, 127));
}

#[runtime::test]
async fn only_progress_is_charged() {
    let cx = &mut Context::from_waker(Waker::noop());
    assert!(pin!(cooperative(pending::<()>())).poll(cx).is_pending());
    assert!(poll_proceed(cx).is_ready());
    assert_eq!(poll_proceed(cx).map(|charge| charge.made_progress()), Poll::Ready(()));
    assert_eq!(drain(), 127);
}

#[runtime::test(schedules = 20)]
async fn an_unconstrained_future_never_yields_and_spends_nothing() {
    let (lock, _rival) = (Mutex::new(0), runtime::spawn(async {}));
    let count = unconstrained(async {
        for _ in 0..1000 {
            *lock.lock().await += 1;
            consume_budget().await;
        }
    });
    assert!(poll_with(pin!(count), Waker::noop()).is_ready() && has_budget_remaining());
}

#[test]
fn outside_a_task_the_budget_is_endless() {
    assert_eq!((has_budget_remaining(), drain()), (true, 1000));
}
