//! The sending side of a buffered channel.

use std::future::poll_fn;
use std::panic::Location;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use super::buffer::{Channel, Request};
use super::error::{SendError, SendTimeoutError, TrySendError};
use super::permit::{Permit, PermitIterator};
use crate::hook::{self, NeedsTimers};
use crate::plumbing::blocking::{self, Deadline};
use crate::plumbing::named_future::opaque_debug;
use crate::plumbing::queue::{Site, Waiter};

/// Sends into a bounded channel, which closes when the last clone is dropped.
///
/// # Fairness
///
/// Senders that must wait are given slots in the order of their first poll.
///
/// # Cancel safety
///
/// A cancelled `send` has sent nothing, and drops its message: [`Self::reserve`] first to keep it.
/// A slot that a cancelled sender had been given goes to the next.
pub struct Sender<T> {
    pub(super) channel: Arc<Channel<T>>,
}

impl<T> Sender<T> {
    /// Sets what reports call the channel, in place of the line that created it.
    #[must_use]
    pub fn named(self, name: &'static str) -> Self {
        self.channel.identity.rename(name);
        self
    }

    /// Waits for room and sends `value`. Fails if the channel is closed first.
    #[inline]
    #[track_caller]
    pub fn send(&self, value: T) -> impl Future<Output = Result<(), SendError<T>>> {
        self.send_at(value, Location::caller())
    }

    async fn send_at(&self, mut value: T, site: Site) -> Result<(), SendError<T>> {
        if hook::try_charge() {
            value = match self.channel.try_send(value) {
                Ok(()) => return Ok(()),
                Err(error) => error.into_inner(),
            };
            hook::refund();
        }
        let answer = Waiter::new(&*self.channel, Request::Slots(1), site).await.request;
        self.channel.send_answered(answer, value).map_err(SendError)
    }

    /// As [`Self::send`], but gives `value` back if there is still no room after `timeout`.
    ///
    /// # Panics
    /// If it is first polled outside a Turnstile runtime.
    #[track_caller]
    pub fn send_timeout(
        &self,
        value: T,
        timeout: Duration,
    ) -> impl Future<Output = Result<(), SendTimeoutError<T>>> {
        let send = self.send_until(value, move || hook::sleep(timeout), Location::caller());
        NeedsTimers::new("send_timeout", send)
    }

    /// [`Self::send_timeout`] for plain threads, which needs no runtime. Panics inside a task.
    #[track_caller]
    pub fn blocking_send_timeout(
        &self,
        value: T,
        timeout: Duration,
    ) -> Result<(), SendTimeoutError<T>> {
        let deadline = Deadline::after(timeout);
        blocking::wait_with(deadline, self.send_until(value, || deadline, Location::caller()))
    }

    /// The timer is started only once the sender has found the channel full.
    async fn send_until<Timer: Future<Output = ()> + Unpin>(
        &self,
        value: T,
        start_timer: impl Fn() -> Timer,
        site: Site,
    ) -> Result<(), SendTimeoutError<T>> {
        let mut waiter = pin!(Waiter::new(&*self.channel, Request::Slots(1), site));
        let mut timer = None;
        let grant = poll_fn(move |cx| match waiter.as_mut().poll(cx) {
            Poll::Pending if waiter.has_arrived() => {
                let timer = timer.get_or_insert_with(&start_timer);
                Pin::new(timer).poll(cx).map(|()| waiter.as_mut().withdraw())
            }
            poll => poll.map(Some),
        });
        let Some(grant) = grant.await else { return Err(SendTimeoutError::Timeout(value)) };
        self.channel.send_answered(grant.request, value).map_err(SendTimeoutError::Closed)
    }

    /// Sends `message` if that needs no wait.
    #[inline]
    pub fn try_send(&self, message: T) -> Result<(), TrySendError<T>> {
        self.channel.try_send(message)
    }

    /// [`Self::send`] for plain threads. Panics inside a task.
    #[track_caller]
    pub fn blocking_send(&self, value: T) -> Result<(), SendError<T>> {
        blocking::wait(self.send(value))
    }

