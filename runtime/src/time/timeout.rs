//! Giving up on a future at a deadline.

use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use pin_project_lite::pin_project;
use sync::hook::{cooperate, poll_proceed};

use super::Instant;
use super::error::Elapsed;
use super::sleep::Deadline;
use crate::task::coop::has_budget_remaining;

/// Gives `future` until `duration` from now to finish.
///
/// The future is polled before the time is checked, so one that is ready always succeeds.
///
/// ```
/// use runtime::time::{Duration, timeout};
///
/// # runtime::block_on(async {
/// let closed_gate = runtime::sync::Semaphore::new(0);
/// assert!(timeout(Duration::from_millis(1), closed_gate.acquire()).await.is_err());
/// # });
/// ```
///
/// # Panics
/// Outside a runtime.
#[inline]
#[track_caller]
pub fn timeout<F: IntoFuture>(duration: Duration, future: F) -> Timeout<F::IntoFuture> {
    Timeout {
        deadline: Deadline::after(duration),
        future: future.into_future(),
        was_put_off: false,
    }
}

/// As [`timeout`], until `deadline`.
#[track_caller]
pub fn timeout_at<F: IntoFuture>(deadline: Instant, future: F) -> Timeout<F::IntoFuture> {
    Timeout { deadline: Deadline::at(deadline), future: future.into_future(), was_put_off: false }
}

pin_project! {
    /// The future of [`timeout`] and [`timeout_at`].
    ///
    /// # Cancel safety
    ///
    /// It is as safe to drop as the future inside it.
    #[project(!Unpin)]
    #[derive(Debug)]
    #[must_use = "futures do nothing unless they are awaited"]
    pub struct Timeout<T> {
        #[pin]
        future: T,
        deadline: Deadline,
        was_put_off: bool,
    }
}

impl<T> Timeout<T> {
    /// The future inside.
    pub fn get_ref(&self) -> &T {
        &self.future
    }

    /// The future inside.
    pub fn get_mut(&mut self) -> &mut T {
        &mut self.future
    }

    /// Cancels the timer, and returns the future inside.
    pub fn into_inner(self) -> T {
        self.future
    }
}

impl<T: Future> Future for Timeout<T> {
    type Output = Result<T::Output, Elapsed>;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let (this, had_budget) = (self.project(), has_budget_remaining());
        if let Poll::Ready(output) = this.future.poll(cx) {
            return Poll::Ready(Ok(output));
        }
        // The budget can put this off, but not twice in a row, and not if the future has just used it up.
        if !had_budget && !std::mem::replace(this.was_put_off, true) {
            ready!(poll_proceed(cx));
        }
        *this.was_put_off = false;
        ready!(this.deadline.poll(cx));
        if has_budget_remaining() {
            ready!(cooperate(cx, |_| Poll::Ready(())));
        }
        Poll::Ready(Err(Elapsed(())))
    }
}
