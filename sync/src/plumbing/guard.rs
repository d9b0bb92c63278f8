//! The data inside a lock, and the two kinds of guard that every public guard wraps.
//!
//! Soundness rests on one promise from [`LockRules`]: an exclusive grant never overlaps any other.
//!
//! Mapping a guard forgets the lifetimes in its old value type, which may have supplied the new
//! part. So a public guard may be mapped only if its result cannot outlive that type: because it
//! borrows for a lifetime that the type outlives, or still names the type, or the type is `'static`.

use std::cell::UnsafeCell;
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;

use crate::TryLockError;
use crate::hook::{Access, Manner, Ticket};
use crate::plumbing::queue::{Call, Grant, HasQueue, Rules, Site, Source, WaitQueue};
use crate::plumbing::shim::const_fn;

/// The bit of a lock's state that says that a writer panicked.
pub(crate) const POISONED: usize = 1;

/// The rules of a lock.
pub(crate) trait LockRules: Rules {
    /// Gives back a grant.
    fn release(queue: &WaitQueue<Self>, access: Access);
}

/// The rules of a lock that readers can share.
pub(crate) trait SharingRules: LockRules {
    /// Turns a grant into a weaker one.
    fn downgrade(queue: &WaitQueue<Self>, from: Access, to: Access);
    /// Makes one more shared grant while one is held.
    #[track_caller]
    fn share(queue: &WaitQueue<Self>);
}

/// A value and the queue that decides who may use it.
pub(crate) struct Protected<R: Rules, T: ?Sized> {
    pub(crate) queue: WaitQueue<R>,
    value: UnsafeCell<T>,
}

// SAFETY: an exclusive guard moves the use of the value to one thread. A lock that also gives out
// shared guards adds `T: Sync` in a `Sync` impl of its own.
unsafe impl<R: Rules + Send, T: ?Sized + Send> Sync for Protected<R, T> {}

impl<R: Rules, T> Protected<R, T> {
    const_fn! {
        #[track_caller]
        pub(crate) fn new(rules: R, value: T) -> Self {
            Self::in_state(0, rules, value)
        }
    }

    const_fn! {
        #[track_caller]
        pub(crate) fn in_state(state: usize, rules: R, value: T) -> Self {
            Self { queue: WaitQueue::new(state, rules), value: UnsafeCell::new(value) }
        }
    }

    pub(crate) fn into_inner(self) -> T {
        self.value.into_inner()
    }
}

impl<R: Rules, T: ?Sized> Protected<R, T> {
    pub(crate) fn get_mut(&mut self) -> &mut T {
        self.value.get_mut()
    }

    #[inline]
    pub(crate) fn as_ptr(&self) -> NonNull<T> {
        NonNull::new(self.value.get()).expect("references are not null")
    }

    pub(crate) fn is_poisoned(&self) -> bool {
        self.queue.state() & POISONED != 0
    }

    pub(crate) fn clear_poison(&self) {
        self.queue.locked(|queue| queue.state &= !POISONED);
    }
}

/// A public lock type. Its queue is that of its `Protected`.
pub(crate) trait Lock<R: Rules, T: ?Sized>: HasQueue<R> {
    fn protected(&self) -> &Protected<R, T>;
}

/// A grant that is given back on drop.
struct Hold<R: LockRules, S: Source<R>> {
    source: S,
    /// Dropped by hand, which keeps a guard's destructor small enough to inline.
    ticket: ManuallyDrop<Option<Ticket>>,
    access: Access,
    /// It is exclusive, and was not taken during a panic.
    poisons: bool,
    rules: PhantomData<fn() -> R>,
}

impl<R: LockRules, S: Source<R>> Hold<R, S> {
    #[inline]
    fn new(source: S, access: Access, ticket: Option<Ticket>) -> Self {
        let poisons = access == Access::Exclusive && !std::thread::panicking();
        Self { source, ticket: ManuallyDrop::new(ticket), access, poisons, rules: PhantomData }
    }

    #[inline]
    fn queue(&self) -> &WaitQueue<R> {
        (*self.source).queue()
    }

    /// Ends the hold but keeps the grant.
    #[inline]
    fn into_parts(self) -> (S, Option<Ticket>) {
        let mut this = ManuallyDrop::new(self);
        // SAFETY: `this` is never dropped or used again, so the source is moved out once.
        (unsafe { std::ptr::read(&this.source) }, this.ticket.take())
    }
}

