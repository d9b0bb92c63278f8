//! The guards that read now and may write later.

use std::marker::PhantomData;
use std::panic::Location;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use futures_core::FusedFuture;
use pin_project_lite::pin_project;

use super::rules::Request;
use super::{
    OwnedRwLockReadGuard, OwnedRwLockWriteGuard, Policy, RwLock, RwLockReadGuard, RwLockWriteGuard,
};
use crate::plumbing::blocking;
use crate::plumbing::guard::{Exclusive, Shared, guard_traits};
use crate::plumbing::named_future::named_future;
use crate::plumbing::queue::{Source, WaitQueue, Waiter};

/// Holds an [`RwLock`] for reading, and keeps writers out until it is upgraded or dropped.
///
/// ```
/// # futures_lite::future::block_on(async {
/// use sync::{RwLock, RwLockUpgradableReadGuard};
///
/// let cache = RwLock::new(None);
/// let entry = cache.upgradable_read().await;
/// if entry.is_none() {
///     *RwLockUpgradableReadGuard::upgrade(entry).await = Some(7);
/// }
/// assert_eq!(*cache.read().await, Some(7));
/// # });
/// ```
///
/// It is invariant in the value's type:
///
/// ```compile_fail
/// use sync::RwLockUpgradableReadGuard as Guard;
/// fn shorten<'a>(guard: Guard<'a, &'static str>) -> Guard<'a, &'a str> { guard }
/// ```
#[must_use = "the lock is released at once if this is not kept"]
#[clippy::has_significant_drop]
pub struct RwLockUpgradableReadGuard<'a, T: ?Sized>(
    Shared<Policy, &'a WaitQueue<Policy>, T>,
    // Makes it invariant, and `Send` only if `T: Send + Sync`.
    PhantomData<&'a RwLock<T>>,
);

impl<'a, T: ?Sized> RwLockUpgradableReadGuard<'a, T> {
    pub(super) fn new(guard: Shared<Policy, &'a WaitQueue<Policy>, T>) -> Self {
        Self(guard, PhantomData)
    }

    /// Waits for the other readers to leave, and then writes. It goes ahead of queued writers, so
    /// the value is as this guard saw it.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future releases the lock, and admits the readers that it held back.
    #[track_caller]
    pub fn upgrade(this: Self) -> Upgrade<'a, T> {
        Upgrade { inner: Upgrading::new(this.0) }
    }

    /// Writes if there is no other reader, and otherwise gives the guard back.
    #[track_caller]
    pub fn try_upgrade(this: Self) -> Result<RwLockWriteGuard<'a, T>, Self> {
        try_upgrade(this.0).map(RwLockWriteGuard::new).map_err(Self::new)
    }

    /// [`Self::upgrade`] for plain threads. Panics inside a task.
    #[track_caller]
    pub fn blocking_upgrade(this: Self) -> RwLockWriteGuard<'a, T> {
        blocking::wait(Self::upgrade(this))
    }

    /// Goes on reading, and lets another have the right to upgrade.
    #[track_caller]
    pub fn downgrade(this: Self) -> RwLockReadGuard<'a, T> {
        RwLockReadGuard(this.0.downgrade())
    }
}

/// An [`RwLockUpgradableReadGuard`] that keeps its lock alive.
///
/// It is invariant in the value's type:
///
/// ```compile_fail
/// use sync::OwnedRwLockUpgradableReadGuard as Guard;
/// fn shorten<'a>(guard: Guard<&'static str>) -> Guard<&'a str> { guard }
/// ```
#[must_use = "the lock is released at once if this is not kept"]
#[clippy::has_significant_drop]
pub struct OwnedRwLockUpgradableReadGuard<T: ?Sized>(pub(super) Shared<Policy, Arc<RwLock<T>>, T>);

impl<T: ?Sized> OwnedRwLockUpgradableReadGuard<T> {
    /// As [`RwLockUpgradableReadGuard::upgrade`].
    #[track_caller]
    pub fn upgrade(this: Self) -> UpgradeOwned<T> {
        UpgradeOwned { inner: Upgrading::new(this.0) }
    }

