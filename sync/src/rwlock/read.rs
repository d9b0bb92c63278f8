//! Guards that read. Their functions are not methods, so that they hide none of the value's.

use std::sync::Arc;

use super::{Policy, RwLock};
use crate::plumbing::guard::{Shared, guard_traits};
use crate::plumbing::queue::WaitQueue;

/// Holds an [`RwLock`] for reading until it is dropped.
///
/// Unlike the guards that can write, it is covariant in the value's type:
///
/// ```
/// use sync::RwLockReadGuard as Guard;
/// fn shorten<'a>(guard: Guard<'a, &'static str>) -> Guard<'a, &'a str> { guard }
/// ```
#[must_use = "the lock is released at once if this is not kept"]
#[clippy::has_significant_drop]
pub struct RwLockReadGuard<'a, T: ?Sized + 'a>(pub(super) Shared<Policy, &'a WaitQueue<Policy>, T>);

impl<'a, T: ?Sized> RwLockReadGuard<'a, T> {
    /// Narrows the guard to a part of the value.
    pub fn map<F, U: ?Sized>(this: Self, f: F) -> RwLockReadGuard<'a, U>
    where
        F: FnOnce(&T) -> &U,
    {
        RwLockReadGuard(this.0.map(f))
    }

    /// Narrows the guard to a part of the value, or gives it back if `f` finds none.
    pub fn try_map<F, U: ?Sized>(this: Self, f: F) -> Result<RwLockReadGuard<'a, U>, Self>
    where
        F: FnOnce(&T) -> Option<&U>,
    {
        this.0.try_map(f).map(RwLockReadGuard).map_err(Self)
    }

    /// A second guard for a nested read. It never waits, either for a queued writer or for the
    /// limit on readers.
    #[track_caller]
    pub fn share(this: &Self) -> Self {
        Self(this.0.share())
    }
}

/// An [`RwLockReadGuard`] that keeps its lock alive.
#[clippy::has_significant_drop]
pub struct OwnedRwLockReadGuard<T: ?Sized, U: ?Sized = T>(
    pub(super) Shared<Policy, Arc<RwLock<T>>, U>,
);

impl<T: ?Sized, U: ?Sized> OwnedRwLockReadGuard<T, U> {
    /// As [`RwLockReadGuard::map`].
    ///
    /// `U` must be `'static`, because the new guard's type would not show what `U` borrowed:
    ///
    /// ```compile_fail,E0521
    /// use sync::OwnedRwLockReadGuard as Guard;
    /// fn escape(guard: Guard<(), &String>) -> Guard<(), String> {
    ///     Guard::map(guard, |local| &**local)
    /// }
    /// ```
    pub fn map<F, V: ?Sized>(this: Self, f: F) -> OwnedRwLockReadGuard<T, V>
    where
        U: 'static,
        F: FnOnce(&U) -> &V,
    {
        OwnedRwLockReadGuard(this.0.map(f))
    }

    /// As [`RwLockReadGuard::try_map`], with the bound of [`Self::map`]:
    ///
    /// ```compile_fail,E0521
    /// use sync::OwnedRwLockReadGuard as Guard;
    /// fn escape(guard: Guard<(), &String>) -> Option<Guard<(), String>> {
    ///     Guard::try_map(guard, |local| Some(&**local)).ok()
    /// }
    /// ```
    pub fn try_map<F, V: ?Sized>(this: Self, f: F) -> Result<OwnedRwLockReadGuard<T, V>, Self>
    where
        U: 'static,
        F: FnOnce(&U) -> Option<&V>,
    {
        this.0.try_map(f).map(OwnedRwLockReadGuard).map_err(Self)
    }

    /// As [`RwLockReadGuard::share`].
    #[track_caller]
    pub fn share(this: &Self) -> Self {
        Self(this.0.share())
    }

    /// The lock that it holds.
    pub fn rwlock(this: &Self) -> &Arc<RwLock<T>> {
        this.0.source()
    }
}

guard_traits!([T: ?Sized] RwLockReadGuard<'_, T> => T);
guard_traits!([T: ?Sized, U: ?Sized] OwnedRwLockReadGuard<T, U> => U);
