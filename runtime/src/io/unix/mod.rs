//! Waiting on any descriptor that the system's poller accepts.

#[expect(unsafe_code, reason = "only the caller can vouch for a raw descriptor")]
mod async_fd;
mod error;
mod guard;

pub use async_fd::AsyncFd;
pub use error::{AsyncFdRegisterError, TryIoError};
pub use guard::{AsyncFdReadyGuard, AsyncFdReadyMutGuard};
