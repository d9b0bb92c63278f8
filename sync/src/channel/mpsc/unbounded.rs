//! The bounded channel's two ends, without the methods that need a bound.

use std::pin::Pin;
use std::task::{Context, Poll};

use futures_core::Stream;

use super::{Receiver, Sender, WeakSender};
use crate::channel::error::{SendError, TryRecvError};
use crate::plumbing::named_future::opaque_debug;

/// Sends into an unbounded channel, which closes when the last clone is dropped.
pub struct UnboundedSender<T>(pub(super) Sender<T>);

impl<T> UnboundedSender<T> {
    /// Sets what reports call the channel, in place of the line that created it.
    #[must_use]
    pub fn named(self, name: &'static str) -> Self {
        Self(self.0.named(name))
    }

    /// Sends `message`. Fails if the channel is closed.
    #[inline]
    pub fn send(&self, message: T) -> Result<(), SendError<T>> {
        self.0.try_send(message).map_err(|error| SendError(error.into_inner()))
    }

    /// As [`Sender::closed`].
    #[track_caller]
    pub fn closed(&self) -> impl Future<Output = ()> {
        self.0.closed()
    }

    /// As [`Sender::is_closed`].
    pub fn is_closed(&self) -> bool {
        self.0.is_closed()
    }

    /// As [`Sender::same_channel`].
    pub fn same_channel(&self, other: &Self) -> bool {
        self.0.same_channel(&other.0)
    }

    /// As [`Sender::downgrade`].
    #[must_use]
    pub fn downgrade(&self) -> WeakUnboundedSender<T> {
        WeakUnboundedSender(self.0.downgrade())
    }

    /// As [`Sender::strong_count`].
    pub fn strong_count(&self) -> usize {
        self.0.strong_count()
    }

    /// As [`Sender::weak_count`].
    pub fn weak_count(&self) -> usize {
        self.0.weak_count()
    }
}

impl<T> Clone for UnboundedSender<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

/// An [`UnboundedSender`] that does not keep its channel open.
pub struct WeakUnboundedSender<T>(WeakSender<T>);

impl<T> WeakUnboundedSender<T> {
    /// As [`WeakSender::upgrade`].
    pub fn upgrade(&self) -> Option<UnboundedSender<T>> {
        self.0.upgrade().map(UnboundedSender)
    }

    /// As [`WeakSender::strong_count`].
    pub fn strong_count(&self) -> usize {
        self.0.strong_count()
    }

    /// As [`WeakSender::weak_count`].
    pub fn weak_count(&self) -> usize {
        self.0.weak_count()
    }
}

impl<T> Clone for WeakUnboundedSender<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

/// Receives from an unbounded channel. Dropping it closes the channel and drops the messages left.
pub struct UnboundedReceiver<T>(pub(super) Receiver<T>);

impl<T> UnboundedReceiver<T> {
    /// Sets what reports call the channel, in place of the line that created it.
    #[must_use]
    pub fn named(self, name: &'static str) -> Self {
        Self(self.0.named(name))
    }

    /// As [`Receiver::recv`].
    #[inline]
    #[track_caller]
    pub fn recv(&mut self) -> impl Future<Output = Option<T>> {
        self.0.recv()
    }

    /// As [`Receiver::recv_many`].
    #[track_caller]
    pub fn recv_many(&mut self, buffer: &mut Vec<T>, limit: usize) -> impl Future<Output = usize> {
        self.0.recv_many(buffer, limit)
    }

    /// As [`Receiver::try_recv`].
    pub fn try_recv(&mut self) -> Result<T, TryRecvError> {
        self.0.try_recv()
    }

    /// As [`Receiver::blocking_recv`].
    #[track_caller]
    pub fn blocking_recv(&mut self) -> Option<T> {
        self.0.blocking_recv()
    }

    /// As [`Receiver::blocking_recv_many`].
    #[track_caller]
    pub fn blocking_recv_many(&mut self, buffer: &mut Vec<T>, limit: usize) -> usize {
        self.0.blocking_recv_many(buffer, limit)
    }

    /// As [`Receiver::poll_recv`].
    #[track_caller]
    pub fn poll_recv(&mut self, cx: &mut Context<'_>) -> Poll<Option<T>> {
        self.0.poll_recv(cx)
    }

    /// As [`Receiver::poll_recv_many`].
    #[track_caller]
    pub fn poll_recv_many(
        &mut self,
        cx: &mut Context<'_>,
        buffer: &mut Vec<T>,
        limit: usize,
    ) -> Poll<usize> {
        self.0.poll_recv_many(cx, buffer, limit)
    }

    /// As [`Receiver::close`].
    pub fn close(&mut self) {
        self.0.close();
    }

    /// As [`Receiver::is_closed`].
    pub fn is_closed(&self) -> bool {
        self.0.is_closed()
    }

    /// As [`Receiver::is_empty`].
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// As [`Receiver::len`].
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// As [`Receiver::sender_strong_count`].
    pub fn sender_strong_count(&self) -> usize {
        self.0.sender_strong_count()
    }

    /// As [`Receiver::sender_weak_count`].
    pub fn sender_weak_count(&self) -> usize {
        self.0.sender_weak_count()
    }
}

impl<T> Stream for UnboundedReceiver<T> {
    type Item = T;

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<T>> {
        self.get_mut().poll_recv(cx)
    }
}

opaque_debug!(UnboundedSender[T][T]);
opaque_debug!(WeakUnboundedSender[T][T]);
opaque_debug!(UnboundedReceiver[T][T]);
