//! Why a timed operation failed.

use std::{fmt, io};

/// The deadline of a [`timeout`](super::timeout()) came first.
#[derive(Debug, PartialEq, Eq)]
pub struct Elapsed(pub(super) ());

impl fmt::Display for Elapsed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the deadline has passed")
    }
}

impl std::error::Error for Elapsed {}

impl From<Elapsed> for io::Error {
    fn from(_: Elapsed) -> Self {
        io::ErrorKind::TimedOut.into()
    }
}

/// A timer could not be set. This module's own timers never give one: it is for libraries that
/// build timers on them.
#[derive(Clone, Copy, Debug)]
pub struct Error(Reason);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Reason {
    Shutdown,
    AtCapacity,
    Invalid,
}

impl Error {
    /// The timer has shut down, for good.
    pub fn shutdown() -> Self {
        Self(Reason::Shutdown)
    }

    /// Whether it is [`Self::shutdown`].
    pub fn is_shutdown(&self) -> bool {
        self.0 == Reason::Shutdown
    }

    /// The timer has no room for another deadline at present.
    pub fn at_capacity() -> Self {
        Self(Reason::AtCapacity)
    }

    /// Whether it is [`Self::at_capacity`].
    pub fn is_at_capacity(&self) -> bool {
        self.0 == Reason::AtCapacity
    }

    /// The deadline is beyond what the timer counts.
    pub fn invalid() -> Self {
        Self(Reason::Invalid)
    }

    /// Whether it is [`Self::invalid`].
    pub fn is_invalid(&self) -> bool {
        self.0 == Reason::Invalid
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.0 {
            Reason::Shutdown => "the timer has shut down",
            Reason::AtCapacity => "the timer has no room for another deadline",
            Reason::Invalid => "the deadline is beyond what the timer counts",
        })
    }
}

impl std::error::Error for Error {}
