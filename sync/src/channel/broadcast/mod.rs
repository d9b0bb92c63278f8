//! A channel in which every receiver gets a clone of every message.
//!
//! Sending never waits. A full channel drops its oldest message, and a receiver that had yet to see
//! it is told that it has [lagged](error::RecvError::Lagged). Otherwise a message is kept until
//! every receiver has seen it.
//!
//! ```
//! # futures_lite::future::block_on(async {
//! use sync::broadcast::{self, error::RecvError};
//!
//! let (news, mut slow) = broadcast::channel(1);
//! let mut quick = news.subscribe();
//! news.send("rain").unwrap();
//! assert_eq!(quick.recv().await, Ok("rain"));
//! news.send("sun").unwrap();
//! assert_eq!(slow.recv().await, Err(RecvError::Lagged(1)));
//! assert_eq!(slow.recv().await, Ok("sun"));
//! # });
//! ```
//!
//! # Fairness
//!
//! All receivers see the messages in one order. A message wakes every waiting receiver, in order of
//! arrival.
//!
//! # Cancel safety
//!
//! A receiver moves past a message only in the poll that returns it.

pub mod error;
mod log;
mod receiver;
mod sender;

pub use receiver::Receiver;
pub use sender::{Sender, WeakSender};

/// Creates a channel that keeps up to `capacity` messages, rounded up to a power of two.
///
/// # Panics
/// If `capacity` is zero or exceeds `usize::MAX / 2`.
#[track_caller]
pub fn channel<T: Clone>(capacity: usize) -> (Sender<T>, Receiver<T>) {
    let sender = Sender::new(capacity);
    let receiver = sender.subscribe();
    (sender, receiver)
}
