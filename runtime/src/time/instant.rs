//! A point in a runtime's time.

use std::fmt;
use std::ops::{Add, AddAssign, Sub, SubAssign};
use std::time::Duration;

use crate::driver::Clock;
use crate::scheduler::context;

/// Beyond the 584 years that timers count, and within what every platform's `Instant` holds.
const FOREVER: Duration = Duration::from_secs(600 * 365 * 24 * 60 * 60);

/// A [`std::time::Instant`] that follows the current runtime's clock when that is [paused](super::pause).
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Instant(std::time::Instant);

impl Instant {
    /// The present time.
    #[inline]
    pub fn now() -> Self {
        if Clock::any_ever_paused()
            && let Ok(now) = context::try_with(|runtime| runtime.driver.timers.clock().now())
        {
            return Self(now);
        }
        Self(std::time::Instant::now())
    }

    /// Converts from `std`'s type.
    pub fn from_std(std: std::time::Instant) -> Self {
        Self(std)
    }

    /// Converts to `std`'s type.
    pub fn into_std(self) -> std::time::Instant {
        self.0
    }

    /// The time from `earlier` to this, or zero if that is later.
    pub fn duration_since(&self, earlier: Self) -> Duration {
        self.saturating_duration_since(earlier)
    }

    /// The time from `earlier` to this, or `None` if that is later.
    pub fn checked_duration_since(&self, earlier: Self) -> Option<Duration> {
        self.0.checked_duration_since(earlier.0)
    }

    /// The same as [`Self::duration_since`].
    pub fn saturating_duration_since(&self, earlier: Self) -> Duration {
        self.0.saturating_duration_since(earlier.0)
    }

    /// The time from this to now, or zero if this is in the future.
    pub fn elapsed(&self) -> Duration {
        Self::now() - *self
    }

    /// This plus `duration`, if that can be represented.
    pub fn checked_add(&self, duration: Duration) -> Option<Self> {
        self.0.checked_add(duration).map(Self)
    }

    /// This minus `duration`, if that can be represented.
    pub fn checked_sub(&self, duration: Duration) -> Option<Self> {
        self.0.checked_sub(duration).map(Self)
    }

    /// This plus `duration`, or a time that no timer reaches.
    #[inline]
    pub(super) fn plus_or_never(self, duration: Duration) -> Self {
        self.checked_add(duration.min(FOREVER)).unwrap_or(self)
    }
}

impl From<std::time::Instant> for Instant {
    fn from(std: std::time::Instant) -> Self {
        Self(std)
    }
}

impl From<Instant> for std::time::Instant {
    fn from(instant: Instant) -> Self {
        instant.0
    }
}

impl Add<Duration> for Instant {
    type Output = Self;

    #[track_caller]
    fn add(self, duration: Duration) -> Self {
        self.checked_add(duration).expect("the sum of an instant and a duration overflowed")
    }
}

impl Sub<Duration> for Instant {
    type Output = Self;

    #[track_caller]
    fn sub(self, duration: Duration) -> Self {
        self.checked_sub(duration).expect("the difference of an instant and a duration overflowed")
    }
}

impl Sub for Instant {
    type Output = Duration;

    fn sub(self, earlier: Self) -> Duration {
        self.duration_since(earlier)
    }
}

impl AddAssign<Duration> for Instant {
    fn add_assign(&mut self, duration: Duration) {
        *self = *self + duration;
    }
}

impl SubAssign<Duration> for Instant {
    fn sub_assign(&mut self, duration: Duration) {
        *self = *self - duration;
    }
}

impl fmt::Debug for Instant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
