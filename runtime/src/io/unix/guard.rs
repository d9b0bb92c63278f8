//! Readiness of an [`AsyncFd`], which its holder keeps or clears.

use std::io;

use super::{AsyncFd, TryIoError};
use crate::io::readiness::Seen;
use crate::io::{Ready, Registration};

/// What a guard has seen, less what it has cleared.
pub(super) struct Held {
    seen: Seen,
    ready: Ready,
}

impl Held {
    pub(super) fn new(seen: Seen) -> Self {
        Self { seen, ready: seen.ready() }
    }

    fn clear(&mut self, registration: &Registration, ready: Ready) {
        registration.clear(self.seen, self.ready & ready);
        self.ready = self.ready - ready;
    }

    fn settle<R>(
        &mut self,
        registration: &Registration,
        outcome: io::Result<R>,
    ) -> Result<io::Result<R>, TryIoError> {
        match outcome {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                registration.would_block(self.seen);
                self.ready = Ready::EMPTY;
                Err(TryIoError(()))
            }
            outcome => Ok(outcome),
        }
    }
}

impl std::fmt::Debug for Held {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.ready.fmt(f)
    }
}

/// Says that an [`AsyncFd`] was ready. Dropping it leaves the descriptor marked as ready.
#[derive(Debug)]
#[must_use = "the next wait ends at once unless readiness is cleared"]
pub struct AsyncFdReadyGuard<'a, T> {
    pub(super) fd: &'a AsyncFd<T>,
    pub(super) held: Held,
}

/// An [`AsyncFdReadyGuard`] that also gives mutable access.
#[derive(Debug)]
#[must_use = "the next wait ends at once unless readiness is cleared"]
pub struct AsyncFdReadyMutGuard<'a, T> {
    pub(super) fd: &'a mut AsyncFd<T>,
    pub(super) held: Held,
}

macro_rules! readiness_methods {
    () => {
        /// What the descriptor was ready for, less what this guard has cleared.
        pub fn ready(&self) -> Ready {
            self.held.ready
        }

        /// Makes the next wait last until a new event. Call it only after an operation has reported
        /// `WouldBlock`. Closing is not forgotten, nor is an event that came after this guard.
        pub fn clear_ready(&mut self) {
            self.clear_ready_matching(Ready::ALL);
        }

        /// As [`clear_ready`](Self::clear_ready), for a part of what was waited for.
        pub fn clear_ready_matching(&mut self, ready: Ready) {
            self.held.clear(&self.fd.registration, ready);
        }

        /// Does nothing, to show that readiness is kept on purpose.
        pub fn retain_ready(&mut self) {}
    };
}

impl<'a, T> AsyncFdReadyGuard<'a, T> {
    readiness_methods!();

    /// Runs `f`. If that reports `WouldBlock`, clears readiness and returns the outer error.
    pub fn try_io<R>(
        &mut self,
        f: impl FnOnce(&'a AsyncFd<T>) -> io::Result<R>,
    ) -> Result<io::Result<R>, TryIoError> {
        self.held.settle(&self.fd.registration, f(self.fd))
    }

    /// The descriptor's wrapper.
    pub fn get_ref(&self) -> &'a AsyncFd<T> {
        self.fd
    }

    /// The wrapped value.
    pub fn get_inner(&self) -> &'a T {
        self.fd.get_ref()
    }
}

impl<T> AsyncFdReadyMutGuard<'_, T> {
    readiness_methods!();

    /// Runs `f`. If that reports `WouldBlock`, clears readiness and returns the outer error.
    pub fn try_io<R>(
        &mut self,
        f: impl FnOnce(&mut AsyncFd<T>) -> io::Result<R>,
    ) -> Result<io::Result<R>, TryIoError> {
        let outcome = f(self.fd);
        self.held.settle(&self.fd.registration, outcome)
    }

    /// The descriptor's wrapper.
    pub fn get_ref(&self) -> &AsyncFd<T> {
        self.fd
    }

    /// The descriptor's wrapper.
    pub fn get_mut(&mut self) -> &mut AsyncFd<T> {
        self.fd
    }

    /// The wrapped value.
    pub fn get_inner(&self) -> &T {
        self.fd.get_ref()
    }

    /// The wrapped value.
    pub fn get_inner_mut(&mut self) -> &mut T {
        self.fd.get_mut()
    }
}
