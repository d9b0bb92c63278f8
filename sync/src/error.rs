//! The errors of the locks and the semaphore.

use std::error::Error;
use std::fmt;

/// The semaphore has been closed.
#[derive(Debug)]
pub struct AcquireError(pub(crate) ());

/// Why permits could not be taken at once.
#[derive(Debug, PartialEq, Eq)]
pub enum TryAcquireError {
    /// The semaphore has been closed.
    Closed,
    /// Too few permits are free, or a waiter is ahead.
    NoPermits,
}

/// The lock could not be taken without waiting.
#[derive(Debug)]
pub struct TryLockError(pub(crate) ());

impl fmt::Display for AcquireError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the semaphore is closed")
    }
}

impl fmt::Display for TryAcquireError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Closed => AcquireError(()).fmt(f),
            Self::NoPermits => f.write_str("the permits cannot be taken without waiting"),
        }
    }
}

impl fmt::Display for TryLockError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the lock cannot be taken without waiting")
    }
}

impl Error for AcquireError {}
impl Error for TryAcquireError {}
impl Error for TryLockError {}
