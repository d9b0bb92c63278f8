//! Giving up on a future at a deadline.

use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use pin_project_lite::pin_project;

use super::Instant;
use super::error::Elapsed;
use super::sleep::Deadline;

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
    Timeout { deadline: Deadline::after(duration), future: future.into_future(), expired: false }
}

/// As [`timeout`], until `deadline`.
#[track_caller]
pub fn timeout_at<F: IntoFuture>(deadline: Instant, future: F) -> Timeout<F::IntoFuture> {
    Timeout { deadline: Deadline::at(deadline), future: future.into_future(), expired: false }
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
        expired: bool,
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
        let this = self.project();
        if let Poll::Ready(output) = this.future.poll(cx) {
            return Poll::Ready(Ok(output));
        }
        // The budget can put this off only once, since the future may use it all up every time.
        if !*this.expired {
            ready!(this.deadline.poll(cx));
            *this.expired = true;
            ready!(sync::hook::cooperate(cx, |_| Poll::Ready(())));
        }
        Poll::Ready(Err(Elapsed(())))
    }
}
