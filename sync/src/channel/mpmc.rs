//! A bounded channel from many senders to many receivers. Each message goes to one of them.
//!
//! ```
//! # futures_lite::future::block_on(async {
//! let (jobs, first) = sync::mpmc::channel(8);
//! let second = first.clone();
//! jobs.send(1).await.unwrap();
//! jobs.send(2).await.unwrap();
//! assert_eq!((second.recv().await, first.recv().await), (Some(1), Some(2)));
//! # });
//! ```
//!
//! # Fairness
//!
//! Waiting senders are given slots, and those waiting in [`Receiver::recv`] are given messages, in
//! the order of their first poll. A receiver polled as a `Stream` is promised nothing, because a
//! stream may be left unpolled. A message that no `recv` is waiting for wakes all the streams, if
//! there are up to eight. Of more it wakes the longest waiter, and a short-lived thread wakes the
//! rest if the message is still there 20 to 40 ms after the last such wake.
//!
//! # Cancel safety
//!
//! A message leaves the channel only in the poll that returns it, and one meant for a cancelled
//! receiver goes to the next. Sending is as in [`mpsc`](crate::mpsc).

use std::panic::Location;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use futures_core::{FusedFuture, Stream};

use super::buffer::{Buffer, Channel, Request};
use super::error::TryRecvError;
pub use super::permit::{Permit, PermitIterator};
use super::reminder::reminder;
pub use super::sender::{OwnedPermit, Sender, WeakSender};
use crate::hook;
use crate::plumbing::blocking;
use crate::plumbing::named_future::opaque_debug;
use crate::plumbing::queue::Waiter;

/// Why sending or receiving failed.
pub mod error {
    pub use crate::channel::error::{SendError, SendTimeoutError, TryRecvError, TrySendError};
}

/// Creates a channel that holds up to `capacity` messages.
///
/// # Panics
/// If `capacity` is zero or exceeds [`Semaphore::MAX_PERMITS`](crate::Semaphore::MAX_PERMITS).
#[track_caller]
pub fn channel<T>(capacity: usize) -> (Sender<T>, Receiver<T>) {
    let channel = Buffer::bounded(capacity);
    (Sender { channel: channel.clone() }, Receiver { channel, stream: None })
}

type StreamWaiter<T> = Waiter<Buffer<T>, Arc<Channel<T>>>;

/// Receives from the channel. Dropping the last clone closes it and drops the messages left.
pub struct Receiver<T> {
    channel: Arc<Channel<T>>,
    /// Allocated when it first waits as a stream.
    stream: Option<Pin<Box<StreamWaiter<T>>>>,
}

impl<T> Receiver<T> {
    /// Sets what reports call the channel, in place of the line that created it.
    #[must_use]
    pub fn named(self, name: &'static str) -> Self {
        self.channel.identity.rename(name);
        self
    }

    /// Waits for a message. Returns `None` once the channel is closed and none is left or reserved.
    #[inline]
    #[track_caller]
    pub fn recv(&self) -> impl Future<Output = Option<T>> {
        let site = Location::caller();
        async move {
            if let Some(message) = hook::attempt(|| self.try_recv().ok()) {
                return Some(message);
            }
            match Waiter::new(&*self.channel, Request::Message, site).await.request {
                Request::Closed => None,
                _ => self.channel.take_promised(),
            }
        }
    }

    /// Takes a message if there is one that no waiting receiver has been given.
    #[inline]
    pub fn try_recv(&self) -> Result<T, TryRecvError> {
        self.channel.try_recv()
    }

    /// [`Self::recv`] for plain threads. Panics inside a task.
    #[track_caller]
    pub fn blocking_recv(&self) -> Option<T> {
        blocking::wait(self.recv())
    }

    /// Refuses further sends. Messages already sent or reserved can still be received.
    pub fn close(&self) {
        self.channel.close();
    }

    /// Whether it has been closed, or every sender dropped.
    pub fn is_closed(&self) -> bool {
        self.channel.is_closed()
    }

    /// Whether no message is in the channel.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// How many messages are in the channel.
    pub fn len(&self) -> usize {
        self.channel.inspect(|buffer| buffer.len())
    }

    /// How many slots are neither filled nor reserved.
    pub fn capacity(&self) -> usize {
        self.channel.inspect(|buffer| buffer.free_slots())
    }

    /// The capacity that the channel was created with.
    pub fn max_capacity(&self) -> usize {
        self.channel.inspect(|buffer| buffer.capacity)
    }
}

impl<T> Stream for Receiver<T> {
    type Item = T;

    #[track_caller]
    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<T>> {
        let (this, site) = (self.get_mut(), Location::caller());
        loop {
            match this.stream.as_mut().filter(|waiter| !waiter.is_terminated()) {
                // It may be the only stream that is woken, so it does not then yield.
                Some(waiter) => {
                    waiter.as_mut().exempt();
                    ready!(waiter.as_mut().poll(cx));
                }
                None => ready!(hook::poll_proceed(cx)),
            }
            match this.try_recv() {
                Err(TryRecvError::Empty) => {}
                received => {
                    hook::charge();
                    return Poll::Ready(received.ok());
                }
            }
            let next = Waiter::new(this.channel.clone(), Request::Readable, site);
            match &mut this.stream {
                Some(waiter) => waiter.set(next),
                None => {
                    let make = || reminder(Arc::downgrade(&this.channel));
                    this.channel.inspect(|buffer| _ = buffer.reminder.get_or_insert_with(make));
                    this.stream = Some(Box::pin(next));
                }
            }
        }
    }
}

impl<T> Clone for Receiver<T> {
    fn clone(&self) -> Self {
        let channel = self.channel.clone();
        channel.inspect(|buffer| buffer.receivers += 1);
        Self { channel, stream: None }
    }
}

impl<T> Drop for Receiver<T> {
    fn drop(&mut self) {
        self.channel.drop_receiver();
    }
}

opaque_debug!(Receiver[T][T]);
