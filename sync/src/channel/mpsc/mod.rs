//! Channels from many senders to one receiver, bounded or not.
//!
//! ```
//! # futures_lite::future::block_on(async {
//! let (jobs, mut inbox) = sync::mpsc::channel(8);
//! jobs.send("resize").await.unwrap();
//! drop(jobs);
//! assert_eq!(inbox.recv().await, Some("resize"));
//! assert_eq!(inbox.recv().await, None);
//! # });
//! ```
//!
//! # Fairness
//!
//! Messages are received in the order in which they entered the channel. Senders that find it full
//! are given slots in the order of their first poll.
//!
//! # Cancel safety
//!
//! A message leaves the channel only in the poll that returns it. A cancelled `send` has sent
//! nothing, and drops its message: [`Sender::reserve`] first to keep it.

mod receiver;
mod unbounded;

pub use receiver::Receiver;
pub use unbounded::{UnboundedReceiver, UnboundedSender, WeakUnboundedSender};

use super::buffer::Buffer;
pub use super::permit::{Permit, PermitIterator};
pub use super::sender::{OwnedPermit, Sender, WeakSender};

/// Why sending or receiving failed.
pub mod error {
    pub use crate::channel::error::{SendError, SendTimeoutError, TryRecvError, TrySendError};

    /// Nothing returns it. tokio still has it, so a library may name it.
    #[doc(hidden)]
    #[derive(Clone, Debug)]
    pub struct RecvError(());

    impl std::fmt::Display for RecvError {
        fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
            TryRecvError::Disconnected.fmt(f)
        }
    }

    impl std::error::Error for RecvError {}
}

/// Creates a channel that holds up to `buffer` messages.
///
/// # Panics
/// If `buffer` is zero or exceeds [`Semaphore::MAX_PERMITS`](crate::Semaphore::MAX_PERMITS).
#[track_caller]
pub fn channel<T>(buffer: usize) -> (Sender<T>, Receiver<T>) {
    let channel = Buffer::bounded(buffer);
    (Sender { channel: channel.clone() }, Receiver { channel })
}

/// Creates a channel that only memory limits, so sending never waits.
#[track_caller]
pub fn unbounded_channel<T>() -> (UnboundedSender<T>, UnboundedReceiver<T>) {
    let channel = Buffer::unbounded();
    (UnboundedSender(Sender { channel: channel.clone() }), UnboundedReceiver(Receiver { channel }))
}
