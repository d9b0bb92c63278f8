//! The mutex.

mod all;
mod guards;

use std::fmt;
use std::panic::Location;
use std::pin::Pin;
use std::sync::Arc;

pub use all::{LockAll, blocking_lock_all, lock_all};
pub use guards::{MappedMutexGuard, MutexGuard, OwnedMappedMutexGuard, OwnedMutexGuard};

use crate::TryLockError;
use crate::plumbing::blocking;
use crate::plumbing::exclusion::{ADAPTIVE, Claim, MutexRules};
use crate::plumbing::guard::{self, Exclusive, Protected};
use crate::plumbing::named_future::named_future;
use crate::plumbing::queue::{HasQueue, Site, WaitQueue, Waiter};
use crate::plumbing::shim::const_fn;

/// A lock that gives one task at a time the use of a value, and may be held across an `.await`.
///
/// ```
/// # futures_lite::future::block_on(async {
/// let log = sync::Mutex::new(Vec::new());
/// log.lock().await.push("started");
/// assert_eq!(*log.lock().await, ["started"]);
/// # });
/// ```
///
/// # Fairness
///
/// Waiters get the lock in the order of their first poll. Unlocking hands it straight to the first
/// of them, so nobody overtakes, not even [`Self::try_lock`]. [`Self::adaptive`] trades some of
/// that for speed.
///
/// # Cancel safety
///
/// Dropping a waiting future gives up its place. If it had been handed the lock, the next waiter
/// gets it. A future that is kept but no longer polled keeps its place, and in time the lock.
pub struct Mutex<T: ?Sized> {
    protected: Protected<MutexRules, T>,
}

impl<T> Mutex<T> {
    const_fn! {
        /// Creates an unlocked mutex.
        #[track_caller]
        pub fn new(value: T) -> Self {
            Self { protected: Protected::new(MutexRules {}, value) }
        }
    }

    const_fn! {
        /// The same as [`Self::new`].
        #[track_caller]
        pub fn const_new(value: T) -> Self {
            Self::new(value)
        }
    }

    const_fn! {
        /// Creates an unlocked mutex for short holds, which does not stand idle while its next
        /// waiter is being scheduled.
        ///
        /// A caller who finds it held spins for a few microseconds, unless somebody has already
        /// given up on that holder. A caller may overtake a waiter who has been woken but is not yet
        /// running. Waiters keep their order among themselves, and the first is overtaken at most
        /// 1,024 times.
        ///
        /// ```
        /// # futures_lite::future::block_on(async {
        /// static HITS: sync::Mutex<u64> = sync::Mutex::adaptive(0);
        ///
        /// *HITS.lock().await += 1;
        /// assert_eq!(*HITS.lock().await, 1);
        /// # });
        /// ```
        #[track_caller]
        pub fn adaptive(value: T) -> Self {
            Self { protected: Protected::in_state(ADAPTIVE, MutexRules {}, value) }
        }
    }

    /// Sets the name that reports use in place of the line that called `new`.
    #[must_use]
    pub const fn named(mut self, name: &'static str) -> Self {
        self.protected.queue.identity.set_name(name);
        self
    }

    /// Takes the value out.
    pub fn into_inner(self) -> T {
        self.protected.into_inner()
    }
}

impl<T: ?Sized> Mutex<T> {
    /// Waits for the lock.
    #[inline]
    #[track_caller]
    pub fn lock(&self) -> Lock<'_, T> {
        self.lock_at(Location::caller())
    }

    #[inline]
    pub(crate) fn lock_at(&self, site: Site) -> Lock<'_, T> {
        Lock { inner: Waiter::new(self, Claim::Entrant, site) }
    }

    /// As [`Self::lock`], for a guard that keeps the mutex alive.
    #[inline]
    #[track_caller]
    pub fn lock_owned(self: Arc<Self>) -> LockOwned<T> {
        LockOwned { inner: Waiter::new(self, Claim::Entrant, Location::caller()) }
    }

    /// Takes the lock if it is free.
    #[inline]
    #[track_caller]
    pub fn try_lock(&self) -> Result<MutexGuard<'_, T>, TryLockError> {
        Exclusive::try_new(self, Claim::Entrant).map(MutexGuard)
    }

    /// As [`Self::try_lock`], for a guard that keeps the mutex alive.
    #[track_caller]
    pub fn try_lock_owned(self: Arc<Self>) -> Result<OwnedMutexGuard<T>, TryLockError> {
        Exclusive::try_new(self, Claim::Entrant).map(OwnedMutexGuard)
    }

    /// [`Self::lock`] for plain threads. Panics inside a task.
    #[track_caller]
    pub fn blocking_lock(&self) -> MutexGuard<'_, T> {
        blocking::wait(self.lock())
    }

    /// [`Self::lock_owned`] for plain threads. Panics inside a task.
    #[track_caller]
    pub fn blocking_lock_owned(self: Arc<Self>) -> OwnedMutexGuard<T> {
        blocking::wait(self.lock_owned())
    }

    /// The value, which needs no locking while the mutex is borrowed mutably.
    pub fn get_mut(&mut self) -> &mut T {
        self.protected.get_mut()
    }

    /// How many tasks and threads are waiting.
    pub fn waiters(&self) -> usize {
        self.protected.queue.waiters()
    }

    /// Whether a holder has panicked. This is advice only: locking still succeeds.
    pub fn is_poisoned(&self) -> bool {
        self.protected.is_poisoned()
    }

    /// Forgets that a holder has panicked.
    pub fn clear_poison(&self) {
        self.protected.clear_poison();
    }
}

impl<T: ?Sized> HasQueue<MutexRules> for Mutex<T> {
    #[inline]
    fn queue(&self) -> &WaitQueue<MutexRules> {
        &self.protected.queue
    }
}

impl<T: ?Sized> guard::Lock<MutexRules, T> for Mutex<T> {
    #[inline]
    fn protected(&self) -> &Protected<MutexRules, T> {
        &self.protected
    }
}

impl<T: Default> Default for Mutex<T> {
    #[track_caller]
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T> From<T> for Mutex<T> {
    #[track_caller]
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for Mutex<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        guard::debug_lock(f, "Mutex", self.try_lock())
    }
}

named_future! {
    /// The future of [`Mutex::lock`].
    Lock['a, T: ?Sized]['a, T](Waiter<MutexRules, &'a Mutex<T>>) -> MutexGuard<'a, T>
        = |grant| MutexGuard(Exclusive::new(grant));
}

impl<T: ?Sized> Lock<'_, T> {
    /// See [`Waiter::exempt`].
    pub(crate) fn exempt(self: Pin<&mut Self>) {
        self.project().inner.exempt();
    }
}

named_future! {
    /// The future of [`Mutex::lock_owned`].
    LockOwned[T: ?Sized][T](Waiter<MutexRules, Arc<Mutex<T>>>) -> OwnedMutexGuard<T>
        = |grant| OwnedMutexGuard(Exclusive::new(grant));
}
