//! Searching schedules: the current-thread scheduler, with a seed picking each next task.

mod run;
mod strategy;
mod trace;

use std::panic::Location;

use crate::diagnostics::{Explored, Failure};
use crate::plumbing::Site;

/// Runs `test` under that many different schedules, and stops at the first that fails.
///
/// A run uses one thread and the virtual clock. Another task may run first at every awaited
/// operation on a primitive, even a free one. The seeds are `0..schedules`, so the outcome is the
/// same every time. With `TURNSTILE_SEED=n` in the environment, only that seed is run.
///
/// A run fails if the test panics, if a task panics and nobody receives its error, if it
/// deadlocks, or after 200,000 steps. Sockets and `spawn_blocking` panic in a run.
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
    search(schedules, &Caller { site: Location::caller(), command: None }, test)
}

/// Runs `test` under the one schedule that `seed` stands for.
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
    run_seeds(std::iter::once(seed), &Caller { site: Location::caller(), command: None }, test)
}

pub(crate) struct Caller {
    pub(crate) site: Site,
    /// What runs the test again, if that is not the program's own command line.
    pub(crate) command: Option<String>,
}

#[track_caller]
pub(crate) fn search<F: Future<Output = ()>>(
    schedules: usize,
    caller: &Caller,
    test: impl Fn() -> F,
) -> Result<Explored, Failure> {
    assert!(schedules > 0, "exploring no schedules would check nothing: ask for at least one");
    let Some(value) = std::env::var_os("TURNSTILE_SEED").filter(|value| !value.is_empty()) else {
        return run_seeds(0..schedules as u64, caller, test);
    };
    let Some(seed) = value.to_str().and_then(|seed| seed.trim().parse().ok()) else {
        panic!("TURNSTILE_SEED must be a whole number, not {value:?}");
    };
    run_seeds(std::iter::once(seed), caller, test)
}

#[track_caller]
fn run_seeds<F: Future<Output = ()>>(
    seeds: impl Iterator<Item = u64>,
    caller: &Caller,
    test: impl Fn() -> F,
) -> Result<Explored, Failure> {
    let mut explored = Explored { schedules: 0, steps: 0 };
    for seed in seeds {
        explored.steps += run::run(seed, caller, Box::pin(async { test().await }))?;
        explored.schedules += 1;
    }
    Ok(explored)
}
