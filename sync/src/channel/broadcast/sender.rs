//! The sending end of a broadcast channel.

use std::panic::Location;
use std::sync::{Arc, Mutex, PoisonError};

use super::Receiver;
use super::error::SendError;
use super::log::{Channel, Log, RECEIVERS, Request};
use crate::hook::{Kind, Use};
use crate::plumbing::named_future::opaque_debug;
use crate::plumbing::queue::{WaitQueue, Waiter};

/// Sends to every receiver. The channel closes when the last clone is dropped.
pub struct Sender<T> {
    channel: Arc<Channel<T>>,
}

impl<T> Sender<T> {
    /// Sets what reports call the channel, in place of the line that created it.
    #[must_use]
    pub fn named(self, name: &'static str) -> Self {
        self.channel.identity.rename(name);
        self
    }

    /// Creates a channel with no receiver yet.
    ///
    /// # Panics
    /// As [`channel`](super::channel).
    #[track_caller]
    pub fn new(capacity: usize) -> Self {
        assert!(
            (1..=usize::MAX / 2).contains(&capacity),
            "a broadcast channel's capacity must be from 1 to `usize::MAX / 2`, not {capacity}"
        );
        Self { channel: Arc::new(WaitQueue::new(0, Log::new(capacity.next_power_of_two()))) }
    }

    /// Sends `value`, and returns how many receivers there are. If there is none it gives `value`
    /// back, though a later send may succeed.
    #[track_caller]
    pub fn send(&self, value: T) -> Result<usize, SendError<T>> {
        self.channel.identity.report_use(Kind::Broadcast, Use::Fired(Location::caller()));
        let message = Arc::new(Mutex::new(value));
        let sent = self.channel.locked(|queue| {
            let receivers = queue.rules().receivers;
            if receivers == 0 {
                return Err(message);
            }
            queue.grant_all(RECEIVERS, |_| {});
            Ok((receivers, queue.rules().push(message)))
        });
        sent.map(|(receivers, _dropped_after_the_lock)| receivers).map_err(|message| {
            let message = Arc::into_inner(message).expect("it was not shared");
            SendError(message.into_inner().unwrap_or_else(PoisonError::into_inner))
        })
    }

    /// A new receiver, which starts with the next message to be sent.
    pub fn subscribe(&self) -> Receiver<T> {
        Receiver::new(&self.channel)
    }

    /// Waits until there is no receiver.
    #[track_caller]
    pub fn closed(&self) -> impl Future<Output = ()> {
        let site = Location::caller();
        async move {
            loop {
                Waiter::new(&*self.channel, Request::NoReceivers, site).uncharged().await;
                // Somebody may have subscribed since.
                if self.receiver_count() == 0 {
                    return;
                }
            }
        }
    }

    /// How many messages are kept because some receiver has yet to see them.
    pub fn len(&self) -> usize {
        self.channel.inspect(|log| log.len())
    }

    /// Whether no message is kept.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// How many receivers there are.
    pub fn receiver_count(&self) -> usize {
        self.channel.inspect(|log| log.receivers)
    }

    /// Whether both send into one channel.
    pub fn same_channel(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.channel, &other.channel)
    }

    /// A handle that does not keep the channel open.
    #[must_use]
    pub fn downgrade(&self) -> WeakSender<T> {
        WeakSender::new(&self.channel)
    }

    /// How many senders there are.
    pub fn strong_count(&self) -> usize {
        self.channel.inspect(|log| log.senders)
    }

    /// How many weak senders there are.
    pub fn weak_count(&self) -> usize {
        self.channel.inspect(|log| log.weak_senders)
    }
}

impl<T> Clone for Sender<T> {
    fn clone(&self) -> Self {
        let channel = self.channel.clone();
        channel.inspect(|log| log.senders += 1);
        Self { channel }
    }
}

impl<T> Drop for Sender<T> {
    fn drop(&mut self) {
        self.channel.locked(|queue| {
            queue.rules().senders -= 1;
            if queue.rules().senders == 0 {
                queue.grant_all(RECEIVERS, |_| {});
            }
        });
    }
}

/// A [`Sender`] that does not keep its channel open.
pub struct WeakSender<T> {
    channel: Arc<Channel<T>>,
}

impl<T> WeakSender<T> {
    fn new(channel: &Arc<Channel<T>>) -> Self {
        let channel = channel.clone();
        channel.inspect(|log| log.weak_senders += 1);
        Self { channel }
    }

    /// A sender, unless all have been dropped.
    #[must_use]
    pub fn upgrade(&self) -> Option<Sender<T>> {
        self.channel.inspect(|log| (log.senders > 0).then(|| log.senders += 1))?;
        Some(Sender { channel: self.channel.clone() })
    }

    /// How many senders there are.
    pub fn strong_count(&self) -> usize {
        self.channel.inspect(|log| log.senders)
    }

    /// How many weak senders there are.
    pub fn weak_count(&self) -> usize {
        self.channel.inspect(|log| log.weak_senders)
    }
}

impl<T> Clone for WeakSender<T> {
    fn clone(&self) -> Self {
        Self::new(&self.channel)
    }
}

impl<T> Drop for WeakSender<T> {
    fn drop(&mut self) {
        self.channel.inspect(|log| log.weak_senders -= 1);
    }
}

opaque_debug!(Sender[T][T]);
opaque_debug!(WeakSender[T][T]);
