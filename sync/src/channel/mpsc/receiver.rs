//! The one receiver of an `mpsc` channel.

use std::panic::Location;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use futures_core::Stream;

use crate::channel::buffer::{Buffer, Channel};
use crate::channel::error::TryRecvError;
use crate::hook::Access;
use crate::plumbing::blocking;
use crate::plumbing::named_future::opaque_debug;
use crate::plumbing::queue::{Locked, Parked};

/// Receives from a bounded channel. Dropping it closes the channel and drops the messages left.
pub struct Receiver<T> {
    pub(super) channel: Arc<Channel<T>>,
}

fn slot<T>(buffer: &mut Buffer<T>) -> &mut Parked {
    &mut buffer.parked
}

#[inline]
fn next<T>(queue: &mut Locked<'_, Buffer<T>>) -> Option<Option<T>> {
    match queue.try_recv() {
        Ok(message) => Some(Some(message)),
        Err(TryRecvError::Disconnected) => Some(None),
        Err(TryRecvError::Empty) => None,
    }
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
    pub fn recv(&mut self) -> impl Future<Output = Option<T>> {
        self.channel.wait_parked((Access::Receive, Location::caller()), slot, next)
    }

    /// Waits for a message, appends up to `limit` to `buffer`, and returns how many. That is zero
    /// only if `limit` is, or where [`Self::recv`] would return `None`.
    #[track_caller]
    pub fn recv_many(&mut self, buffer: &mut Vec<T>, limit: usize) -> impl Future<Output = usize> {
        let call = (Access::Receive, Location::caller());
        self.channel.wait_parked(call, slot, move |queue| queue.try_recv_many(buffer, limit))
    }

    /// Takes a message if there is one.
    #[inline]
    pub fn try_recv(&mut self) -> Result<T, TryRecvError> {
        self.channel.try_recv()
    }

    /// [`Self::recv`] for plain threads. Panics inside a task.
    #[track_caller]
    pub fn blocking_recv(&mut self) -> Option<T> {
        blocking::wait(self.recv())
    }

    /// [`Self::recv_many`] for plain threads. Panics inside a task.
    #[track_caller]
    pub fn blocking_recv_many(&mut self, buffer: &mut Vec<T>, limit: usize) -> usize {
        blocking::wait(self.recv_many(buffer, limit))
    }

    /// [`Self::recv`] as a poll. Only the newest waker is woken.
    #[inline]
    #[track_caller]
    pub fn poll_recv(&mut self, cx: &mut Context<'_>) -> Poll<Option<T>> {
        self.channel.poll_parked(cx, (Access::Receive, Location::caller()), slot, next)
    }

    /// [`Self::recv_many`] as a poll. Only the newest waker is woken.
    #[track_caller]
    pub fn poll_recv_many(
        &mut self,
        cx: &mut Context<'_>,
        buffer: &mut Vec<T>,
        limit: usize,
    ) -> Poll<usize> {
        let call = (Access::Receive, Location::caller());
        self.channel.poll_parked(cx, call, slot, |queue| queue.try_recv_many(buffer, limit))
    }

    /// Refuses further sends. Messages already sent or reserved can still be received.
    pub fn close(&mut self) {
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

    /// How many senders there are.
    pub fn sender_strong_count(&self) -> usize {
        self.channel.inspect(|buffer| buffer.senders)
    }

    /// How many weak senders there are.
    pub fn sender_weak_count(&self) -> usize {
        self.channel.inspect(|buffer| buffer.weak_senders)
    }
}

impl<T> Stream for Receiver<T> {
    type Item = T;

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<T>> {
        self.get_mut().poll_recv(cx)
    }
}

impl<T> Drop for Receiver<T> {
    fn drop(&mut self) {
        self.channel.drop_receiver();
    }
}

opaque_debug!(Receiver[T][T]);
