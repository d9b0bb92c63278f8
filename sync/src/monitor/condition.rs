//! A monitor's condition.

use std::fmt;
use std::time::Duration;

use super::MonitorGuard;
use super::handover::{self, ConditionRules, ConditionWait, Signal};
use crate::WaitTimeoutResult;
use crate::plumbing::blocking::{self, Deadline};
use crate::plumbing::queue::WaitQueue;
use crate::plumbing::shim::const_fn;

/// Something that tasks inside a [`Monitor`](super::Monitor) wait for.
///
/// Nobody can get in between a signal and the waiter that it wakes. A signal with no waiter is
/// dropped.
///
/// ```
/// # futures_lite::future::block_on(async {
/// use futures_lite::future::zip;
///
/// let (woken, alarm) = (sync::Monitor::new(Vec::new()), sync::Condition::new());
/// let sleep_until = async |hour| alarm.wait_ranked(woken.enter().await, hour).await.push(hour);
/// let ring_twice = async {
///     let guard = alarm.signal(woken.enter().await).await;
///     alarm.signal(guard).await.clone()
/// };
/// assert_eq!(zip(zip(sleep_until(9), sleep_until(7)), ring_twice).await.1, [7, 9]);
/// # });
/// ```
///
/// # Fairness
///
/// The waiter of lowest rank is signalled first, and equal ranks in the order in which they began
/// to wait.
///
/// # Cancel safety
///
/// The guard goes into the future, so a cancelled wait or signal leaves its caller outside the
/// monitor. If a signalled waiter is dropped before it runs, the condition still holds, so the
/// monitor passes to the next waiter here, and failing that back to the signaller.
///
/// # Panics
///
/// Waiting or signalling panics while the condition has waiters from another monitor.
pub struct Condition {
    queue: WaitQueue<ConditionRules>,
}

impl Condition {
    const_fn! {
        /// Creates a condition with no waiters.
        #[track_caller]
        pub fn new() -> Self {
            Self { queue: WaitQueue::new(0, ConditionRules) }
        }
    }

    /// Sets the name that reports use in place of the line that called `new`.
    #[must_use]
    pub const fn named(mut self, name: &'static str) -> Self {
        self.queue.identity.set_name(name);
        self
    }

    /// How many tasks and threads are waiting to be signalled.
    pub fn waiters(&self) -> usize {
        self.queue.waiters()
    }

    /// Leaves the monitor until a signal passes it back. It waits with rank 0.
    #[track_caller]
    pub fn wait<'a, T: ?Sized>(&self, guard: MonitorGuard<'a, T>) -> ConditionWait<'_, 'a, T> {
        self.wait_ranked(guard, 0)
    }

    /// As [`Self::wait`], ahead of every waiter of higher `rank`. Finding its place takes time in
    /// proportion to the number that it passes.
    #[track_caller]
    pub fn wait_ranked<'a, T: ?Sized>(
        &self,
        guard: MonitorGuard<'a, T>,
        rank: u64,
    ) -> ConditionWait<'_, 'a, T> {
        ConditionWait::new(&self.queue, guard, rank)
    }

    /// As [`Self::wait`], but stops waiting when `timer` finishes. That may be any future, such as a
    /// sleep. It then queues for the monitor as a new entrant, so the condition need not hold.
    #[track_caller]
    pub fn wait_timeout<'a, T: ?Sized>(
        &self,
        guard: MonitorGuard<'a, T>,
        timer: impl Future,
    ) -> impl Future<Output = (MonitorGuard<'a, T>, WaitTimeoutResult)> {
        let wait = self.wait(guard);
        async move {
            let (guard, timed_out) = wait.until(timer).await;
            (guard, WaitTimeoutResult(timed_out))
        }
    }

    /// Passes the monitor to the first waiter, and waits to get it back ahead of new entrants. With
    /// no waiter, it keeps the monitor.
    #[track_caller]
    pub fn signal<'a, T: ?Sized>(&self, guard: MonitorGuard<'a, T>) -> Signal<'_, 'a, T> {
        Signal::new(&self.queue, guard)
    }

    /// Passes the monitor to the first waiter if there is one, and leaves either way.
    #[track_caller]
    pub fn signal_and_leave<T: ?Sized>(&self, guard: MonitorGuard<'_, T>) {
        handover::signal(&self.queue, &mut Some(guard));
    }

    /// [`Self::wait`] for plain threads. Panics inside a task.
    #[track_caller]
    pub fn blocking_wait<'a, T: ?Sized>(&self, guard: MonitorGuard<'a, T>) -> MonitorGuard<'a, T> {
        blocking::wait(self.wait(guard))
    }

    /// [`Self::wait_ranked`] for plain threads. Panics inside a task.
    #[track_caller]
    pub fn blocking_wait_ranked<'a, T: ?Sized>(
        &self,
        guard: MonitorGuard<'a, T>,
        rank: u64,
    ) -> MonitorGuard<'a, T> {
        blocking::wait(self.wait_ranked(guard, rank))
    }

    /// [`Self::wait_timeout`] for plain threads. Panics inside a task.
    #[track_caller]
    pub fn blocking_wait_timeout<'a, T: ?Sized>(
        &self,
        guard: MonitorGuard<'a, T>,
        timeout: Duration,
    ) -> (MonitorGuard<'a, T>, WaitTimeoutResult) {
        let deadline = Deadline::after(timeout);
        blocking::wait_with(deadline, self.wait_timeout(guard, deadline))
    }

    /// [`Self::signal`] for plain threads. Panics inside a task.
    #[track_caller]
    pub fn blocking_signal<'a, T: ?Sized>(
        &self,
        guard: MonitorGuard<'a, T>,
    ) -> MonitorGuard<'a, T> {
        blocking::wait(self.signal(guard))
    }
}

impl Default for Condition {
    #[track_caller]
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Condition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Condition").field("waiters", &self.waiters()).finish()
    }
}
