//! The receiving end of a watch channel.

use std::future::poll_fn;
use std::panic::Location;
use std::sync::Arc;

use super::error::RecvError;
use super::shared::{CLOSED, Ref, Request, SENDERS, Shared, Version};
use crate::hook;
use crate::plumbing::blocking;
use crate::plumbing::named_future::opaque_debug;
use crate::plumbing::queue::{Site, Waiter};

/// Reads the value and waits for changes. Each clone remembers which value it has seen.
pub struct Receiver<T> {
    shared: Arc<Shared<T>>,
    seen: Version,
}

impl<T> Receiver<T> {
    /// Sets what reports call the channel, in place of the line that created it.
    #[must_use]
    pub fn named(self, name: &'static str) -> Self {
        self.shared.queue.identity.rename(name);
        self
    }

    pub(super) fn new(shared: &Arc<Shared<T>>, seen: Version) -> Self {
        let shared = shared.clone();
        shared.queue.locked(|queue| queue.rules().receivers += 1);
        Self { shared, seen }
    }

    /// Borrows the value without marking it as seen.
    pub fn borrow(&self) -> Ref<'_, T> {
        self.shared.read(Some(self.seen)).0
    }

    /// Borrows the value and marks it as seen.
    pub fn borrow_and_update(&mut self) -> Ref<'_, T> {
        let value;
        (value, self.seen) = self.shared.read(Some(self.seen));
        value
    }

    /// Whether there is a value that it has not seen. Fails once every sender has been dropped.
    pub fn has_changed(&self) -> Result<bool, RecvError> {
        let state = self.shared.queue.state();
        if state & CLOSED != 0 { Err(RecvError(())) } else { Ok(Version::of(state) != self.seen) }
    }

    /// Whether every sender has been dropped.
    pub fn is_closed(&self) -> bool {
        self.has_changed().is_err()
    }

    /// Marks the value as not seen.
    pub fn mark_changed(&mut self) {
        self.seen = self.shared.version().previous();
    }

    /// Marks the value as seen.
    pub fn mark_unchanged(&mut self) {
        self.seen = self.shared.version();
    }

    /// Waits for a value that it has not seen, and marks it as seen. Fails if there is none and
    /// every sender has been dropped.
    #[track_caller]
    pub fn changed(&mut self) -> impl Future<Output = Result<(), RecvError>> {
        let site = Location::caller();
        async move {
            self.seen = next_version(&self.shared, self.seen, site).await?;
            Ok(())
        }
    }

    /// [`Self::changed`] for plain threads. Panics inside a task.
    #[track_caller]
    pub fn blocking_changed(&mut self) -> Result<(), RecvError> {
        blocking::wait(self.changed())
    }

    /// Waits for a value that `f` accepts, starting with the present one, and marks it as seen.
    /// Fails if `f` refuses the last value and every sender has been dropped. Cancelling it marks
    /// nothing as seen.
    #[track_caller]
    pub fn wait_for(
        &mut self,
        mut f: impl FnMut(&T) -> bool,
    ) -> impl Future<Output = Result<Ref<'_, T>, RecvError>> {
        let site = Location::caller();
        async move {
            poll_fn(|cx| hook::poll_proceed(cx)).await;
            // Its own record of what `f` has refused, so that a cancelled wait marks nothing.
            let mut refused = self.seen;
            loop {
                {
                    let value;
                    (value, refused) = self.shared.read(Some(refused));
                    if f(&value) {
                        self.seen = refused;
                        hook::charge();
                        return Ok(value);
                    }
                }
                match next_version(&self.shared, refused, site).await {
                    Ok(version) => refused = version,
                    Err(closed) => {
                        self.seen = refused;
                        return Err(closed);
                    }
                }
                // The whole wait is charged once, however many values it refuses.
                hook::refund();
            }
        }
    }

    /// Whether both receive from one channel.
    pub fn same_channel(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.shared, &other.shared)
    }
}

async fn next_version<T>(
    shared: &Shared<T>,
    seen: Version,
    site: Site,
) -> Result<Version, RecvError> {
    Waiter::new(&shared.queue, Request::ChangeFrom(seen), site).await;
    Some(shared.version()).filter(|&version| version != seen).ok_or(RecvError(()))
}

impl<T> Clone for Receiver<T> {
    fn clone(&self) -> Self {
        Self::new(&self.shared, self.seen)
    }
}

impl<T> Drop for Receiver<T> {
    fn drop(&mut self) {
        self.shared.queue.locked(|queue| {
            queue.rules().receivers -= 1;
            if queue.rules().receivers == 0 {
                queue.grant_all(SENDERS, |_| {});
            }
        });
    }
}

opaque_debug!(Receiver[T][T]);