impl<R: SharingRules, S: Source<R>> Hold<R, S> {
    #[track_caller]
    fn downgrade(&mut self, to: Access) {
        self.poisons = false;
        *self.ticket = self.queue().report_hold(to, Call::immediate(S::OWNED));
        let from = std::mem::replace(&mut self.access, to);
        R::downgrade(self.queue(), from, to);
    }
}

impl<'a, R: LockRules, L: HasQueue<R> + ?Sized> Hold<R, &'a L> {
    #[inline]
    fn erase(self) -> Hold<R, &'a WaitQueue<R>> {
        let (access, poisons) = (self.access, self.poisons);
        let (lock, ticket) = self.into_parts();
        Hold {
            source: lock.queue(),
            ticket: ManuallyDrop::new(ticket),
            access,
            poisons,
            rules: PhantomData,
        }
    }
}

impl<R: LockRules, S: Source<R>> Drop for Hold<R, S> {
    #[inline]
    fn drop(&mut self) {
        #[cold]
        fn report<R: Rules>(queue: &WaitQueue<R>, ticket: Option<Ticket>, poisons: bool) {
            ticket.into_iter().for_each(Ticket::end);
            if poisons && std::thread::panicking() {
                queue.locked(|queue| queue.state |= POISONED);
            }
        }

        let ticket = self.ticket.take();
        if ticket.is_some() || self.poisons && std::thread::panicking() {
            report(self.queue(), ticket, self.poisons);
        }
        R::release(self.queue(), self.access);
    }
}

/// Sole use of a locked value, or of a part of it.
pub(crate) struct Exclusive<R: LockRules, S: Source<R>, T: ?Sized> {
    hold: Hold<R, S>,
    value: NonNull<T>,
    invariant: PhantomData<*mut T>,
}

// SAFETY: it is an `S` and a `&mut T`, and a grant may be given back from any thread.
unsafe impl<R: LockRules, S: Source<R> + Send, T: ?Sized + Send> Send for Exclusive<R, S, T> {}
// SAFETY: a shared reference to it gives only `&S` and `&T`.
unsafe impl<R: LockRules, S: Source<R> + Sync, T: ?Sized + Sync> Sync for Exclusive<R, S, T> {}

impl<R: LockRules, S: Source<R, Target: Lock<R, T>>, T: ?Sized> Exclusive<R, S, T> {
    #[inline]
    pub(crate) fn new(grant: Grant<R, S>) -> Self {
        debug_assert_eq!(R::access(&grant.request), Access::Exclusive);
        // SAFETY: the queue has just made this grant.
        unsafe { Self::adopt(grant.source, grant.ticket) }
    }

    #[inline]
    #[track_caller]
    pub(crate) fn try_new(source: S, request: R::Request) -> Result<Self, TryLockError> {
        WaitQueue::try_acquire(source, request).map(Self::new).map_err(|_| TryLockError(()))
    }

    /// # Safety
    /// The caller has an exclusive grant from this lock, for which there is no other guard.
    #[inline]
    pub(crate) unsafe fn adopt(source: S, ticket: Option<Ticket>) -> Self {
        let value = source.protected().as_ptr();
        Self::from_parts(Hold::new(source, Access::Exclusive, ticket), value)
    }
}

impl<R: LockRules, S: Source<R>, T: ?Sized> Exclusive<R, S, T> {
    #[inline]
    fn from_parts(hold: Hold<R, S>, value: NonNull<T>) -> Self {
        Self { hold, value, invariant: PhantomData }
    }

    #[inline]
    pub(crate) fn source(&self) -> &S {
        &self.hold.source
    }

    /// Says whether the value is within a caller's reach, so that a panic is to poison the lock.
    #[inline]
    pub(crate) fn exposed(mut self, exposed: bool) -> Self {
        self.hold.poisons = exposed && !std::thread::panicking();
        self
    }

    /// The same grant through another pointer to its lock.
    pub(crate) fn rebind<New>(self, source: New, site: Site) -> Exclusive<R, New, T>
    where
        New: Source<R, Target: Lock<R, T>>,
    {
        assert!(std::ptr::eq(self.hold.queue(), (*source).queue()), "it is another lock");
        let call = Call { site, manner: Manner::Immediate, owned: New::OWNED };
        self.disown();
        let ticket = (*source).queue().report_hold(Access::Exclusive, call);
        // SAFETY: the grant is from this lock, and its guard has just been given up.
        unsafe { Exclusive::adopt(source, ticket) }
    }

