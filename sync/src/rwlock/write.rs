//! Guards that write. A mapped one cannot be downgraded: see `Exclusive::try_downgrade`.

use std::marker::PhantomData;
use std::sync::Arc;

use super::{
    OwnedRwLockReadGuard, OwnedRwLockUpgradableReadGuard, Policy, RwLock, RwLockReadGuard,
    RwLockUpgradableReadGuard,
};
use crate::plumbing::guard::{Exclusive, SendAndSync, guard_traits};
use crate::plumbing::queue::WaitQueue;

type Borrowed<'a, T> = Exclusive<Policy, &'a WaitQueue<Policy>, T>;

/// Holds an [`RwLock`] for writing until it is dropped.
///
/// It is invariant in the value's type:
///
/// ```compile_fail
/// use sync::RwLockWriteGuard as Guard;
/// fn shorten<'a>(guard: Guard<'a, &'static str>) -> Guard<'a, &'a str> { guard }
/// ```
#[must_use = "the lock is released at once if this is not kept"]
#[clippy::has_significant_drop]
pub struct RwLockWriteGuard<'a, T: ?Sized + 'a>(Borrowed<'a, T>, SendAndSync<T>);

impl<'a, T: ?Sized> RwLockWriteGuard<'a, T> {
    #[inline]
    pub(super) fn new(guard: Borrowed<'a, T>) -> Self {
        Self(guard, PhantomData)
    }

    /// Narrows the guard to a part of the value.
    pub fn map<F, U: ?Sized>(this: Self, f: F) -> RwLockMappedWriteGuard<'a, U>
    where
        F: FnOnce(&mut T) -> &mut U,
    {
        RwLockMappedWriteGuard(RwLockWriteGuard::new(this.0.map(f)))
    }

    /// Narrows the guard to a part of the value, or gives it back if `f` finds none.
    pub fn try_map<F, U: ?Sized>(this: Self, f: F) -> Result<RwLockMappedWriteGuard<'a, U>, Self>
    where
        F: FnOnce(&mut T) -> Option<&mut U>,
    {
        let part = this.0.try_map(f).map_err(Self::new)?;
        Ok(RwLockMappedWriteGuard(RwLockWriteGuard::new(part)))
    }

    /// The same guard, as the type that [`Self::map`] returns.
    pub fn into_mapped(this: Self) -> RwLockMappedWriteGuard<'a, T> {
        RwLockMappedWriteGuard(this)
    }

    /// Goes from writing to reading, with no other writer in between.
    #[track_caller]
    pub fn downgrade(self) -> RwLockReadGuard<'a, T> {
        Self::downgrade_map(self, |value| value)
    }

    /// As [`Self::downgrade`], but keeps the right to upgrade again.
    #[track_caller]
    pub fn downgrade_to_upgradable(self) -> RwLockUpgradableReadGuard<'a, T> {
        RwLockUpgradableReadGuard::new(self.0.downgrade_to_upgradable())
    }

    /// Downgrades to a guard for a part of the value.
    #[track_caller]
    pub fn downgrade_map<F, U: ?Sized>(this: Self, f: F) -> RwLockReadGuard<'a, U>
    where
        F: FnOnce(&T) -> &U,
    {
        RwLockReadGuard(this.0.downgrade(f))
    }

    /// Downgrades to a guard for a part of the value, or goes on writing if `f` finds none.
    #[track_caller]
    pub fn try_downgrade_map<F, U: ?Sized>(this: Self, f: F) -> Result<RwLockReadGuard<'a, U>, Self>
    where
        F: FnOnce(&T) -> Option<&U>,
    {
        this.0.try_downgrade(f).map(RwLockReadGuard).map_err(Self::new)
    }
}

/// Holds an [`RwLock`] for writing until it is dropped, and gives a part of its value.
///
/// It cannot be downgraded, because readers could then reach what the mapping borrowed mutably:
///
/// ```compile_fail
/// fn downgrade(guard: sync::RwLockMappedWriteGuard<'_, u8>) { let _ = guard.downgrade(); }
/// ```
///
/// It is invariant in the value's type:
///
/// ```compile_fail
/// use sync::RwLockMappedWriteGuard as Guard;
/// fn shorten<'a>(guard: Guard<'a, &'static str>) -> Guard<'a, &'a str> { guard }
/// ```
#[clippy::has_significant_drop]
pub struct RwLockMappedWriteGuard<'a, T: ?Sized>(RwLockWriteGuard<'a, T>);

impl<'a, T: ?Sized> RwLockMappedWriteGuard<'a, T> {
    /// As [`RwLockWriteGuard::map`].
    pub fn map<F, U: ?Sized>(this: Self, f: F) -> RwLockMappedWriteGuard<'a, U>
    where
        F: FnOnce(&mut T) -> &mut U,
    {
        RwLockWriteGuard::map(this.0, f)
    }

    /// As [`RwLockWriteGuard::try_map`].
    pub fn try_map<F, U: ?Sized>(this: Self, f: F) -> Result<RwLockMappedWriteGuard<'a, U>, Self>
    where
        F: FnOnce(&mut T) -> Option<&mut U>,
    {
        RwLockWriteGuard::try_map(this.0, f).map_err(Self)
    }
}

/// An [`RwLockWriteGuard`] that keeps its lock alive.
///
/// It is invariant in the value's type:
///
/// ```compile_fail
/// use sync::OwnedRwLockWriteGuard as Guard;
/// fn shorten<'a>(guard: Guard<&'static str>) -> Guard<&'a str> { guard }
/// ```
#[clippy::has_significant_drop]
pub struct OwnedRwLockWriteGuard<T: ?Sized>(pub(super) Exclusive<Policy, Arc<RwLock<T>>, T>);

