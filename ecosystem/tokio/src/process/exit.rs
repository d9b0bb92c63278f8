//! Hearing that a child may have ended.

use std::io;
use std::os::fd::OwnedFd;

use runtime::io::Interest;
use runtime::io::unix::AsyncFd;
use runtime::signal::unix::{Signal, SignalKind, signal};

use super::sys::open_pidfd;

#[derive(Debug)]
pub(super) enum ExitWatch {
    Pidfd(AsyncFd<OwnedFd>),
    /// For kernels before 5.3, and sandboxes that forbid a pidfd.
    AnyChild(Signal),
}

impl ExitWatch {
    /// `pid` must be a child that has not been collected, so that it names no other process.
    pub(super) fn new(pid: u32) -> io::Result<Self> {
        open_pidfd(pid)
            .and_then(|fd| AsyncFd::with_interest(fd, Interest::READABLE))
            .map(Self::Pidfd)
            .or_else(|_| signal(SignalKind::child()).map(Self::AnyChild))
    }

    /// Waits for a reason to look again. Even a pidfd is early if a debugger is tracing the child.
    pub(super) async fn changed(&mut self) -> io::Result<()> {
        match self {
            Self::Pidfd(fd) => fd.readable().await?.clear_ready(),
            Self::AnyChild(signal) => {
                signal.recv().await.ok_or_else(|| io::Error::other("the runtime has shut down"))?;
            }
        }
        Ok(())
    }
}