    /// Waits for a slot, and keeps it for one message.
    #[track_caller]
    pub fn reserve(&self) -> impl Future<Output = Result<Permit<'_, T>, SendError<()>>> {
        let site = Location::caller();
        async move { self.reserve_at(1, site).await.map(Permit) }
    }

    /// Waits for `n` slots, which are granted together. Fails at once if `n` exceeds
    /// [`Self::max_capacity`].
    #[track_caller]
    pub fn reserve_many(
        &self,
        n: usize,
    ) -> impl Future<Output = Result<PermitIterator<'_, T>, SendError<()>>> {
        let site = Location::caller();
        async move {
            if n > self.max_capacity() {
                return Err(SendError(()));
            }
            self.reserve_at(n, site).await
        }
    }

    /// As [`Self::reserve`], for a permit that owns the sender.
    #[track_caller]
    pub fn reserve_owned(self) -> impl Future<Output = Result<OwnedPermit<T>, SendError<()>>> {
        let site = Location::caller();
        async move {
            self.reserve_at(1, site).await?.remaining = 0;
            Ok(OwnedPermit(Some(self)))
        }
    }

    async fn reserve_at(
        &self,
        slots: usize,
        site: Site,
    ) -> Result<PermitIterator<'_, T>, SendError<()>> {
        let grant = Waiter::new(&*self.channel, Request::Slots(slots), site).await;
        if grant.request == Request::Closed {
            return Err(SendError(()));
        }
        Ok(PermitIterator { channel: &self.channel, remaining: slots })
    }

    /// Keeps a slot if that needs no wait.
    pub fn try_reserve(&self) -> Result<Permit<'_, T>, TrySendError<()>> {
        self.try_reserve_many(1).map(Permit)
    }

    /// Keeps `n` slots if that needs no wait.
    pub fn try_reserve_many(&self, n: usize) -> Result<PermitIterator<'_, T>, TrySendError<()>> {
        self.channel.try_reserve(n)?;
        Ok(PermitIterator { channel: &self.channel, remaining: n })
    }

    /// As [`Self::try_reserve`], for a permit that owns the sender.
    pub fn try_reserve_owned(self) -> Result<OwnedPermit<T>, TrySendError<Self>> {
        match self.channel.try_reserve(1) {
            Ok(()) => Ok(OwnedPermit(Some(self))),
            Err(error) => Err(error.with(self)),
        }
    }

    /// Waits until the receiving side is closed or dropped.
    #[track_caller]
    pub fn closed(&self) -> impl Future<Output = ()> {
        let site = Location::caller();
        async move { drop(Waiter::new(&*self.channel, Request::Closed, site).uncharged().await) }
    }

    /// Whether the receiving side is closed or dropped.
    pub fn is_closed(&self) -> bool {
        self.channel.is_closed()
    }

    /// Whether both send into one channel.
    pub fn same_channel(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.channel, &other.channel)
    }

    /// How many slots are neither filled nor reserved.
    pub fn capacity(&self) -> usize {
        self.channel.inspect(|buffer| buffer.free_slots())
    }

    /// The capacity that the channel was created with.
    pub fn max_capacity(&self) -> usize {
        self.channel.inspect(|buffer| buffer.capacity)
    }

    /// A handle that does not keep the channel open.
    #[must_use]
    pub fn downgrade(&self) -> WeakSender<T> {
        WeakSender::new(&self.channel)
    }

    /// How many senders there are.
    pub fn strong_count(&self) -> usize {
        self.channel.inspect(|buffer| buffer.senders)
    }

    /// How many weak senders there are.
    pub fn weak_count(&self) -> usize {
        self.channel.inspect(|buffer| buffer.weak_senders)
    }
}

impl<T> Clone for Sender<T> {
    fn clone(&self) -> Self {
        let channel = self.channel.clone();
        channel.inspect(|buffer| buffer.senders += 1);
        Self { channel }
    }
}

impl<T> Drop for Sender<T> {
    fn drop(&mut self) {
        self.channel.drop_sender();
    }
}

/// A [`Permit`] that owns its sender.
pub struct OwnedPermit<T>(Option<Sender<T>>);

impl<T> OwnedPermit<T> {
    /// Sends `value` into the slot, and returns the sender.
    pub fn send(self, value: T) -> Sender<T> {
        let sender = self.into_sender();
        let _ = sender.channel.send_reserved(value);
        sender
    }

    /// Gives the slot back, and returns the sender.
    pub fn release(self) -> Sender<T> {
        let sender = self.into_sender();
        sender.channel.unreserve(1);
        sender
    }

    /// Whether both are for one channel.
    pub fn same_channel(&self, other: &Self) -> bool {
        other.0.as_ref().is_some_and(|sender| self.same_channel_as_sender(sender))
    }

    /// Whether it is for the channel of `sender`.
    pub fn same_channel_as_sender(&self, sender: &Sender<T>) -> bool {
        self.0.as_ref().is_some_and(|own| own.same_channel(sender))
    }

    fn into_sender(mut self) -> Sender<T> {
        self.0.take().expect("a permit has its sender until it is used")
    }
}

impl<T> Drop for OwnedPermit<T> {
    fn drop(&mut self) {
        if let Some(sender) = &self.0 {
            sender.channel.unreserve(1);
        }
    }
}

/// A [`Sender`] that does not keep its channel open.
pub struct WeakSender<T> {
    channel: Arc<Channel<T>>,
}

impl<T> WeakSender<T> {
    fn new(channel: &Arc<Channel<T>>) -> Self {
        let channel = channel.clone();
        channel.inspect(|buffer| buffer.weak_senders += 1);
        Self { channel }
    }

    /// A sender, unless all have been dropped.
    pub fn upgrade(&self) -> Option<Sender<T>> {
        self.channel.inspect(|buffer| (buffer.senders > 0).then(|| buffer.senders += 1))?;
        Some(Sender { channel: self.channel.clone() })
    }

    /// How many senders there are.
    pub fn strong_count(&self) -> usize {
        self.channel.inspect(|buffer| buffer.senders)
    }

    /// How many weak senders there are.
    pub fn weak_count(&self) -> usize {
        self.channel.inspect(|buffer| buffer.weak_senders)
    }
}

impl<T> Clone for WeakSender<T> {
    fn clone(&self) -> Self {
        Self::new(&self.channel)
    }
}

impl<T> Drop for WeakSender<T> {
    fn drop(&mut self) {
        self.channel.inspect(|buffer| buffer.weak_senders -= 1);
    }
}

opaque_debug!(Sender[T][T]);
opaque_debug!(WeakSender[T][T]);
opaque_debug!(OwnedPermit[T][T]);
