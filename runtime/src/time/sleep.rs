//! Waiting for a deadline.

use std::fmt;
use std::marker::PhantomPinned;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use pin_project_lite::pin_project;
use sync::hook::{self, Outside};

use super::Instant;
use crate::driver::{Driver, Nanos, Timer};
use crate::scheduler::context;

const CENTURY: Duration = Duration::from_secs(100 * 365 * 24 * 60 * 60);

/// The span that timers count up to.
const ENDLESS: Duration = Duration::from_nanos(Nanos::MAX);

/// Waits until `duration` from now.
///
/// ```
/// use runtime::time::{Duration, Instant, sleep};
///
/// # runtime::block_on(async {
/// let start = Instant::now();
/// sleep(Duration::from_micros(200)).await;
/// assert!(start.elapsed() >= Duration::from_micros(200));
/// # });
/// ```
///
/// # Panics
/// Outside a runtime.
#[inline]
#[track_caller]
pub fn sleep(duration: Duration) -> Sleep {
    let duration = if duration < ENDLESS { duration } else { endless() };
    Sleep { deadline: Deadline::after(duration), _pinned: PhantomPinned }
}

/// Tests sleep for ever on a paused clock to let all else finish, and expect to wake afterwards.
/// To the explorer such a sleep is a task that is stuck.
#[cold]
fn endless() -> Duration {
    let can_skip = |driver: &Driver| driver.timers.clock().is_paused() && !driver.is_sealed();
    match context::try_with(|runtime| can_skip(&runtime.driver)) {
        Ok(true) => CENTURY,
        _ => Duration::MAX,
    }
}

/// Waits until `deadline`.
///
/// # Panics
/// Outside a runtime.
#[track_caller]
pub fn sleep_until(deadline: Instant) -> Sleep {
    Sleep { deadline: Deadline::at(deadline), _pinned: PhantomPinned }
}

/// A deadline on the current runtime's timer, which [`Sleep`], `Timeout` and `Interval` all are.
pub(super) struct Deadline {
    timer: Timer,
    pub(super) at: Instant,
}

impl Deadline {
    #[inline]
    #[track_caller]
    pub(super) fn at(at: Instant) -> Self {
        Self { timer: context::with(|runtime| runtime.timer()), at }
    }

    #[inline]
    #[track_caller]
    pub(super) fn after(duration: Duration) -> Self {
        let mut timer = context::with(|runtime| runtime.timer());
        timer.expect(duration);
        Self { at: Instant::from_std(timer.clock().now()).plus_or_never(duration), timer }
    }

    #[inline]
    pub(super) fn now(&self) -> Instant {
        self.timer.clock().now().into()
    }

    #[inline]
    #[track_caller]
    pub(super) fn poll(&mut self, cx: &Context<'_>) -> Poll<()> {
        let poll = self.timer.poll(self.timer.clock().nanos(self.at.into_std()), cx.waker());
        if poll.is_pending() {
            hook::report_outside(cx.waker(), || Outside::Timer(self.at - self.now()));
        }
        poll
    }

    /// Whoever was waiting is woken at the new time, without polling again.
    pub(super) fn reset(&mut self, at: Instant) {
        if std::mem::replace(&mut self.at, at) == at && self.timer.is_waiting() {
            // It keeps its place among the timers that are due at the same time.
            return;
        }
        self.timer.reset(self.timer.clock().nanos(at.into_std()));
    }

    /// As [`Self::reset`], to one `period` after `from`, for one that has fired. The timer is set when
    /// it is next polled.
    #[inline]
    pub(super) fn move_on(&mut self, from: Instant, period: Duration) {
        self.at = from.plus_or_never(period);
        self.timer.cancel();
        self.timer.expect_every(period);
    }
}

impl std::panic::UnwindSafe for Deadline {}
impl std::panic::RefUnwindSafe for Deadline {}

impl fmt::Debug for Deadline {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.at.fmt(f)
    }
}

pin_project! {
    /// The future of [`sleep`] and [`sleep_until`]. Polling it panics if it would have to wait and
    /// its runtime has shut down.
    ///
    /// # Cancel safety
    ///
    /// Dropping it cancels the timer, and nothing else.
    #[derive(Debug)]
    #[must_use = "futures do nothing unless they are awaited"]
    pub struct Sleep {
        deadline: Deadline,
        // Leaves room to keep the timer's entry in here one day.
        #[pin]
        _pinned: PhantomPinned,
    }
}

impl Sleep {
    /// When it finishes.
    pub fn deadline(&self) -> Instant {
        self.deadline.at
    }

    /// Whether its timer has fired. That is not set until it is first polled or reset.
    pub fn is_elapsed(&self) -> bool {
        self.deadline.timer.has_fired()
    }

    /// Moves the deadline, even if it has finished.
    pub fn reset(self: Pin<&mut Self>, deadline: Instant) {
        let this = self.project();
        this.deadline.reset(deadline);
    }
}

impl Future for Sleep {
    type Output = ();

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        let this = self.project();
        hook::cooperate(cx, |cx| this.deadline.poll(cx))
    }
}
