//! The sending end of a watch channel.

use std::panic::{AssertUnwindSafe, Location, catch_unwind, resume_unwind};
use std::sync::{Arc, PoisonError};

use super::Receiver;
use super::error::SendError;
use super::shared::{self, CLOSED, Counts, RECEIVERS, Ref, Request, Shared};
use crate::hook::{self, Use};
use crate::plumbing::named_future::opaque_debug;
use crate::plumbing::queue::{WaitQueue, Waiter};
use crate::plumbing::shim::RwLock;

/// Replaces the value. The channel closes when the last clone is dropped.
pub struct Sender<T> {
    shared: Arc<Shared<T>>,
}

impl<T> Sender<T> {
    /// Sets what reports call the channel, in place of the line that created it.
    #[must_use]
    pub fn named(self, name: &'static str) -> Self {
        self.shared.queue.identity.rename(name);
        self
    }

    /// Creates a channel with no receiver yet.
    #[track_caller]
    pub fn new(init: T) -> Self {
        let queue = WaitQueue::new(0, Counts { senders: 1, receivers: 0 });
        Self { shared: Arc::new(Shared { value: RwLock::new(init), queue }) }
    }

    /// Replaces the value, or gives the new one back if there is no receiver.
    #[track_caller]
    pub fn send(&self, value: T) -> Result<(), SendError<T>> {
        if self.is_closed() {
            return Err(SendError(value));
        }
        self.send_replace(value);
        Ok(())
    }

    /// Replaces the value even if there is no receiver, and returns the old one.
    #[track_caller]
    pub fn send_replace(&self, mut value: T) -> T {
        self.send_modify(|current| std::mem::swap(current, &mut value));
        value
    }

    /// Changes the value in place, even if there is no receiver.
    #[track_caller]
    pub fn send_modify<F: FnOnce(&mut T)>(&self, modify: F) {
        self.send_if_modified(|value| {
            modify(value);
            true
        });
    }

    /// Changes the value in place, and tells the receivers only if `modify` returns true. If it
    /// panics they are not told, and the channel stays usable.
    #[track_caller]
    pub fn send_if_modified<F: FnOnce(&mut T) -> bool>(&self, modify: F) -> bool {
        let site = Location::caller();
        let mut value = self.shared.value.write().unwrap_or_else(PoisonError::into_inner);
        match catch_unwind(AssertUnwindSafe(|| modify(&mut value))) {
            Ok(true) => self.shared.queue.locked(|queue| {
                shared::advance(queue);
                queue.report_use(Use::Fired(site));
                // Before the wakers run, since one may borrow the value.
                drop(value);
                true
            }),
            Ok(false) => false,
            Err(panic) => {
                drop(value);
                resume_unwind(panic)
            }
        }
    }

    /// Borrows the value.
    pub fn borrow(&self) -> Ref<'_, T> {
        self.shared.read(None).0
    }

    /// Whether there is no receiver.
    pub fn is_closed(&self) -> bool {
        self.receiver_count() == 0
    }

    /// Waits until there is no receiver.
    #[track_caller]
    pub fn closed(&self) -> impl Future<Output = ()> {
        let site = Location::caller();
        async move {
            loop {
                Waiter::new(&self.shared.queue, Request::NoReceivers, site).await;
                // Somebody may have subscribed since.
                if self.is_closed() {
                    return;
                }
                hook::refund();
            }
        }
    }

    /// A new receiver, which has seen the present value.
    pub fn subscribe(&self) -> Receiver<T> {
        Receiver::new(&self.shared, self.shared.version())
    }

    /// How many receivers there are.
    pub fn receiver_count(&self) -> usize {
        self.shared.queue.locked(|queue| queue.rules().receivers)
    }

    /// How many senders there are.
    pub fn sender_count(&self) -> usize {
        self.shared.queue.locked(|queue| queue.rules().senders)
    }

    /// Whether both send into one channel.
    pub fn same_channel(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.shared, &other.shared)
    }
}

impl<T> Clone for Sender<T> {
    fn clone(&self) -> Self {
        let shared = self.shared.clone();
        shared.queue.locked(|queue| queue.rules().senders += 1);
        Self { shared }
    }
}

impl<T: Default> Default for Sender<T> {
    #[track_caller]
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T> Drop for Sender<T> {
    fn drop(&mut self) {
        self.shared.queue.locked(|queue| {
            queue.rules().senders -= 1;
            if queue.rules().senders == 0 {
                queue.state |= CLOSED;
                queue.grant_all(RECEIVERS, |_| {});
            }
        });
    }
}

opaque_debug!(Sender[T][T]);
