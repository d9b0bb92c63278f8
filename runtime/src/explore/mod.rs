//! Searching schedules: the current-thread scheduler, with a seed picking each next task.

mod any_test;
mod panics;
mod plan;
mod ready;
mod report;
mod run;
mod schedule;
mod shrink;
mod strategy;
mod trace;

use std::str::FromStr;

pub(crate) use any_test::{explore_any, say_unexplored};
use plan::Plan;
pub(crate) use plan::{Caller, Test};
use schedule::Switches;

use crate::diagnostics::{Explored, Failure};
use crate::plumbing::from_environment;

/// Runs `test` under that many different schedules, and stops at the first that fails.
///
/// A run uses one thread and the virtual clock. Another task may run first at every awaited
/// operation on a primitive, even a free one. The seeds are `0..schedules`, so the outcome is the
/// same every time. With `TURNSTILE_SEED=n` in the environment, only that seed is run.
///
/// A run fails if the test panics, if a task panics and nobody receives its error, if it
/// deadlocks, or after 200,000 steps. Sockets and `spawn_blocking` panic in a run. After a failure
/// the test is run some more times, to shrink the schedule to the task switches that matter.
///
/// ```
/// use std::sync::Arc;
///
/// use runtime::diagnostics::FailureKind;
/// use runtime::sync::Mutex;
///
/// async fn add_one(counter: Arc<Mutex<u32>>) {
///     let seen = *counter.lock().await;
///     *counter.lock().await = seen + 1;
/// }
///
/// let lost_update = || async {
///     let counter = Arc::new(Mutex::new(0));
///     let other = runtime::spawn(add_one(counter.clone()));
///     add_one(counter.clone()).await;
///     other.await.unwrap();
///     assert_eq!(*counter.lock().await, 2);
/// };
/// let failure = runtime::explore(100, lost_update).unwrap_err();
/// assert_eq!(failure.kind(), FailureKind::Panic);
/// assert!(runtime::replay(failure.seed(), lost_update).is_err());
/// ```
///
/// # Panics
/// If `schedules` is zero, if `TURNSTILE_SEED` is not a number, and inside a task.
#[track_caller]
pub fn explore<F: Future<Output = ()>>(
    schedules: usize,
    test: impl Fn() -> F,
) -> Result<Explored, Failure> {
    search(schedules, &Caller::here(), &|| Box::pin(async { test().await }))
}

/// Runs `test` under the one schedule that `seed` stands for, and shrinks that if it fails.
///
/// The same seed gives the same run as long as the test and the version of this crate are the same.
///
/// # Panics
/// Inside a task.
#[track_caller]
pub fn replay<F: Future<Output = ()>>(
    seed: u64,
    test: impl Fn() -> F,
) -> Result<Explored, Failure> {
    run_seeds(std::iter::once(seed), &Caller::here(), &|| Box::pin(async { test().await }))
}

#[track_caller]
fn setting<T: FromStr>(name: &str, expected: &str) -> Option<T> {
    match from_environment(name, expected) {
        Ok(value) => value,
        Err(error) => panic!("{error}"),
    }
}

#[track_caller]
pub(crate) fn schedules_asked_for() -> Option<usize> {
    setting("TURNSTILE_SCHEDULES", "a whole number above zero").map(std::num::NonZero::get)
}

#[track_caller]
pub(crate) fn seed_asked_for() -> Option<u64> {
    setting("TURNSTILE_SEED", "a whole number")
}

#[track_caller]
pub(crate) fn search<'a>(
    schedules: usize,
    caller: &Caller,
    test: &dyn Fn() -> Test<'a>,
) -> Result<Explored, Failure> {
    assert!(schedules > 0, "exploring no schedules would check nothing: ask for at least one");
    let Some(seed) = seed_asked_for() else { return run_seeds(0..schedules as u64, caller, test) };
    let Some(Switches(switches)) = setting("TURNSTILE_SWITCHES", "the list from a report") else {
        return run_seeds(std::iter::once(seed), caller, test);
    };
    let ran = run::run(Plan::given(seed, &switches), caller, test());
    match ran.failed {
        Some(failed) => Err(report::given(seed, caller, failed)),
        None => Ok(Explored { schedules: 1, steps: ran.steps }),
    }
}

#[track_caller]
fn run_seeds<'a>(
    seeds: impl Iterator<Item = u64>,
    caller: &Caller,
    test: &dyn Fn() -> Test<'a>,
) -> Result<Explored, Failure> {
    let mut explored = Explored { schedules: 0, steps: 0 };
    for seed in seeds {
        let ran = run::run(Plan::seeded(seed), caller, test());
        if let Some(failed) = ran.failed {
            return Err(report::explain(seed, caller, failed, test));
        }
        explored.steps += ran.steps;
        explored.schedules += 1;
    }
    Ok(explored)
}
