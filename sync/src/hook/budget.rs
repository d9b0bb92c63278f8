//! The cooperative budget, which makes a loop over ready operations yield.
//!
//! An operation that is refused wakes its task and returns `Pending`, holding nothing. A foreign
//! `block_on` inside a task answers that by polling again, and never returns to the executor for a
//! refill. It shows itself by a run of refusals whose wakes do not reach the task.
//!
//! An operation is charged when it completes, and only if tokio charges for it: what is always ready
//! at once there must be so here. The others are only counted, against a far larger limit.

use std::task::{Context, Poll, Waker, ready};

use super::{HOOK, Hook, in_executor, should_switch};

/// Operations that a task may complete in one poll.
const BUDGET: i32 = 128;

/// The same for operations that are not charged. It is there so that no loop keeps a thread for ever.
const MAX_UNCHARGED: u32 = 1 << 16;

/// The run of refusals that is taken for a foreign `block_on`.
const PATIENCE: u32 = 1 << 10;

/// The same once the task has been woken, since a combinator may pass on only the first wake.
const PATIENCE_ONCE_WOKEN: u32 = 1 << 20;

impl Hook {
    #[inline]
    fn is_clear(&self) -> bool {
        self.budget.get() > 0 && !self.steered.get()
    }
}

/// Gives the task about to be polled a full budget.
#[inline]
pub fn refill() {
    HOOK.with(|hook| {
        hook.budget.set(BUDGET);
        hook.uncharged.set(0);
        hook.patience.set(PATIENCE);
    });
}

/// The executor calls this when the waker of the task that this thread is polling is woken.
#[inline]
pub fn task_woke_itself() {
    HOOK.with(|hook| hook.patience.set(PATIENCE_ONCE_WOKEN));
}

/// Polls an operation that takes no place in a queue, unless the task should yield first.
///
/// Only completion is charged, so a task may watch any number of idle operations.
#[inline]
pub fn cooperate<T>(
    cx: &mut Context<'_>,
    poll: impl FnOnce(&mut Context<'_>) -> Poll<T>,
) -> Poll<T> {
    ready!(poll_proceed(cx));
    let output = ready!(poll(cx));
    charge();
    Poll::Ready(output)
}

/// Polls an operation that is not charged, unless the task has done a great many without yielding.
#[inline]
pub fn count<T>(cx: &mut Context<'_>, poll: impl FnOnce(&mut Context<'_>) -> Poll<T>) -> Poll<T> {
    #[cold]
    fn must_yield(waker: &Waker) -> bool {
        let is_unconstrained = HOOK.with(|hook| hook.budget.get()) > BUDGET;
        // A waker with no data wakes nothing, as in `now_or_never`, which wants an answer.
        in_executor() && !is_unconstrained && !waker.data().is_null()
    }

    if HOOK.with(|hook| hook.uncharged.get()) >= MAX_UNCHARGED && must_yield(cx.waker()) {
        refuse(cx.waker());
        return Poll::Pending;
    }
    let output = ready!(poll(cx));
    note_progress();
    Poll::Ready(output)
}

/// Makes an operation that would be charged one that is only counted.
#[inline]
pub(crate) fn uncharged<T>(
    cx: &mut Context<'_>,
    poll: impl FnOnce(&mut Context<'_>) -> Poll<T>,
) -> Poll<T> {
    count(cx, |cx| {
        let before = Budget::current();
        Budget(before.0.max(1)).restore();
        let outcome = poll(cx);
        before.restore();
        outcome
    })
}

/// Counts an operation that is not charged.
#[inline]
pub(crate) fn note_progress() {
    HOOK.with(|hook| hook.uncharged.update(|count| count.saturating_add(1)));
}

/// How many operations have been charged or counted since the last refill.
#[inline]
pub fn operations() -> u32 {
    Budget::current().used().saturating_add(HOOK.with(|hook| hook.uncharged.get()))
}

/// Ready unless the task should yield first. It charges nothing.
#[inline]
pub fn poll_proceed(cx: &Context<'_>) -> Poll<()> {
    #[cold]
    fn poll_slow(waker: &Waker) -> Poll<()> {
        if should_switch() {
            waker.wake_by_ref();
        } else if has_budget() {
            return Poll::Ready(());
        } else {
            refuse(waker);
        }
        Poll::Pending
    }

    if HOOK.with(Hook::is_clear) { Poll::Ready(()) } else { poll_slow(cx.waker()) }
}

/// What was left of this thread's budget at some moment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Budget(i32);

impl Budget {
    /// What is left now.
    #[inline]
    pub fn current() -> Self {
        Self(HOOK.with(|hook| hook.budget.get()))
    }

    /// How many operations have been charged since the last refill.
    #[inline]
    pub fn used(self) -> u32 {
        BUDGET.abs_diff(self.0.clamp(0, BUDGET))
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

/// Tries an operation if it can go ahead without a yield, and charges it if it succeeds.
#[inline]
pub(crate) fn attempt<T>(operation: impl FnOnce() -> Option<T>) -> Option<T> {
    HOOK.with(Hook::is_clear).then(operation)?.inspect(|_| charge())
}

/// Charges an operation, whether or not the budget covers it.
#[inline]
pub(crate) fn charge() {
    HOOK.with(|hook| hook.budget.update(|budget| budget.saturating_sub(1)));
}

pub(crate) fn has_budget() -> bool {
    HOOK.with(|hook| {
        if hook.budget.get() <= 0 && !hook.in_executor.get() {
            hook.budget.set(i32::MAX);
        }
        hook.budget.get() > 0
    })
}

/// Charges an operation or only counts it. Those beyond the limit of the count are charged too.
#[inline]
pub(crate) fn charge_if(is_charged: bool) {
    if is_charged || HOOK.with(|hook| hook.uncharged.get()) >= MAX_UNCHARGED {
        charge()
    } else {
        note_progress()
    }
}

/// Takes back the charge for an operation that has to wait after all.
#[inline]
pub(crate) fn refund() {
    HOOK.with(|hook| hook.budget.update(|budget| budget.saturating_add(1)));
}

/// Has an operation that the budget does not cover polled again later.
#[cold]
pub(crate) fn refuse(waker: &Waker) {
    HOOK.with(|hook| hook.defer.get()).unwrap_or(Waker::wake_by_ref)(waker);
    match HOOK.with(|hook| hook.patience.get()).checked_sub(1) {
        Some(left) => HOOK.with(|hook| hook.patience.set(left)),
        None => refill(),
    }
}
