//! The one seam between the primitives and an executor: a cooperative budget, an observer, a
//! lender of priorities, and timers.
//!
//! On a thread where no executor has called [`enter`], the budget is endless and nothing is
//! observed.

mod budget;
#[expect(unsafe_code, reason = "one word points at either of two types")]
mod identity;
#[expect(unsafe_code, reason = "a switch writes to other threads' hooks")]
mod lender;
#[expect(unsafe_code, reason = "an observer may rely on each ticket ending once")]
mod observer;
mod recent;
mod timer;

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;
use std::task::Waker;

pub use budget::{
    Budget, cooperate, count, operations, poll_proceed, refill, task_woke_itself, unconstrained,
};
pub(crate) use budget::{
    attempt, charge, charge_if, has_budget, note_progress, refund, refuse, try_charge, uncharged,
};
pub(crate) use identity::Identity;
pub use lender::{Lender, Stake, Switch, is_lending, record_holds};
pub(crate) use lender::{note_hold, report_stake};
pub(crate) use observer::report_miss;
pub use observer::{
    Access, Fill, Kind, Label, Manner, Observer, Operation, Outside, ResourceId, SOURCE, Ticket,
    Use, report_outside,
};
pub(crate) use timer::{NeedsTimers, sleep};
pub use timer::{Timer, Timers, install_timers};

/// What an executor tells the primitives about the tasks on this thread.
#[derive(Clone, Copy, Default)]
pub struct Executor {
    /// Told what tasks wait for and hold. A process has one observer: the first one given.
    pub observer: Option<&'static dyn Observer>,
    /// The observer is to be asked, before each operation, whether to switch tasks.
    pub steered: bool,
    /// Takes the waker of an operation that the budget has refused. By default that is woken at once.
    pub defer: Option<fn(&Waker)>,
}

impl std::fmt::Debug for Executor {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Executor").finish_non_exhaustive()
    }
}

const OBSERVED: u8 = 1;
const LENDING: u8 = 2;

struct Hook {
    /// Operations left.
    budget: Cell<i32>,
    /// Operations of this poll that were counted and not charged.
    uncharged: Cell<u32>,
    defer: Cell<Option<fn(&Waker)>>,
    /// Refusals left before the budget is refilled anyway.
    patience: Cell<u32>,
    observer: Cell<Option<&'static dyn Observer>>,
    /// `OBSERVED` if there is an observer, and `LENDING` if a [`Switch`] is on: one thing to test.
    followers: AtomicU8,
    /// How many switches this thread is inside.
    switches: Cell<u32>,
    recent: recent::Recent,
    steered: Cell<bool>,
    in_executor: Cell<bool>,
}

crate::plumbing::shim::const_thread_local! {
    static HOOK: Hook = Hook {
        budget: Cell::new(0),
        uncharged: Cell::new(0),
        defer: Cell::new(None),
        patience: Cell::new(0),
        observer: Cell::new(None),
        followers: AtomicU8::new(0),
        switches: Cell::new(0),
        recent: recent::Recent::new(),
        steered: Cell::new(false),
        in_executor: Cell::new(false),
    };
}

/// Runs `f`, in which `executor` polls tasks.
pub fn enter<R>(executor: Executor, f: impl FnOnce() -> R) -> R {
    if let Some(observer) = executor.observer {
        observer::install(observer);
    }
    let _restore = Restore::replace(Some(executor));
    refill();
    f()
}

/// Runs `f` with `observer` on this thread, whether or not an executor has entered it.
pub fn observed<R>(observer: &'static dyn Observer, f: impl FnOnce() -> R) -> R {
    struct Restore(Option<&'static dyn Observer>);
    impl Drop for Restore {
        fn drop(&mut self) {
            HOOK.with(|hook| hook.replace_observer(self.0));
        }
    }

    observer::install(observer);
    let _restore = Restore(HOOK.with(|hook| hook.replace_observer(Some(observer))));
    f()
}

/// Runs `f`, in which this thread polls no task and may block.
pub fn leave<R>(f: impl FnOnce() -> R) -> R {
    let _restore = Restore::replace(None);
    f()
}

/// Puts back the executor and the budget that this thread had.
struct Restore(Option<Executor>, Budget);

impl Restore {
    fn replace(new: Option<Executor>) -> Self {
        Self(HOOK.with(|hook| hook.replace(new)), Budget::current())
    }
}

impl Drop for Restore {
    fn drop(&mut self) {
        HOOK.with(|hook| hook.replace(self.0));
        self.1.restore();
    }
}

impl Hook {
    fn replace(&self, new: Option<Executor>) -> Option<Executor> {
        let Executor { observer, steered, defer } = new.unwrap_or_default();
        let old = Executor {
            observer: self.replace_observer(observer),
            steered: self.steered.replace(steered),
            defer: self.defer.replace(defer),
        };
        self.in_executor.replace(new.is_some()).then_some(old)
    }

    fn replace_observer(
        &self,
        new: Option<&'static dyn Observer>,
    ) -> Option<&'static dyn Observer> {
        self.set_follower(OBSERVED, new.is_some());
        self.observer.replace(new)
    }

    /// Another thread may be setting `LENDING`, so it is never a plain store.
    fn set_follower(&self, follower: u8, is_on: bool) {
        match (self.followers.load(Relaxed) & follower != 0, is_on) {
            (false, true) => _ = self.followers.fetch_or(follower, Relaxed),
            (true, false) => _ = self.followers.fetch_and(!follower, Relaxed),
            _ => {}
        }
    }
}

/// Whether the observer wants another task to run before this operation starts.
pub(crate) fn should_switch() -> bool {
    observer().is_some_and(|observer| observer.should_switch(operations() > 0))
}

/// Whether the observer decides what runs on this thread.
#[inline]
pub fn is_steered() -> bool {
    HOOK.with(|hook| hook.steered.get())
}

/// The observer, if this thread's tasks are observed.
#[inline]
pub fn observer() -> Option<&'static dyn Observer> {
    HOOK.with(|hook| hook.observer.get())
}

/// Whether the observer or the lender is to be told what this thread's tasks hold and wait for.
#[inline]
pub fn is_followed() -> bool {
    HOOK.with(|hook| hook.followers.load(Relaxed)) != 0
}

/// Whether this thread is polling tasks, and so must not block.
pub fn in_executor() -> bool {
    HOOK.with(|hook| hook.in_executor.get())
}

/// Runs foreign code whose panic has nobody to go to. The panic hook has reported it already.
#[inline]
pub fn contain_panic(f: impl FnOnce()) {
    if let Err(payload) = catch_unwind(AssertUnwindSafe(f)) {
        // The payload's own destructor is foreign code too.
        std::mem::forget(catch_unwind(AssertUnwindSafe(|| drop(payload))));
    }
}
