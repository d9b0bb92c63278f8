//! The guard that reads now and may write later.

use std::panic::Location;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use futures_core::FusedFuture;
use pin_project_lite::pin_project;

use super::rules::Request;
use super::{Policy, RwLock, RwLockWriteGuard};
use crate::plumbing::blocking;
use crate::plumbing::guard::{Shared, guard_traits};
use crate::plumbing::named_future::opaque_debug;
use crate::plumbing::queue::Waiter;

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
// The reference to the lock makes it invariant, and `Send` only if `T: Send + Sync`.
pub struct RwLockUpgradableReadGuard<'a, T: ?Sized>(pub(super) Shared<Policy, &'a RwLock<T>, T>);

impl<'a, T: ?Sized> RwLockUpgradableReadGuard<'a, T> {
    /// Waits for the other readers to leave, and then writes. It goes ahead of queued writers, so
    /// the value is as this guard saw it.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future releases the lock, and admits the readers that it held back.
    #[track_caller]
    pub fn upgrade(this: Self) -> Upgrade<'a, T> {
        let waiter = Waiter::new(*this.0.source(), Request::UPGRADE, Location::caller());
        Upgrade { waiter, guard: Some(this) }
    }

    /// [`Self::upgrade`] for plain threads. Panics inside a task.
    #[track_caller]
    pub fn blocking_upgrade(this: Self) -> RwLockWriteGuard<'a, T> {
        blocking::wait(Self::upgrade(this))
    }
}

guard_traits!([T: ?Sized] RwLockUpgradableReadGuard<'_, T> => T);

pin_project! {
    /// The future of [`RwLockUpgradableReadGuard::upgrade`].
    #[must_use = "futures do nothing unless they are awaited"]
    pub struct Upgrade<'a, T: ?Sized> {
        // Dropped first, which turns an unclaimed upgrade back into the share that `guard` holds.
        #[pin]
        waiter: Waiter<Policy, &'a RwLock<T>>,
        guard: Option<RwLockUpgradableReadGuard<'a, T>>,
    }
}

impl<'a, T: ?Sized> Future for Upgrade<'a, T> {
    type Output = RwLockWriteGuard<'a, T>;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let mut this = self.project();
        this.waiter.as_mut().exempt();
        let grant = ready!(this.waiter.poll(cx));
        let guard = this.guard.take().expect("a waiter finishes once");
        Poll::Ready(RwLockWriteGuard::new(guard.0.upgrade(grant).erase()))
    }
}

impl<T: ?Sized> FusedFuture for Upgrade<'_, T> {
    fn is_terminated(&self) -> bool {
        self.guard.is_none()
    }
}

opaque_debug!(Upgrade['a, T: ?Sized]['a, T]);
