//! The receiving end of a broadcast channel.

use std::panic::Location;
use std::sync::{Arc, PoisonError};

use super::error::{RecvError, TryRecvError};
use super::log::{Channel, Log, Request, SENDERS};
use crate::hook;
use crate::plumbing::blocking;
use crate::plumbing::named_future::opaque_debug;
use crate::plumbing::queue::Waiter;

/// Receives every message that is sent after it subscribed.
pub struct Receiver<T> {
    channel: Arc<Channel<T>>,
    /// The number of the message that it will read next.
    next: u64,
}

impl<T> Receiver<T> {
    /// Sets what reports call the channel, in place of the line that created it.
    #[must_use]
    pub fn named(self, name: &'static str) -> Self {
        self.channel.identity.rename(name);
        self
    }

    pub(super) fn new(channel: &Arc<Channel<T>>) -> Self {
        Self { channel: channel.clone(), next: channel.inspect(Log::subscribe) }
    }

    /// How many messages it has yet to see, counting those that it has already missed.
    pub fn len(&self) -> usize {
        usize::try_from(self.channel.inspect(|log| log.end()) - self.next).unwrap_or(usize::MAX)
    }

    /// Whether it has seen every message.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Whether every sender has been dropped. There may still be messages to receive.
    pub fn is_closed(&self) -> bool {
        self.sender_strong_count() == 0
    }

    /// Whether both receive from one channel.
    pub fn same_channel(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.channel, &other.channel)
    }

    /// How many senders there are.
    pub fn sender_strong_count(&self) -> usize {
        self.channel.inspect(|log| log.senders)
    }

    /// How many weak senders there are.
    pub fn sender_weak_count(&self) -> usize {
        self.channel.inspect(|log| log.weak_senders)
    }
}

impl<T: Clone> Receiver<T> {
    /// Waits for the next message, and clones it. If the clone panics, the message is skipped.
    #[track_caller]
    pub fn recv(&mut self) -> impl Future<Output = Result<T, RecvError>> {
        let site = Location::caller();
        async move {
            if let Some(outcome) = hook::attempt(|| self.read()) {
                return outcome;
            }
            Waiter::new(&*self.channel, Request::Message(self.next), site).await;
            self.read().expect("there is a message, or no sender")
        }
    }

    /// [`Self::recv`], if that needs no wait.
    pub fn try_recv(&mut self) -> Result<T, TryRecvError> {
        self.read().ok_or(TryRecvError::Empty).inspect_err(|_| hook::report_miss())?.map_err(
            |error| match error {
                RecvError::Closed => TryRecvError::Closed,
                RecvError::Lagged(missed) => TryRecvError::Lagged(missed),
            },
        )
    }

    /// [`Self::recv`] for plain threads. Panics inside a task.
    #[track_caller]
    pub fn blocking_recv(&mut self) -> Result<T, RecvError> {
        blocking::wait(self.recv())
    }

    /// Another receiver, which starts with the next message to be sent.
    pub fn resubscribe(&self) -> Self {
        Self::new(&self.channel)
    }

    fn read(&mut self) -> Option<Result<T, RecvError>> {
        let outcome = self.channel.inspect(|log| log.read(&mut self.next))?;
        Some(
            outcome
                .map(|message| T::clone(&message.lock().unwrap_or_else(PoisonError::into_inner))),
        )
    }
}

impl<T> Drop for Receiver<T> {
    fn drop(&mut self) {
        let mut unwanted = self.channel.locked(|queue| {
            queue.rules().unsubscribe(self.next);
            if queue.rules().receivers == 0 {
                queue.grant_all(SENDERS, |_| {});
            }
            queue.rules().pop_unwanted()
        });
        while unwanted.take().is_some() {
            unwanted = self.channel.inspect(Log::pop_unwanted);
        }
    }
}

opaque_debug!(Receiver[T][T]);
