//! A channel that keeps only its latest value, for any number of senders and receivers.
//!
//! ```
//! # futures_lite::future::block_on(async {
//! let (level, mut watcher) = sync::watch::channel("info");
//! level.send("warn").unwrap();
//! level.send("debug").unwrap();
//! watcher.changed().await.unwrap();
//! assert_eq!(*watcher.borrow(), "debug");
//! # });
//! ```
//!
//! # Fairness
//!
//! A change wakes every waiting receiver, in order of arrival.
//!
//! # Cancel safety
//!
//! A value is marked as seen only in the poll that reports it.

pub mod error;
mod receiver;
mod sender;
mod shared;

pub use receiver::Receiver;
pub use sender::Sender;
pub use shared::Ref;

/// Creates a channel that holds `init`, which the receiver has already seen.
#[track_caller]
pub fn channel<T>(init: T) -> (Sender<T>, Receiver<T>) {
    let sender = Sender::new(init);
    let receiver = sender.subscribe();
    (sender, receiver)
}
