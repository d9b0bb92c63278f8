//! Ticks at a fixed period.

use std::future::poll_fn;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use futures_core::Stream;

use super::Instant;
use super::sleep::Deadline;

/// A tick taken within this long counts as on time, so that jitter does not shift the schedule.
const TOLERANCE: Duration = Duration::from_millis(5);

/// Ticks now, and then every `period`.
///
/// ```
/// use runtime::time::{Duration, interval};
///
/// # runtime::block_on(async {
/// let mut ticks = interval(Duration::from_millis(1));
/// let (first, second) = (ticks.tick().await, ticks.tick().await);
/// assert_eq!(second - first, Duration::from_millis(1));
/// # });
/// ```
///
/// # Panics
/// If `period` is zero, and outside a runtime.
#[track_caller]
pub fn interval(period: Duration) -> Interval {
    interval_at(Instant::now(), period)
}

/// As [`interval`], with the first tick at `start`.
#[track_caller]
pub fn interval_at(start: Instant, period: Duration) -> Interval {
    assert!(!period.is_zero(), "an interval's period must be longer than zero");
    Interval { next: Deadline::at(start), period, behavior: MissedTickBehavior::default() }
}

/// What an [`Interval`] does after a tick that was taken more than 5 ms late.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum MissedTickBehavior {
    /// Keeps to its schedule, and gives every missed tick without waiting.
    #[default]
    Burst,
    /// Starts a new schedule from the moment when the late tick was taken.
    Delay,
    /// Keeps to its schedule, and leaves out the missed ticks.
    Skip,
}

/// The ticks of [`interval`] and [`interval_at`].
///
/// With a period of a millisecond or more, a tick may come up to a millisecond late, so that all
/// intervals share their wake-ups. That lateness does not add up.
///
/// # Cancel safety
///
/// A tick is used up only in the poll that returns it.
#[derive(Debug)]
pub struct Interval {
    next: Deadline,
    period: Duration,
    behavior: MissedTickBehavior,
}

impl Interval {
    /// Waits for the next tick, and returns the time for which it was scheduled.
    pub async fn tick(&mut self) -> Instant {
        poll_fn(|cx| self.poll_tick(cx)).await
    }

    /// [`Self::tick`] as a poll. Only the newest waker is woken.
    pub fn poll_tick(&mut self, cx: &mut Context<'_>) -> Poll<Instant> {
        ready!(sync::hook::cooperate(cx, |cx| self.next.poll(cx)));
        let (due, now) = (self.next.at, self.next.now());
        let lateness = now - due;
        let from = match self.behavior {
            MissedTickBehavior::Delay if lateness > TOLERANCE => now,
            MissedTickBehavior::Skip if lateness > TOLERANCE => {
                let nanos = lateness.as_nanos() % self.period.as_nanos();
                now - Duration::new((nanos / 1_000_000_000) as u64, (nanos % 1_000_000_000) as u32)
            }
            _ => due,
        };
        self.next.move_on(from, self.period);
        Poll::Ready(due)
    }

    /// Puts the next tick one period from now.
    pub fn reset(&mut self) {
        self.reset_after(self.period);
    }

    /// Puts the next tick now.
    pub fn reset_immediately(&mut self) {
        self.reset_after(Duration::ZERO);
    }

    /// Puts the next tick that long from now.
    pub fn reset_after(&mut self, after: Duration) {
        self.reset_at(self.next.now().plus_or_never(after));
    }

    /// Puts the next tick at `deadline`.
    pub fn reset_at(&mut self, deadline: Instant) {
        self.next.reset(deadline);
    }

    /// What it does after a late tick.
    pub fn missed_tick_behavior(&self) -> MissedTickBehavior {
        self.behavior
    }

    /// Sets what it does after a late tick.
    pub fn set_missed_tick_behavior(&mut self, behavior: MissedTickBehavior) {
        self.behavior = behavior;
    }

    /// The time between ticks.
    pub fn period(&self) -> Duration {
        self.period
    }
}

impl Stream for Interval {
    type Item = Instant;

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Instant>> {
        self.get_mut().poll_tick(cx).map(Some)
    }
}
