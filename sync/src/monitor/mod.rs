//! Hoare's monitor.

mod condition;
#[expect(unsafe_code, reason = "a signalled waiter makes a guard for the signaller's grant")]
mod handover;

use std::fmt;
use std::panic::Location;

pub use condition::Condition;
pub use handover::{ConditionWait, Signal};

use crate::TryLockError;
use crate::plumbing::blocking;
use crate::plumbing::exclusion::{Claim, MonitorRules};
use crate::plumbing::guard::{self, Exclusive, Protected, guard_traits};
use crate::plumbing::named_future::named_future;
use crate::plumbing::queue::{HasQueue, WaitQueue, Waiter};
use crate::plumbing::shim::const_fn;

/// Hoare's monitor: a lock that a [`Condition`]'s signal passes straight to the waiter.
///
/// The waiter finds the value exactly as the signaller left it, so `if` is enough where a
/// [`Condvar`](crate::Condvar) needs a loop.
///
/// ```
/// # futures_lite::future::block_on(async {
/// use futures_lite::future::zip;
///
/// let (slot, filled) = (sync::Monitor::new(None), sync::Condition::new());
/// let consumer = async {
///     let mut slot = slot.enter().await;
///     if slot.is_none() {
///         slot = filled.wait(slot).await;
///     }
///     slot.take()
/// };
/// let producer = async {
///     let mut slot = slot.enter().await;
///     *slot = Some(7);
///     filled.signal_and_leave(slot);
/// };
/// assert_eq!(zip(consumer, producer).await.0, Some(7));
/// # });
/// ```
///
/// # Fairness
///
/// When the monitor is left, signallers get it back first, in the order in which they signalled.
/// Then those who wait to enter get it, in the order of their first poll.
///
/// # Cancel safety
///
/// Dropping a waiting future gives up its place. If it had been handed the monitor, its successor
/// gets it.
pub struct Monitor<T: ?Sized> {
    protected: Protected<MonitorRules, T>,
}

impl<T> Monitor<T> {
    const_fn! {
        /// Creates a monitor with nobody inside.
        #[track_caller]
        pub fn new(value: T) -> Self {
            Self { protected: Protected::new(MonitorRules {}, value) }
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

impl<T: ?Sized> Monitor<T> {
    /// Waits to enter.
    #[inline]
    #[track_caller]
    pub fn enter(&self) -> Enter<'_, T> {
        Enter { inner: Waiter::new(self, Claim::Entrant, Location::caller()) }
    }

    /// Enters if nobody is inside.
    #[track_caller]
    pub fn try_enter(&self) -> Result<MonitorGuard<'_, T>, TryLockError> {
        Exclusive::try_new(self, Claim::Entrant).map(MonitorGuard)
    }

    /// [`Self::enter`] for plain threads. Panics inside a task.
    #[track_caller]
    pub fn blocking_enter(&self) -> MonitorGuard<'_, T> {
        blocking::wait(self.enter())
    }

    /// The value, which needs no locking while the monitor is borrowed mutably.
    pub fn get_mut(&mut self) -> &mut T {
        self.protected.get_mut()
    }

    /// How many are waiting to enter, or to come back after a signal.
    pub fn waiters(&self) -> usize {
        self.protected.queue.waiters()
    }

    /// Whether someone has panicked inside. This is advice only: entering still succeeds.
    pub fn is_poisoned(&self) -> bool {
        self.protected.is_poisoned()
    }

    /// Forgets that someone has panicked inside.
    pub fn clear_poison(&self) {
        self.protected.clear_poison();
    }
}

impl<T: ?Sized> HasQueue<MonitorRules> for Monitor<T> {
    #[inline]
    fn queue(&self) -> &WaitQueue<MonitorRules> {
        &self.protected.queue
    }
}

impl<T: ?Sized> guard::Lock<MonitorRules, T> for Monitor<T> {
    #[inline]
    fn protected(&self) -> &Protected<MonitorRules, T> {
        &self.protected
    }
}

impl<T: Default> Default for Monitor<T> {
    #[track_caller]
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for Monitor<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        guard::debug_lock(f, "Monitor", self.try_enter())
    }
}

/// Stays inside a [`Monitor`] until it is dropped.
///
/// It is invariant in the value's type:
///
/// ```compile_fail
/// use sync::MonitorGuard as Guard;
/// fn shorten<'a>(guard: Guard<'a, &'static str>) -> Guard<'a, &'a str> { guard }
/// ```
#[must_use = "the monitor is left at once if this is not kept"]
#[clippy::has_significant_drop]
pub struct MonitorGuard<'a, T: ?Sized>(Exclusive<MonitorRules, &'a Monitor<T>, T>);

guard_traits!(mut [T: ?Sized] MonitorGuard<'_, T> => T);

named_future! {
    /// The future of [`Monitor::enter`].
    Enter['a, T: ?Sized]['a, T](Waiter<MonitorRules, &'a Monitor<T>>) -> MonitorGuard<'a, T>
        = |grant| MonitorGuard(Exclusive::new(grant));
}
