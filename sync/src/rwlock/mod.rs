//! The reader-writer lock.

mod read;
mod rules;
mod upgradable;
mod write;

use std::fmt;
use std::panic::Location;
use std::sync::Arc;

pub use read::{OwnedRwLockReadGuard, RwLockReadGuard};
pub use rules::Policy;
use rules::{MAX_READERS, Request};
pub use upgradable::{
    OwnedRwLockUpgradableReadGuard, RwLockUpgradableReadGuard, Upgrade, UpgradeOwned,
};
pub use write::{
    OwnedRwLockMappedWriteGuard, OwnedRwLockWriteGuard, RwLockMappedWriteGuard, RwLockWriteGuard,
};

use crate::TryLockError;
use crate::hook::Access;
use crate::plumbing::blocking;
use crate::plumbing::guard::{self, Exclusive, Protected, Shared};
use crate::plumbing::named_future::named_future;
use crate::plumbing::queue::{HasQueue, WaitQueue, Waiter};
use crate::plumbing::shim::const_fn;

/// A lock that many may hold to read, or one to write.
///
/// ```
/// # futures_lite::future::block_on(async {
/// let config = sync::RwLock::new(1);
/// let (a, b) = (config.read().await, config.read().await);
/// assert!(config.try_write().is_err());
/// drop((a, b));
/// *config.write().await += 1;
/// assert_eq!(*config.read().await, 2);
/// # });
/// ```
///
/// # Fairness
///
/// The [`Policy`] decides. By default waiters are admitted in order of arrival, so a reader waits
/// behind a queued writer. A task that reads again while it already reads can therefore deadlock:
/// use [`RwLockReadGuard::share`] for that.
///
/// # Cancel safety
///
/// Dropping a waiting future gives up its place and anything that it had been handed. Those it held
/// back are admitted at once.
pub struct RwLock<T: ?Sized> {
    max_readers: u32,
    protected: Protected<Policy, T>,
}

#[expect(unsafe_code, reason = "a marker field would stop the coercion to `RwLock<dyn Trait>`")]
// SAFETY: it narrows what `Protected` allows, because readers on several threads share the value.
unsafe impl<T: ?Sized + Send + Sync> Sync for RwLock<T> {}

