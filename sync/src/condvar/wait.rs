//! One wait on a condvar: join its queue, unlock, be notified, lock again.
//!
//! The waiter locks the mutex itself. A notifier that requeued it would follow the future's
//! reference to the mutex, which dangles if the future was leaked.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use futures_core::FusedFuture;
use pin_project_lite::pin_project;

use super::{CondvarRules, Notification, WaitTimeoutResult};
use crate::MutexGuard;
use crate::futures::Lock;
use crate::plumbing::named_future::opaque_debug;
use crate::plumbing::queue::{Rules, Site, WaitQueue, Waiter};

/// A notification that passes on unless its waiter gets the mutex back.
struct Received<'c> {
    queue: &'c WaitQueue<CondvarRules>,
    notification: Notification,
}

impl Drop for Received<'_> {
    #[inline]
    fn drop(&mut self) {
        CondvarRules::abandoned(self.queue, &self.notification);
    }
}

pin_project! {
    /// The future of [`Condvar::wait`](super::Condvar::wait).
    #[must_use = "futures do nothing unless they are awaited"]
    pub struct Wait<'c, 'a, T: ?Sized> {
        #[pin]
        waiter: Waiter<CondvarRules, &'c WaitQueue<CondvarRules>>,
        #[pin]
        relock: Lock<'a, T>,
        received: Received<'c>,
        guard: Option<MutexGuard<'a, T>>,
    }
}

impl<'c, 'a, T: ?Sized> Wait<'c, 'a, T> {
    pub(super) fn new(
        queue: &'c WaitQueue<CondvarRules>,
        guard: MutexGuard<'a, T>,
        site: Site,
    ) -> Self {
        Self {
            waiter: Waiter::new(queue, Notification::default(), site),
            relock: MutexGuard::mutex(&guard).lock_at(site),
            received: Received { queue, notification: Notification::default() },
            guard: Some(guard),
        }
    }

    /// Stops waiting for a notification, and returns true unless one has come.
    fn give_up(self: Pin<&mut Self>) -> bool {
        let this = self.project();
        let grant = this.waiter.withdraw();
        grant.map(|grant| this.received.notification = grant.request).is_none()
    }
}

impl<'a, T: ?Sized> Future for Wait<'_, 'a, T> {
    type Output = MutexGuard<'a, T>;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let mut this = self.project();
        if !this.waiter.is_terminated() {
            let notified = this.waiter.as_mut().poll(cx);
            if this.waiter.has_arrived() {
                *this.guard = None;
            }
            this.received.notification = ready!(notified).request;
        }
        if this.received.notification.alone {
            this.relock.as_mut().exempt();
        }
        let guard = ready!(this.relock.poll(cx));
        this.received.notification = Notification::default();
        Poll::Ready(guard)
    }
}

impl<T: ?Sized> FusedFuture for Wait<'_, '_, T> {
    fn is_terminated(&self) -> bool {
        self.relock.is_terminated()
    }
}

pin_project! {
    /// The future of [`Condvar::wait_timeout`](super::Condvar::wait_timeout).
    #[must_use = "futures do nothing unless they are awaited"]
    pub struct WaitTimeout<'c, 'a, T: ?Sized, Timer> {
        #[pin]
        wait: Wait<'c, 'a, T>,
        #[pin]
        timer: Timer,
        timer_finished: bool,
        timed_out: bool,
    }
}

impl<'c, 'a, T: ?Sized, Timer> WaitTimeout<'c, 'a, T, Timer> {
    pub(super) fn new(wait: Wait<'c, 'a, T>, timer: Timer) -> Self {
        Self { wait, timer, timer_finished: false, timed_out: false }
    }

    /// The guard, before the wait has begun.
    pub(super) fn unreleased_guard(self: Pin<&mut Self>) -> &mut Option<MutexGuard<'a, T>> {
        self.project().wait.project().guard
    }

    pub(super) fn timer_finished(&self) -> bool {
        self.timer_finished
    }

    /// Prepares another wait, under the same timer.
    pub(super) fn restart(self: Pin<&mut Self>, guard: MutexGuard<'a, T>) {
        let mut wait = self.project().wait;
        let next = Wait::new(wait.received.queue, guard, wait.waiter.site());
        wait.set(next);
    }
}

impl<'a, T: ?Sized, Timer: Future> Future for WaitTimeout<'_, 'a, T, Timer> {
    type Output = (MutexGuard<'a, T>, WaitTimeoutResult);

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let mut this = self.project();
        let mut relocked = this.wait.as_mut().poll(cx);
        let waiter = &this.wait.waiter;
        if waiter.has_arrived() && !waiter.is_terminated() && this.timer.poll(cx).is_ready() {
            *this.timer_finished = true;
            *this.timed_out = this.wait.as_mut().give_up();
            relocked = this.wait.poll(cx);
        }
        relocked.map(|guard| (guard, WaitTimeoutResult(*this.timed_out)))
    }
}

impl<T: ?Sized, Timer: Future> FusedFuture for WaitTimeout<'_, '_, T, Timer> {
    fn is_terminated(&self) -> bool {
        self.wait.is_terminated()
    }
}

opaque_debug!(Wait['c, 'a, T: ?Sized]['c, 'a, T]);
opaque_debug!(WaitTimeout['c, 'a, T: ?Sized, Timer]['c, 'a, T, Timer]);
