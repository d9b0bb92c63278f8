//! The one seam between the primitives and an executor: a cooperative budget and an observer.
//!
//! On a thread where no executor has called [`enter`], the budget is endless and nothing is
//! observed.

#[expect(unsafe_code, reason = "an observer may rely on each ticket ending once")]
mod observer;

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::task::{Context, Poll, ready};

pub use observer::{
    Access, Fill, Kind, Label, Manner, Observer, Operation, Outside, ResourceId, SOURCE, Ticket,
    Use, report_outside,
};
pub(crate) use observer::{Identity, report_miss};

/// Operations that a task may complete in one poll.
const BUDGET: i32 = 128;

/// Refusals after which the budget is refilled anyway. A foreign `block_on` inside a task never
/// returns to the executor, and would otherwise be refused for ever.
const PATIENCE: i32 = 1024;

/// What an executor tells the primitives about the tasks on this thread.
#[derive(Clone, Copy, Default)]
pub struct Executor {
    /// Told what tasks wait for and hold. A process has one observer: the first one given.
    pub observer: Option<&'static dyn Observer>,
    /// The observer is to be asked, before each operation, whether to switch tasks.
    pub steered: bool,
}

impl std::fmt::Debug for Executor {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Executor").finish_non_exhaustive()
    }
}

struct Hook {
    /// Operations left, or when negative, refusals so far.
    budget: Cell<i32>,
    observer: Cell<Option<&'static dyn Observer>>,
    steered: Cell<bool>,
    in_executor: Cell<bool>,
}

crate::plumbing::shim::const_thread_local! {
    static HOOK: Hook = Hook {
        budget: Cell::new(0),
        observer: Cell::new(None),
        steered: Cell::new(false),
        in_executor: Cell::new(false),
    };
}

/// Runs `f`, in which `executor` polls tasks.
pub fn enter<R>(executor: Executor, f: impl FnOnce() -> R) -> R {
    struct Restore(Option<Executor>);
    impl Drop for Restore {
        fn drop(&mut self) {
            HOOK.with(|hook| hook.replace(self.0));
        }
    }

    if let Some(observer) = executor.observer {
        observer::install(observer);
    }
    let _restore = Restore(HOOK.with(|hook| hook.replace(Some(executor))));
    refill();
    f()
}

/// Runs `f` with `observer` on this thread, whether or not an executor has entered it.
pub fn observed<R>(observer: &'static dyn Observer, f: impl FnOnce() -> R) -> R {
    struct Restore(Option<&'static dyn Observer>);
    impl Drop for Restore {
        fn drop(&mut self) {
            HOOK.with(|hook| hook.observer.set(self.0));
        }
    }

    observer::install(observer);
    let _restore = Restore(HOOK.with(|hook| hook.observer.replace(Some(observer))));
    f()
}

/// Gives the task about to be polled a full budget.
#[inline]
pub fn refill() {
    HOOK.with(|hook| hook.budget.set(BUDGET));
}

/// What was left of this thread's budget at some moment.
#[derive(Clone, Copy, Debug)]
pub struct Budget(i32);

impl Budget {
    /// What is left now.
    #[inline]
    pub fn current() -> Self {
        Self(HOOK.with(|hook| hook.budget.get()))
    }

    /// Makes this what is left.
    #[inline]
    pub fn restore(self) {
        HOOK.with(|hook| hook.budget.set(self.0));
    }

    /// Whether the task has to yield before it completes another operation.
    pub fn is_spent(self) -> bool {
        self.0 <= 0 && in_executor()
    }
}

/// Runs `f`, in which no operation is charged, or yields for the budget or for the observer.
pub fn unconstrained<R>(f: impl FnOnce() -> R) -> R {
    struct Restore(Budget, bool);
    impl Drop for Restore {
        fn drop(&mut self) {
            self.0.restore();
            HOOK.with(|hook| hook.steered.set(self.1));
        }
    }

    let _restore = Restore(Budget::current(), HOOK.with(|hook| hook.steered.replace(false)));
    Budget(i32::MAX).restore();
    f()
}

/// Polls an operation that takes no place in a queue, unless the task should yield first.
///
/// Only completion is charged, so a task may watch any number of idle operations.
#[inline]
pub fn cooperate<T>(
    cx: &mut Context<'_>,
    poll: impl FnOnce(&mut Context<'_>) -> Poll<T>,
) -> Poll<T> {
    if !HOOK.with(Hook::is_clear) && (should_switch() || !has_budget()) {
        cx.waker().wake_by_ref();
        return Poll::Pending;
    }
    let output = ready!(poll(cx));
    HOOK.with(|hook| hook.budget.update(|budget| budget - 1));
    Poll::Ready(output)
}

impl Hook {
    #[inline]
    fn is_clear(&self) -> bool {
        self.budget.get() > 0 && !self.steered.get()
    }

    fn replace(&self, new: Option<Executor>) -> Option<Executor> {
        let Executor { observer, steered } = new.unwrap_or_default();
        let old = Executor {
            observer: self.observer.replace(observer),
            steered: self.steered.replace(steered),
        };
        self.in_executor.replace(new.is_some()).then_some(old)
    }
}

/// Charges an operation and returns true, if it can go ahead without a yield.
#[inline]
pub(crate) fn try_charge() -> bool {
    HOOK.with(|hook| {
        let clear = hook.is_clear();
        if clear {
            hook.budget.update(|budget| budget - 1);
        }
        clear
    })
}

/// Charges an operation, and returns whether the budget covered it.
pub(crate) fn charge() -> bool {
    let covered = has_budget();
    if covered {
        HOOK.with(|hook| hook.budget.update(|budget| budget - 1));
    }
    covered
}

fn has_budget() -> bool {
    HOOK.with(|hook| {
        let budget = match hook.budget.get() {
            left @ 1.. => left,
            _ if !hook.in_executor.get() => i32::MAX,
            refused if refused <= -PATIENCE => BUDGET,
            refused => refused - 1,
        };
        hook.budget.set(budget);
        budget > 0
    })
}

/// Whether the observer wants another task to run before this operation starts.
pub(crate) fn should_switch() -> bool {
    observer().is_some_and(|observer| {
        observer.should_switch(HOOK.with(|hook| hook.budget.get() < BUDGET))
    })
}

/// The observer, if this thread's tasks are observed.
#[inline]
pub fn observer() -> Option<&'static dyn Observer> {
    HOOK.with(|hook| hook.observer.get())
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