    /// Gives up the guard but not the grant, which has passed to someone else.
    #[inline]
    pub(crate) fn disown(self) {
        self.hold.into_parts();
    }

    pub(crate) fn map<U: ?Sized>(mut self, f: impl FnOnce(&mut T) -> &mut U) -> Exclusive<R, S, U> {
        let value = NonNull::from(f(&mut self));
        Exclusive::from_parts(self.hold, value)
    }

    pub(crate) fn try_map<U: ?Sized>(
        mut self,
        f: impl FnOnce(&mut T) -> Option<&mut U>,
    ) -> Result<Exclusive<R, S, U>, Self> {
        match f(&mut self).map(NonNull::from) {
            Some(value) => Ok(Exclusive::from_parts(self.hold, value)),
            None => Err(self),
        }
    }
}

impl<'a, R: LockRules, L: HasQueue<R> + ?Sized, T: ?Sized> Exclusive<R, &'a L, T> {
    /// Forgets the type of the lock.
    #[inline]
    pub(crate) fn erase(self) -> Exclusive<R, &'a WaitQueue<R>, T> {
        Exclusive::from_parts(self.hold.erase(), self.value)
    }
}

impl<R: SharingRules, S: Source<R>, T: ?Sized> Exclusive<R, S, T> {
    /// Lets readers in, and keeps a share of the part that `f` picks.
    ///
    /// Only for a guard that was never mapped: `map` may have reached through a `Mutex::get_mut`
    /// or the like, which other readers could then lock.
    #[track_caller]
    pub(crate) fn try_downgrade<U: ?Sized>(
        mut self,
        f: impl FnOnce(&T) -> Option<&U>,
    ) -> Result<Shared<R, S, U>, Self> {
        let Some(value) = f(&self).map(NonNull::from) else { return Err(self) };
        self.hold.downgrade(Access::Shared);
        Ok(Shared { hold: self.hold, value })
    }

    /// As [`Self::try_downgrade`], for an `f` that always finds its part.
    #[track_caller]
    pub(crate) fn downgrade<U: ?Sized>(self, f: impl FnOnce(&T) -> &U) -> Shared<R, S, U> {
        self.try_downgrade(|value| Some(f(value))).unwrap_or_else(|_| unreachable!())
    }

    /// As [`Self::downgrade`], but keeps the right to upgrade. See [`Shared::upgrade`].
    #[track_caller]
    pub(crate) fn downgrade_to_upgradable(mut self) -> Shared<R, S, T> {
        self.hold.downgrade(Access::Upgradable);
        Shared { hold: self.hold, value: self.value }
    }
}

impl<R: LockRules, S: Source<R>, T: ?Sized> Deref for Exclusive<R, S, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: the source keeps the value alive, and the grant keeps everyone else out.
        unsafe { self.value.as_ref() }
    }
}

impl<R: LockRules, S: Source<R>, T: ?Sized> DerefMut for Exclusive<R, S, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: as for `deref`.
        unsafe { self.value.as_mut() }
    }
}

/// Shared use of a locked value, or of a part of it.
pub(crate) struct Shared<R: LockRules, S: Source<R>, T: ?Sized> {
    hold: Hold<R, S>,
    value: NonNull<T>,
}

// SAFETY: it is an `S` and a `&T`, and a grant may be given back from any thread.
unsafe impl<R: LockRules, S: Source<R> + Send, T: ?Sized + Sync> Send for Shared<R, S, T> {}
// SAFETY: as above. Sound with `T: Sync` alone, but the bound is kept the same as tokio's.
unsafe impl<R: LockRules, S: Source<R> + Sync, T: ?Sized + Send + Sync> Sync for Shared<R, S, T> {}

impl<R: LockRules, S: Source<R, Target: Lock<R, T>>, T: ?Sized> Shared<R, S, T> {
    #[inline]
    pub(crate) fn new(grant: Grant<R, S>) -> Self {
        let value = grant.source.protected().as_ptr();
        Self { hold: Hold::new(grant.source, R::access(&grant.request), grant.ticket), value }
    }

