//! The mutex's guards. Their functions are not methods, so that they hide none of the value's.

use std::sync::Arc;

use super::Mutex;
use crate::plumbing::exclusion::MutexRules;
use crate::plumbing::guard::{Exclusive, guard_traits};
use crate::plumbing::queue::{Site, WaitQueue};

/// Holds a [`Mutex`] until it is dropped.
///
/// It is invariant in `T`, as every guard that can write is:
///
/// ```compile_fail
/// use sync::MutexGuard;
/// fn shorten<'g, 'a>(guard: MutexGuard<'g, &'static str>) -> MutexGuard<'g, &'a str> { guard }
/// ```
#[must_use = "the mutex is unlocked at once if this is not kept"]
#[clippy::has_significant_drop]
pub struct MutexGuard<'a, T: ?Sized>(pub(super) Exclusive<MutexRules, &'a Mutex<T>, T>);

impl<'a, T: ?Sized> MutexGuard<'a, T> {
    /// Narrows the guard to a part of the value.
    pub fn map<U, F>(this: Self, f: F) -> MappedMutexGuard<'a, U>
    where
        U: ?Sized,
        F: FnOnce(&mut T) -> &mut U,
    {
        MappedMutexGuard(this.0.map(f).erase())
    }

    /// Narrows the guard to a part of the value, or gives it back if `f` finds none.
    pub fn try_map<U, F>(this: Self, f: F) -> Result<MappedMutexGuard<'a, U>, Self>
    where
        U: ?Sized,
        F: FnOnce(&mut T) -> Option<&mut U>,
    {
        this.0.try_map(f).map(|part| MappedMutexGuard(part.erase())).map_err(Self)
    }

    /// The mutex that it holds.
    #[inline]
    pub fn mutex(this: &Self) -> &'a Mutex<T> {
        this.0.source()
    }
}

/// Holds a [`Mutex`] until it is dropped, and gives a part of its value.
///
/// It is invariant in the value's type:
///
/// ```compile_fail
/// use sync::MappedMutexGuard as Guard;
/// fn shorten<'a>(guard: Guard<'a, &'static str>) -> Guard<'a, &'a str> { guard }
/// ```
#[must_use = "the mutex is unlocked at once if this is not kept"]
#[clippy::has_significant_drop]
pub struct MappedMutexGuard<'a, T: ?Sized + 'a>(
    Exclusive<MutexRules, &'a WaitQueue<MutexRules>, T>,
);

impl<'a, T: ?Sized> MappedMutexGuard<'a, T> {
    /// As [`MutexGuard::map`].
    pub fn map<U, F>(this: Self, f: F) -> MappedMutexGuard<'a, U>
    where
        U: ?Sized,
        F: FnOnce(&mut T) -> &mut U,
    {
        MappedMutexGuard(this.0.map(f))
    }

    /// As [`MutexGuard::try_map`].
    pub fn try_map<U, F>(this: Self, f: F) -> Result<MappedMutexGuard<'a, U>, Self>
    where
        U: ?Sized,
        F: FnOnce(&mut T) -> Option<&mut U>,
    {
        this.0.try_map(f).map(MappedMutexGuard).map_err(Self)
    }
}

/// A [`MutexGuard`] that keeps its mutex alive.
///
/// It is invariant in the value's type:
///
/// ```compile_fail
/// use sync::OwnedMutexGuard as Guard;
/// fn shorten<'a>(guard: Guard<&'static str>) -> Guard<&'a str> { guard }
/// ```
#[clippy::has_significant_drop]
pub struct OwnedMutexGuard<T: ?Sized>(pub(super) Exclusive<MutexRules, Arc<Mutex<T>>, T>);

impl<T: ?Sized> OwnedMutexGuard<T> {
    /// As [`MutexGuard::map`].
    pub fn map<U, F>(this: Self, f: F) -> OwnedMappedMutexGuard<T, U>
    where
        U: ?Sized,
        F: FnOnce(&mut T) -> &mut U,
    {
        OwnedMappedMutexGuard(this.0.map(f))
    }