impl<T> RwLock<T> {
    const_fn! {
        /// Creates an unlocked lock with [`Policy::Fifo`].
        #[track_caller]
        pub fn new(value: T) -> Self {
            Self::with_policy(value, Policy::Fifo)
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
        /// Creates an unlocked lock that admits its waiters by `policy`.
        #[track_caller]
        pub fn with_policy(value: T, policy: Policy) -> Self {
            let protected = Protected::new(policy, value);
            Self { max_readers: MAX_READERS, protected }
        }
    }

    const_fn! {
        /// As [`Self::new`], but a reader waits while `max_reads` others read.
        ///
        /// # Panics
        /// If `max_reads` is zero or exceeds `u32::MAX >> 3`.
        #[track_caller]
        pub fn with_max_readers(value: T, max_reads: u32) -> Self {
            Self::with_policy_and_max_readers(value, Policy::Fifo, max_reads)
        }
    }

    const_fn! {
        /// [`Self::with_policy`] and [`Self::with_max_readers`] together. Panics as the latter.
        #[track_caller]
        pub fn with_policy_and_max_readers(value: T, policy: Policy, max_reads: u32) -> Self {
            assert!(
                max_reads > 0 && max_reads <= MAX_READERS,
                "an RwLock's limit on readers must be from 1 to `u32::MAX >> 3`"
            );
            let mut lock = Self::with_policy(value, policy);
            lock.max_readers = max_reads;
            lock
        }
    }

    const_fn! {
        /// The same as [`Self::with_max_readers`].
        #[track_caller]
        pub fn const_with_max_readers(value: T, max_reads: u32) -> Self {
            Self::with_max_readers(value, max_reads)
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

impl<T: ?Sized> RwLock<T> {
    #[inline]
    fn request(&self, access: Access) -> Request {
        Request::new(access, self.max_readers)
    }

    /// Waits to read.
    #[inline]
    #[track_caller]
    pub fn read(&self) -> Read<'_, T> {
        Read { inner: Waiter::new(self, self.request(Access::Shared), Location::caller()) }
    }

    /// Waits to write.
    #[inline]
    #[track_caller]
    pub fn write(&self) -> Write<'_, T> {
        Write { inner: Waiter::new(self, self.request(Access::Exclusive), Location::caller()) }
    }

    /// Waits to read, with the right to [upgrade](RwLockUpgradableReadGuard::upgrade). One such
    /// reader is admitted at a time, beside any number of plain ones.
    #[track_caller]
    pub fn upgradable_read(&self) -> UpgradableRead<'_, T> {
        let request = self.request(Access::Upgradable);
        UpgradableRead { inner: Waiter::new(self, request, Location::caller()) }
    }

    /// As [`Self::read`], for a guard that keeps the lock alive.
    #[track_caller]
    pub fn read_owned(self: Arc<Self>) -> ReadOwned<T> {
        let request = self.request(Access::Shared);
        ReadOwned { inner: Waiter::new(self, request, Location::caller()) }
    }

    /// As [`Self::write`], for a guard that keeps the lock alive.
    #[track_caller]
    pub fn write_owned(self: Arc<Self>) -> WriteOwned<T> {
        let request = self.request(Access::Exclusive);
        WriteOwned { inner: Waiter::new(self, request, Location::caller()) }
    }

    /// As [`Self::upgradable_read`], for a guard that keeps the lock alive.
    #[track_caller]
    pub fn upgradable_read_owned(self: Arc<Self>) -> UpgradableReadOwned<T> {
        let request = self.request(Access::Upgradable);
        UpgradableReadOwned { inner: Waiter::new(self, request, Location::caller()) }
    }

    /// Starts reading if that needs no wait.
    #[track_caller]
    pub fn try_read(&self) -> Result<RwLockReadGuard<'_, T>, TryLockError> {
        Ok(RwLockReadGuard(Shared::try_new(self, self.request(Access::Shared))?.erase()))
    }

    /// Starts writing if that needs no wait.
    #[track_caller]
    pub fn try_write(&self) -> Result<RwLockWriteGuard<'_, T>, TryLockError> {
        Ok(RwLockWriteGuard::new(
            Exclusive::try_new(self, self.request(Access::Exclusive))?.erase(),
        ))
    }

    /// [`Self::upgradable_read`], if that needs no wait.
    #[track_caller]
    pub fn try_upgradable_read(&self) -> Result<RwLockUpgradableReadGuard<'_, T>, TryLockError> {
        let guard = Shared::try_new(self, self.request(Access::Upgradable))?;
        Ok(RwLockUpgradableReadGuard::new(guard.erase()))
    }

    /// As [`Self::try_read`], for a guard that keeps the lock alive.
    #[track_caller]
    pub fn try_read_owned(self: Arc<Self>) -> Result<OwnedRwLockReadGuard<T>, TryLockError> {
        let request = self.request(Access::Shared);
        Shared::try_new(self, request).map(OwnedRwLockReadGuard)
    }

    /// As [`Self::try_write`], for a guard that keeps the lock alive.
    #[track_caller]
    pub fn try_write_owned(self: Arc<Self>) -> Result<OwnedRwLockWriteGuard<T>, TryLockError> {
        let request = self.request(Access::Exclusive);
        Exclusive::try_new(self, request).map(OwnedRwLockWriteGuard)
    }

    /// As [`Self::try_upgradable_read`], for a guard that keeps the lock alive.
    #[track_caller]
    pub fn try_upgradable_read_owned(
        self: Arc<Self>,
    ) -> Result<OwnedRwLockUpgradableReadGuard<T>, TryLockError> {
        let request = self.request(Access::Upgradable);
        Shared::try_new(self, request).map(OwnedRwLockUpgradableReadGuard)
    }

    /// [`Self::read`] for plain threads. Panics inside a task.
    #[track_caller]
    pub fn blocking_read(&self) -> RwLockReadGuard<'_, T> {
        blocking::wait(self.read())
    }

    /// [`Self::write`] for plain threads. Panics inside a task.
    #[track_caller]
    pub fn blocking_write(&self) -> RwLockWriteGuard<'_, T> {
        blocking::wait(self.write())
    }

    /// [`Self::upgradable_read`] for plain threads. Panics inside a task.
    #[track_caller]
    pub fn blocking_upgradable_read(&self) -> RwLockUpgradableReadGuard<'_, T> {
        blocking::wait(self.upgradable_read())
    }

    /// The value, which needs no locking while the lock is borrowed mutably.
    pub fn get_mut(&mut self) -> &mut T {
        self.protected.get_mut()
    }

    /// How many tasks and threads are waiting.
    pub fn waiters(&self) -> usize {
        self.protected.queue.waiters()
    }

    /// Whether a writer has panicked. This is advice only: locking still succeeds.
    pub fn is_poisoned(&self) -> bool {
        self.protected.is_poisoned()
    }

    /// Forgets that a writer has panicked.
    pub fn clear_poison(&self) {
        self.protected.clear_poison();
    }
}

