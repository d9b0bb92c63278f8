//! What a resource is ready for.

use std::{fmt, ops};

use crate::driver::Event;

/// A set of things that a resource may be ready for. It is a hint: the operation can still report
/// `WouldBlock`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ready(pub(super) u8);

impl Ready {
    /// Nothing.
    pub const EMPTY: Self = Self(0);
    /// A read has data or an error to return.
    pub const READABLE: Self = Self(1);
    /// A write has room, or an error to return.
    pub const WRITABLE: Self = Self(1 << 1);
    /// Nothing more will arrive.
    pub const READ_CLOSED: Self = Self(1 << 2);
    /// Nothing more can be sent.
    pub const WRITE_CLOSED: Self = Self(1 << 3);
    /// There is urgent data. Only Linux reports it.
    pub const PRIORITY: Self = Self(1 << 4);
    /// The resource has an error to report.
    pub const ERROR: Self = Self(1 << 5);
    /// All of the above.
    pub const ALL: Self = Self((1 << 6) - 1);

    pub(super) const CLOSED: Self = Self::READ_CLOSED.union(Self::WRITE_CLOSED);

    /// Whether it is [`EMPTY`](Self::EMPTY).
    pub fn is_empty(self) -> bool {
        self == Self::EMPTY
    }

    /// Whether a read is worth trying, if only to find the end of the stream.
    pub fn is_readable(self) -> bool {
        self.intersects(Self::READABLE | Self::READ_CLOSED)
    }

    /// Whether a write is worth trying, if only to get its error.
    pub fn is_writable(self) -> bool {
        self.intersects(Self::WRITABLE | Self::WRITE_CLOSED)
    }

    /// Whether it includes [`READ_CLOSED`](Self::READ_CLOSED).
    pub fn is_read_closed(self) -> bool {
        self.intersects(Self::READ_CLOSED)
    }

    /// Whether it includes [`WRITE_CLOSED`](Self::WRITE_CLOSED).
    pub fn is_write_closed(self) -> bool {
        self.intersects(Self::WRITE_CLOSED)
    }

    /// Whether it includes [`PRIORITY`](Self::PRIORITY).
    pub fn is_priority(self) -> bool {
        self.intersects(Self::PRIORITY)
    }

    /// Whether it includes [`ERROR`](Self::ERROR).
    pub fn is_error(self) -> bool {
        self.intersects(Self::ERROR)
    }

    /// An error comes with no direction, and either may be the one to report it.
    pub(super) fn from_event(event: &Event) -> Self {
        Self::READABLE.only_if(event.readable || event.error)
            | Self::WRITABLE.only_if(event.writable || event.error)
            | Self::READ_CLOSED.only_if(event.read_closed)
            | Self::WRITE_CLOSED.only_if(event.write_closed)
            | Self::PRIORITY.only_if(event.priority)
            | Self::ERROR.only_if(event.error)
    }

    #[inline]
    pub(super) const fn intersects(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    #[inline]
    pub(super) const fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    #[inline]
    pub(super) const fn only_if(self, condition: bool) -> Self {
        if condition { self } else { Self::EMPTY }
    }
}

impl ops::BitOr for Ready {
    type Output = Self;

    #[inline]
    fn bitor(self, other: Self) -> Self {
        self.union(other)
    }
}

impl ops::BitOrAssign for Ready {
    #[inline]
    fn bitor_assign(&mut self, other: Self) {
        *self = self.union(other);
    }
}

impl ops::BitAnd for Ready {
    type Output = Self;

    #[inline]
    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl ops::Sub for Ready {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}

impl fmt::Debug for Ready {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = [
            (Self::READABLE, "READABLE"),
            (Self::WRITABLE, "WRITABLE"),
            (Self::READ_CLOSED, "READ_CLOSED"),
            (Self::WRITE_CLOSED, "WRITE_CLOSED"),
            (Self::PRIORITY, "PRIORITY"),
            (Self::ERROR, "ERROR"),
        ];
        let mut present = names.iter().filter(|(ready, _)| self.intersects(*ready));
        f.write_str(present.next().map_or("EMPTY", |(_, name)| name))?;
        present.try_for_each(|(_, name)| write!(f, " | {name}"))
    }
}