    /// As [`MutexGuard::try_map`].
    pub fn try_map<U, F>(this: Self, f: F) -> Result<OwnedMappedMutexGuard<T, U>, Self>
    where
        U: ?Sized,
        F: FnOnce(&mut T) -> Option<&mut U>,
    {
        this.0.try_map(f).map(OwnedMappedMutexGuard).map_err(Self)
    }

    /// The mutex that it holds.
    pub fn mutex(this: &Self) -> &Arc<Mutex<T>> {
        this.0.source()
    }

    pub(crate) fn into_borrowed(this: Self, mutex: &Mutex<T>, site: Site) -> MutexGuard<'_, T> {
        MutexGuard(this.0.rebind(mutex, site))
    }

    pub(crate) fn from_borrowed(
        guard: MutexGuard<'_, T>,
        mutex: Arc<Mutex<T>>,
        site: Site,
    ) -> Self {
        Self(guard.0.rebind(mutex, site))
    }
}

/// A [`MappedMutexGuard`] that keeps its mutex alive.
///
/// It is invariant in the value's type:
///
/// ```compile_fail
/// use sync::OwnedMappedMutexGuard as Guard;
/// fn shorten<'a>(guard: Guard<(), &'static str>) -> Guard<(), &'a str> { guard }
/// ```
#[must_use = "the mutex is unlocked at once if this is not kept"]
#[clippy::has_significant_drop]
pub struct OwnedMappedMutexGuard<T: ?Sized, U: ?Sized = T>(Exclusive<MutexRules, Arc<Mutex<T>>, U>);

#[expect(unsafe_code, reason = "to have the same bounds as tokio's")]
// SAFETY: it narrows what `Exclusive` allows.
unsafe impl<T: ?Sized + Send + Sync, U: ?Sized + Send + Sync> Sync for OwnedMappedMutexGuard<T, U> {}

impl<T: ?Sized, U: ?Sized> OwnedMappedMutexGuard<T, U> {
    /// As [`MutexGuard::map`].
    ///
    /// `U` must be `'static`, because the new guard's type would not show what `U` borrowed:
    ///
    /// ```compile_fail,E0521
    /// use sync::OwnedMappedMutexGuard as Guard;
    /// fn escape(guard: Guard<(), &mut String>) -> Guard<(), String> {
    ///     Guard::map(guard, |local| &mut **local)
    /// }
    /// ```
    pub fn map<S, F>(this: Self, f: F) -> OwnedMappedMutexGuard<T, S>
    where
        U: 'static,
        S: ?Sized,
        F: FnOnce(&mut U) -> &mut S,
    {
        OwnedMappedMutexGuard(this.0.map(f))
    }

    /// As [`MutexGuard::try_map`], with the bound of [`Self::map`]:
    ///
    /// ```compile_fail,E0521
    /// use sync::OwnedMappedMutexGuard as Guard;
    /// fn escape(guard: Guard<(), &mut String>) -> Option<Guard<(), String>> {
    ///     Guard::try_map(guard, |local| Some(&mut **local)).ok()
    /// }
    /// ```
    pub fn try_map<S, F>(this: Self, f: F) -> Result<OwnedMappedMutexGuard<T, S>, Self>
    where
        U: 'static,
        S: ?Sized,
        F: FnOnce(&mut U) -> Option<&mut S>,
    {
        this.0.try_map(f).map(OwnedMappedMutexGuard).map_err(Self)
    }
}

guard_traits!(mut [T: ?Sized] MutexGuard<'_, T> => T);
guard_traits!(mut [T: ?Sized] MappedMutexGuard<'_, T> => T);
guard_traits!(mut [T: ?Sized] OwnedMutexGuard<T> => T);
guard_traits!(mut [T: ?Sized, U: ?Sized] OwnedMappedMutexGuard<T, U> => U);