impl<T: ?Sized> HasQueue<Policy> for RwLock<T> {
    #[inline]
    fn queue(&self) -> &WaitQueue<Policy> {
        &self.protected.queue
    }
}

impl<T: ?Sized> guard::Lock<Policy, T> for RwLock<T> {
    #[inline]
    fn protected(&self) -> &Protected<Policy, T> {
        &self.protected
    }
}

impl<T: Default> Default for RwLock<T> {
    #[track_caller]
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T> From<T> for RwLock<T> {
    #[track_caller]
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for RwLock<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        guard::debug_lock(f, "RwLock", self.try_read())
    }
}

named_future! {
    /// The future of [`RwLock::read`].
    Read['a, T: ?Sized]['a, T](Waiter<Policy, &'a RwLock<T>>) -> RwLockReadGuard<'a, T>
        = |grant| RwLockReadGuard(Shared::new(grant).erase());
}

named_future! {
    /// The future of [`RwLock::write`].
    Write['a, T: ?Sized]['a, T](Waiter<Policy, &'a RwLock<T>>) -> RwLockWriteGuard<'a, T>
        = |grant| RwLockWriteGuard::new(Exclusive::new(grant).erase());
}

named_future! {
    /// The future of [`RwLock::upgradable_read`].
    UpgradableRead['a, T: ?Sized]['a, T](Waiter<Policy, &'a RwLock<T>>)
        -> RwLockUpgradableReadGuard<'a, T>
        = |grant| RwLockUpgradableReadGuard::new(Shared::new(grant).erase());
}

named_future! {
    /// The future of [`RwLock::read_owned`].
    ReadOwned[T: ?Sized][T](Waiter<Policy, Arc<RwLock<T>>>) -> OwnedRwLockReadGuard<T>
        = |grant| OwnedRwLockReadGuard(Shared::new(grant));
}

named_future! {
    /// The future of [`RwLock::write_owned`].
    WriteOwned[T: ?Sized][T](Waiter<Policy, Arc<RwLock<T>>>) -> OwnedRwLockWriteGuard<T>
        = |grant| OwnedRwLockWriteGuard(Exclusive::new(grant));
}

named_future! {
    /// The future of [`RwLock::upgradable_read_owned`].
    UpgradableReadOwned[T: ?Sized][T](Waiter<Policy, Arc<RwLock<T>>>)
        -> OwnedRwLockUpgradableReadGuard<T>
        = |grant| OwnedRwLockUpgradableReadGuard(Shared::new(grant));
}
