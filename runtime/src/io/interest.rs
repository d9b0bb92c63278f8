//! What a caller wants to wait for.

use std::{fmt, ops};

use super::Ready;
use crate::sys::poller::Filter;

/// The kinds of readiness to wait for. It is never empty.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Interest(Ready);

impl Interest {
    /// There is something to read, or the reading side has closed.
    pub const READABLE: Self = Self(Ready::READABLE);
    /// There is room to write, or the writing side has closed.
    pub const WRITABLE: Self = Self(Ready::WRITABLE);
    /// The resource has an error to report.
    pub const ERROR: Self = Self(Ready::ERROR);
    /// There is urgent data, or the reading side has closed.
    #[cfg(any(target_os = "linux", target_os = "android"))]
    pub const PRIORITY: Self = Self(Ready::PRIORITY);
    /// An asynchronous request has completed, which is reported as being readable.
    #[cfg(target_os = "freebsd")]
    pub const AIO: Self = Self::READABLE;
    /// A list of asynchronous requests has completed, which is reported as being readable.
    #[cfg(target_os = "freebsd")]
    pub const LIO: Self = Self::READABLE;

    /// Whether it includes [`READABLE`](Self::READABLE).
    pub const fn is_readable(self) -> bool {
        self.0.intersects(Ready::READABLE)
    }

    /// Whether it includes [`WRITABLE`](Self::WRITABLE).
    pub const fn is_writable(self) -> bool {
        self.0.intersects(Ready::WRITABLE)
    }

    /// Whether it includes [`ERROR`](Self::ERROR).
    pub const fn is_error(self) -> bool {
        self.0.intersects(Ready::ERROR)
    }

    /// Whether it includes `PRIORITY`.
    pub const fn is_priority(self) -> bool {
        self.0.intersects(Ready::PRIORITY)
    }

    /// Both interests: `|` for constants.
    #[must_use = "this returns a new interest and leaves the old one as it was"]
    pub const fn add(self, other: Self) -> Self {
        Self(self.0.union(other.0))
    }

    /// This interest without `other`, unless nothing would be left.
    #[must_use = "this returns a new interest and leaves the old one as it was"]
    pub fn remove(self, other: Self) -> Option<Self> {
        let left = self.0 - other.0;
        (!left.is_empty()).then_some(Self(left))
    }

    /// Every kind of readiness that ends a wait for this.
    #[inline]
    pub(super) fn satisfied_by(self) -> Ready {
        self.0
            | Ready::READ_CLOSED.only_if(self.is_readable() || self.is_priority())
            | Ready::WRITE_CLOSED.only_if(self.is_writable())
    }

    pub(super) fn filter(self) -> Filter {
        Filter {
            readable: self.is_readable(),
            writable: self.is_writable(),
            priority: self.is_priority(),
        }
    }
}

impl ops::BitOr for Interest {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        self.add(other)
    }
}

impl ops::BitOrAssign for Interest {
    fn bitor_assign(&mut self, other: Self) {
        *self = self.add(other);
    }
}

impl fmt::Debug for Interest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
