//! The budget that makes a task yield even if everything that it awaits is ready.
//!
//! Each poll of a task may complete 128 operations on this runtime's locks, channels, timers and
//! sockets. After that they are pending until the task has yielded. What is always ready at once on
//! tokio, such as a stored notification, has a limit of 65,536 instead. This module lets other
//! futures take part, and lets a future opt out.
//!
//! ```
//! use runtime::task::coop::consume_budget;
//!
//! # runtime::block_on(async {
//! let mut sum = 0;
//! for n in 0..1000 {
//!     sum += n;
//!     consume_budget().await; // Other tasks run every so often.
//! }
//! # assert_eq!(sum, 499_500); });
//! ```

use std::cell::Cell;
use std::future::poll_fn;
use std::marker::PhantomData;
use std::pin::Pin;
use std::task::{Context, Poll};

use pin_project_lite::pin_project;
use sync::hook::{self, Budget};

/// Whether the task may complete another operation before it yields. Outside a task it always may.
#[inline]
pub fn has_budget_remaining() -> bool {
    !Budget::current().is_spent()
}

/// Counts as one operation, so it yields only if the budget is spent.
pub async fn consume_budget() {
    poll_fn(|cx| hook::cooperate(cx, |_| Poll::Ready(()))).await;
}

/// Charges one operation, or if the budget is spent, wakes the task and is pending.
///
/// The charge is taken back unless [`RestoreOnPending::made_progress`] is called.
#[inline]
pub fn poll_proceed(cx: &mut Context<'_>) -> Poll<RestoreOnPending> {
    hook::cooperate(cx, |_| {
        Poll::Ready(RestoreOnPending {
            before: Cell::new(Some(Budget::current())),
            thread_bound: PhantomData,
        })
    })
}

/// When dropped, puts the budget back to what it was before [`poll_proceed`].
#[derive(Debug)]
#[must_use = "the charge is taken back at once if this is not kept"]
pub struct RestoreOnPending {
    before: Cell<Option<Budget>>,
    thread_bound: PhantomData<*mut ()>,
}

impl RestoreOnPending {
    /// Lets the charge stand.
    #[inline]
    pub fn made_progress(&self) {
        self.before.set(None);
    }
}

impl Drop for RestoreOnPending {
    #[inline]
    fn drop(&mut self) {
        if let Some(before) = self.before.get() {
            before.restore();
        }
    }
}

/// Makes `fut` count as one operation: it is not polled while the budget is spent.
#[inline]
pub fn cooperative<F: Future>(fut: F) -> Coop<F> {
    Coop { future: fut }
}

pin_project! {
    /// The future of [`cooperative`].
    #[derive(Debug)]
    #[must_use = "futures do nothing unless they are awaited"]
    pub struct Coop<F: Future> {
        #[pin]
        future: F,
    }
}

impl<F: Future> Future for Coop<F> {
    type Output = F::Output;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<F::Output> {
        hook::cooperate(cx, |cx| self.project().future.poll(cx))
    }
}

/// Exempts `inner` from the budget, and from the explorer's switches. If it is always ready, it
/// starves the other tasks on its thread.
pub fn unconstrained<F>(inner: F) -> Unconstrained<F> {
    Unconstrained { future: inner }
}

pin_project! {
    /// The future of [`unconstrained`].
    #[derive(Debug)]
    #[must_use = "futures do nothing unless they are awaited"]
    pub struct Unconstrained<F> {
        #[pin]
        future: F,
    }
}

impl<F: Future> Future for Unconstrained<F> {
    type Output = F::Output;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<F::Output> {
        hook::unconstrained(|| self.project().future.poll(cx))
    }
}