    /// As [`RwLockUpgradableReadGuard::try_upgrade`].
    #[track_caller]
    pub fn try_upgrade(this: Self) -> Result<OwnedRwLockWriteGuard<T>, Self> {
        try_upgrade(this.0).map(OwnedRwLockWriteGuard).map_err(Self)
    }

    /// [`Self::upgrade`] for plain threads. Panics inside a task.
    #[track_caller]
    pub fn blocking_upgrade(this: Self) -> OwnedRwLockWriteGuard<T> {
        blocking::wait(Self::upgrade(this))
    }

    /// As [`RwLockUpgradableReadGuard::downgrade`].
    #[track_caller]
    pub fn downgrade(this: Self) -> OwnedRwLockReadGuard<T> {
        OwnedRwLockReadGuard(this.0.downgrade())
    }

    /// The lock that it holds.
    pub fn rwlock(this: &Self) -> &Arc<RwLock<T>> {
        this.0.source()
    }
}

guard_traits!([T: ?Sized] RwLockUpgradableReadGuard<'_, T> => T);
guard_traits!([T: ?Sized] OwnedRwLockUpgradableReadGuard<T> => T);

#[track_caller]
fn try_upgrade<S: Source<Policy> + Clone, T: ?Sized>(
    guard: Shared<Policy, S, T>,
) -> Result<Exclusive<Policy, S, T>, Shared<Policy, S, T>> {
    match WaitQueue::try_acquire(guard.source().clone(), Request::UPGRADE) {
        Ok(grant) => Ok(guard.upgrade(grant)),
        Err(_) => Err(guard),
    }
}

pin_project! {
    /// `Lock` is the pointer that `S` may have been erased from, for its variance and bounds.
    struct Upgrading<S: Source<Policy>, T: ?Sized, Lock> {
        // Dropped first, which turns an unclaimed upgrade back into the share that `guard` holds.
        #[pin]
        waiter: Waiter<Policy, S>,
        guard: Option<Shared<Policy, S, T>>,
        marker: PhantomData<Lock>,
    }
}

impl<S: Source<Policy> + Clone, T: ?Sized, Lock> Upgrading<S, T, Lock> {
    #[track_caller]
    fn new(guard: Shared<Policy, S, T>) -> Self {
        let waiter = Waiter::new(guard.source().clone(), Request::UPGRADE, Location::caller());
        Self { waiter, guard: Some(guard), marker: PhantomData }
    }
}

impl<S: Source<Policy>, T: ?Sized, Lock> Future for Upgrading<S, T, Lock> {
    type Output = Exclusive<Policy, S, T>;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let mut this = self.project();
        this.waiter.as_mut().exempt();
        let grant = ready!(this.waiter.poll(cx));
        Poll::Ready(this.guard.take().expect("a waiter finishes once").upgrade(grant))
    }
}

impl<S: Source<Policy>, T: ?Sized, Lock> FusedFuture for Upgrading<S, T, Lock> {
    fn is_terminated(&self) -> bool {
        self.guard.is_none()
    }
}

named_future! {
    /// The future of [`RwLockUpgradableReadGuard::upgrade`].
    ///
    /// It is invariant in the value's type:
    ///
    /// ```compile_fail
    /// use sync::futures::Upgrade;
    /// fn shorten<'a>(upgrade: Upgrade<'a, &'static str>) -> Upgrade<'a, &'a str> { upgrade }
    /// ```
    Upgrade['a, T: ?Sized]['a, T](Upgrading<&'a WaitQueue<Policy>, T, &'a RwLock<T>>)
        -> RwLockWriteGuard<'a, T> = RwLockWriteGuard::new;
}

named_future! {
    /// The future of [`OwnedRwLockUpgradableReadGuard::upgrade`].
    UpgradeOwned[T: ?Sized][T](Upgrading<Arc<RwLock<T>>, T, ()>) -> OwnedRwLockWriteGuard<T>
        = OwnedRwLockWriteGuard;
}
