//! The virtual clock.

use std::sync::Arc;
use std::time::Duration;

use crate::scheduler::Flavor;
use crate::scheduler::context;

/// Stops the runtime's clock. It then moves only by [`advance`], or by jumping to the next timer
/// when no task can run and no blocking job is under way.
///
/// ```
/// use runtime::time::{self, Duration, Instant};
///
/// runtime::Builder::new_current_thread().build()?.block_on(async {
///     time::pause();
///     let start = Instant::now();
///     time::sleep(Duration::from_secs(3600)).await;
///     assert_eq!(start.elapsed(), Duration::from_secs(3600));
/// });
/// # Ok::<(), std::io::Error>(())
/// ```
///
/// Under the explorer the clock is always paused, and this and [`resume`] do nothing.
///
/// # Panics
/// If the clock is paused already, and outside a current-thread runtime.
#[track_caller]
pub fn pause() {
    let runtime = context::with(Arc::clone);
    if runtime.driver.is_sealed() {
        return;
    }
    assert!(
        matches!(runtime.scheduler.flavor, Flavor::Single(_)),
        "`time::pause` needs the current-thread flavour"
    );
    assert!(!runtime.driver.timers.clock().is_paused(), "the clock is paused already");
    runtime.driver.timers.pause();
    runtime.scheduler.rouse();
}

/// Lets a paused clock run on from where it is.
///
/// # Panics
/// If the clock is not paused, and outside a runtime.
#[track_caller]
pub fn resume() {
    let runtime = context::with(Arc::clone);
    assert!(runtime.driver.timers.clock().is_paused(), "`time::resume` needs a paused clock");
    if !runtime.driver.is_sealed() {
        runtime.driver.timers.resume();
    }
}

/// Moves a paused clock on by `duration` in one step, and yields once. The timers that are then due
/// have fired when it returns, but their tasks may not have run yet.
///
/// # Panics
/// If the clock is not paused or would overflow, and outside a runtime.
#[track_caller]
pub fn advance(duration: Duration) -> impl Future<Output = ()> {
    let site = std::panic::Location::caller();
    async move {
        let runtime = context::with(Arc::clone);
        let timers = &runtime.driver.timers;
        assert!(
            timers.clock().is_paused(),
            "`time::advance` at {site} needs a paused clock: call `time::pause` first"
        );
        assert!(timers.advance(duration), "`time::advance` at {site} would overflow the clock");
        runtime.scheduler.rouse();
        crate::task::yield_now().await;
    }
}
