//! Waiting on a condvar until a predicate clears.

use std::future::Pending;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use futures_core::FusedFuture;
use pin_project_lite::pin_project;

use super::{WaitTimeout, WaitTimeoutResult};
use crate::MutexGuard;
use crate::plumbing::named_future::opaque_debug;

pin_project! {
    /// The future of [`Condvar::wait_timeout_while`](super::Condvar::wait_timeout_while).
    #[must_use = "futures do nothing unless they are awaited"]
    pub struct WaitTimeoutWhile<'c, 'a, T: ?Sized, Timer, F> {
        #[pin]
        wait: WaitTimeout<'c, 'a, T, Timer>,
        // Taken when the future finishes.
        blocked: Option<F>,
    }
}

impl<'c, 'a, T: ?Sized, Timer, F> WaitTimeoutWhile<'c, 'a, T, Timer, F> {
    pub(super) fn new(wait: WaitTimeout<'c, 'a, T, Timer>, blocked: F) -> Self {
        Self { wait, blocked: Some(blocked) }
    }
}

impl<'a, T: ?Sized, Timer: Future, F: FnMut(&mut T) -> bool> Future
    for WaitTimeoutWhile<'_, 'a, T, Timer, F>
{
    type Output = (MutexGuard<'a, T>, WaitTimeoutResult);

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let mut this = self.project();
        let blocked = this.blocked.as_mut().expect("a future was polled after it finished");
        loop {
            let out_of_time = this.wait.timer_finished();
            let mut timed_out = false;
            let done = this.wait.as_mut().unreleased_guard().take_if(|guard| {
                timed_out = blocked(guard);
                !timed_out || out_of_time
            });
            if let Some(guard) = done {
                *this.blocked = None;
                return Poll::Ready((guard, WaitTimeoutResult(timed_out)));
            }
            let (guard, _) = ready!(this.wait.as_mut().poll(cx));
            this.wait.as_mut().restart(guard);
        }
    }
}

impl<T: ?Sized, Timer: Future, F: FnMut(&mut T) -> bool> FusedFuture
    for WaitTimeoutWhile<'_, '_, T, Timer, F>
{
    fn is_terminated(&self) -> bool {
        self.blocked.is_none()
    }
}

pin_project! {
    /// The future of [`Condvar::wait_while`](super::Condvar::wait_while).
    #[must_use = "futures do nothing unless they are awaited"]
    pub struct WaitWhile<'c, 'a, T: ?Sized, F> {
        #[pin]
        wait: WaitTimeoutWhile<'c, 'a, T, Pending<()>, F>,
    }
}

impl<'c, 'a, T: ?Sized, F> WaitWhile<'c, 'a, T, F> {
    pub(super) fn new(wait: WaitTimeoutWhile<'c, 'a, T, Pending<()>, F>) -> Self {
        Self { wait }
    }
}

impl<'a, T: ?Sized, F: FnMut(&mut T) -> bool> Future for WaitWhile<'_, 'a, T, F> {
    type Output = MutexGuard<'a, T>;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        self.project().wait.poll(cx).map(|(guard, _)| guard)
    }
}

impl<T: ?Sized, F: FnMut(&mut T) -> bool> FusedFuture for WaitWhile<'_, '_, T, F> {
    fn is_terminated(&self) -> bool {
        self.wait.is_terminated()
    }
}

opaque_debug!(WaitTimeoutWhile['c, 'a, T: ?Sized, Timer, F]['c, 'a, T, Timer, F]);
opaque_debug!(WaitWhile['c, 'a, T: ?Sized, F]['c, 'a, T, F]);