impl<T: ?Sized> OwnedRwLockWriteGuard<T> {
    /// As [`RwLockWriteGuard::map`].
    pub fn map<F, U: ?Sized>(this: Self, f: F) -> OwnedRwLockMappedWriteGuard<T, U>
    where
        F: FnOnce(&mut T) -> &mut U,
    {
        OwnedRwLockMappedWriteGuard(this.0.map(f), PhantomData)
    }

    /// As [`RwLockWriteGuard::try_map`].
    pub fn try_map<F, U: ?Sized>(
        this: Self,
        f: F,
    ) -> Result<OwnedRwLockMappedWriteGuard<T, U>, Self>
    where
        F: FnOnce(&mut T) -> Option<&mut U>,
    {
        Ok(OwnedRwLockMappedWriteGuard(this.0.try_map(f).map_err(Self)?, PhantomData))
    }

    /// As [`RwLockWriteGuard::into_mapped`].
    pub fn into_mapped(this: Self) -> OwnedRwLockMappedWriteGuard<T> {
        OwnedRwLockMappedWriteGuard(this.0, PhantomData)
    }

    /// As [`RwLockWriteGuard::downgrade`].
    #[track_caller]
    pub fn downgrade(self) -> OwnedRwLockReadGuard<T> {
        Self::downgrade_map(self, |value| value)
    }

    /// As [`RwLockWriteGuard::downgrade_to_upgradable`].
    #[track_caller]
    pub fn downgrade_to_upgradable(self) -> OwnedRwLockUpgradableReadGuard<T> {
        OwnedRwLockUpgradableReadGuard(self.0.downgrade_to_upgradable())
    }

    /// As [`RwLockWriteGuard::downgrade_map`].
    #[track_caller]
    pub fn downgrade_map<F, U: ?Sized>(this: Self, f: F) -> OwnedRwLockReadGuard<T, U>
    where
        F: FnOnce(&T) -> &U,
    {
        OwnedRwLockReadGuard(this.0.downgrade(f))
    }

    /// As [`RwLockWriteGuard::try_downgrade_map`].
    #[track_caller]
    pub fn try_downgrade_map<F, U: ?Sized>(
        this: Self,
        f: F,
    ) -> Result<OwnedRwLockReadGuard<T, U>, Self>
    where
        F: FnOnce(&T) -> Option<&U>,
    {
        this.0.try_downgrade(f).map(OwnedRwLockReadGuard).map_err(Self)
    }

    /// The lock that it holds.
    pub fn rwlock(this: &Self) -> &Arc<RwLock<T>> {
        this.0.source()
    }
}

/// An [`RwLockMappedWriteGuard`] that keeps its lock alive.
///
/// It is invariant in the value's type:
///
/// ```compile_fail
/// use sync::OwnedRwLockMappedWriteGuard as Guard;
/// fn shorten<'a>(guard: Guard<(), &'static str>) -> Guard<(), &'a str> { guard }
/// ```
#[clippy::has_significant_drop]
pub struct OwnedRwLockMappedWriteGuard<T: ?Sized, U: ?Sized = T>(
    Exclusive<Policy, Arc<RwLock<T>>, U>,
    SendAndSync<U>,
);

impl<T: ?Sized, U: ?Sized> OwnedRwLockMappedWriteGuard<T, U> {
    /// As [`RwLockWriteGuard::map`].
    ///
    /// `U` must be `'static`, because the new guard's type would not show what `U` borrowed:
    ///
    /// ```compile_fail,E0521
    /// use sync::OwnedRwLockMappedWriteGuard as Guard;
    /// fn escape(guard: Guard<(), &mut String>) -> Guard<(), String> {
    ///     Guard::map(guard, |local| &mut **local)
    /// }
    /// ```
    pub fn map<F, V: ?Sized>(this: Self, f: F) -> OwnedRwLockMappedWriteGuard<T, V>
    where
        U: 'static,
        F: FnOnce(&mut U) -> &mut V,
    {
        OwnedRwLockMappedWriteGuard(this.0.map(f), PhantomData)
    }

    /// As [`RwLockWriteGuard::try_map`], with the bound of [`Self::map`]:
    ///
    /// ```compile_fail,E0521
    /// use sync::OwnedRwLockMappedWriteGuard as Guard;
    /// fn escape(guard: Guard<(), &mut String>) -> Option<Guard<(), String>> {
    ///     Guard::try_map(guard, |local| Some(&mut **local)).ok()
    /// }
    /// ```
    pub fn try_map<F, V: ?Sized>(
        this: Self,
        f: F,
    ) -> Result<OwnedRwLockMappedWriteGuard<T, V>, Self>
    where
        U: 'static,
        F: FnOnce(&mut U) -> Option<&mut V>,
    {
        let part = this.0.try_map(f).map_err(|whole| Self(whole, PhantomData))?;
        Ok(OwnedRwLockMappedWriteGuard(part, PhantomData))
    }

    /// The lock that it holds.
    pub fn rwlock(this: &Self) -> &Arc<RwLock<T>> {
        this.0.source()
    }
}

guard_traits!(mut [T: ?Sized] RwLockWriteGuard<'_, T> => T);
guard_traits!(mut [T: ?Sized] RwLockMappedWriteGuard<'_, T> => T);
guard_traits!(mut [T: ?Sized] OwnedRwLockWriteGuard<T> => T);
guard_traits!(mut [T: ?Sized, U: ?Sized] OwnedRwLockMappedWriteGuard<T, U> => U);