    #[inline]
    #[track_caller]
    pub(crate) fn try_new(source: S, request: R::Request) -> Result<Self, TryLockError> {
        WaitQueue::try_acquire(source, request).map(Self::new).map_err(|_| TryLockError(()))
    }
}

impl<R: SharingRules, S: Source<R>, T: ?Sized> Shared<R, S, T> {
    pub(crate) fn source(&self) -> &S {
        &self.hold.source
    }

    pub(crate) fn map<U: ?Sized>(self, f: impl FnOnce(&T) -> &U) -> Shared<R, S, U> {
        Shared { value: NonNull::from(f(&self)), hold: self.hold }
    }

    pub(crate) fn try_map<U: ?Sized>(
        self,
        f: impl FnOnce(&T) -> Option<&U>,
    ) -> Result<Shared<R, S, U>, Self> {
        match f(&self).map(NonNull::from) {
            Some(value) => Ok(Shared { hold: self.hold, value }),
            None => Err(self),
        }
    }

    #[track_caller]
    pub(crate) fn share(&self) -> Self
    where
        S: Clone,
    {
        let queue = self.hold.queue();
        R::share(queue);
        let ticket = queue.report_hold(Access::Shared, Call::immediate(S::OWNED));
        Self {
            hold: Hold::new(self.hold.source.clone(), Access::Shared, ticket),
            value: self.value,
        }
    }

    /// Gives up the right to upgrade.
    #[track_caller]
    pub(crate) fn downgrade(mut self) -> Self {
        self.hold.downgrade(Access::Shared);
        self
    }

    /// Trades an upgradable guard for the grant of its upgrade.
    ///
    /// Only for a guard that was never mapped, held in a type that is invariant in `T`.
    pub(crate) fn upgrade(self, grant: Grant<R, S>) -> Exclusive<R, S, T> {
        debug_assert_eq!(R::access(&grant.request), Access::Upgrade);
        self.hold.into_parts();
        Exclusive::from_parts(Hold::new(grant.source, Access::Exclusive, grant.ticket), self.value)
    }
}

impl<'a, R: LockRules, L: HasQueue<R> + ?Sized, T: ?Sized> Shared<R, &'a L, T> {
    /// Forgets the type of the lock.
    #[inline]
    pub(crate) fn erase(self) -> Shared<R, &'a WaitQueue<R>, T> {
        Shared { hold: self.hold.erase(), value: self.value }
    }
}

impl<R: LockRules, S: Source<R>, T: ?Sized> Deref for Shared<R, S, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: the source keeps the value alive, and the grant keeps writers out.
        unsafe { self.value.as_ref() }
    }
}

/// A marker that is `Send` or `Sync` only if `T` is both.
pub(crate) type SendAndSync<T> = PhantomData<std::sync::Arc<T>>;

/// Implements `Deref`, `Debug` and `Display`, and with `mut` also `DerefMut`, for a public guard
/// whose first field is an [`Exclusive`] or a [`Shared`].
macro_rules! guard_traits {
    (mut [$($generics:tt)*] $guard:ty => $value:ident) => {
        $crate::plumbing::guard::guard_traits!([$($generics)*] $guard => $value);

        impl<$($generics)*> std::ops::DerefMut for $guard {
            #[inline]
            fn deref_mut(&mut self) -> &mut $value {
                &mut self.0
            }
        }
    };
    ([$($generics:tt)*] $guard:ty => $value:ident) => {
        impl<$($generics)*> std::ops::Deref for $guard {
            type Target = $value;

            #[inline]
            fn deref(&self) -> &$value {
                &self.0
            }
        }

        impl<$($generics)*> std::fmt::Debug for $guard where $value: std::fmt::Debug {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                std::fmt::Debug::fmt(&**self, f)
            }
        }

        impl<$($generics)*> std::fmt::Display for $guard where $value: std::fmt::Display {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                std::fmt::Display::fmt(&**self, f)
            }
        }
    };
}
pub(crate) use guard_traits;

/// Formats a lock, given the outcome of trying to take it.
pub(crate) fn debug_lock(
    f: &mut std::fmt::Formatter<'_>,
    name: &str,
    guard: Result<impl std::fmt::Debug, TryLockError>,
) -> std::fmt::Result {
    match guard {
        Ok(guard) => f.debug_struct(name).field("data", &guard).finish(),
        Err(_) => f.debug_struct(name).field("data", &format_args!("<locked>")).finish(),
    }
}
