//! The signal-and-continue (Mesa) condition variable.

mod owned;
mod wait;
mod wait_while;

use std::fmt;
use std::panic::Location;
use std::time::Duration;

pub use wait::{Wait, WaitTimeout};
pub use wait_while::{WaitTimeoutWhile, WaitWhile};

use crate::MutexGuard;
use crate::hook::{Access, Kind, Use};
use crate::plumbing::blocking::{self, Deadline};
use crate::plumbing::list::List;
use crate::plumbing::queue::{Lane, Locked, Rules, WaitQueue};
use crate::plumbing::shim::const_fn;

const WAITERS: Lane = 0;

/// Lets a task release a [`Mutex`](crate::Mutex) and wait until another says that its data changed.
///
/// A notified waiter queues for the mutex like anyone else, so the data may change again before it
/// runs. Check in a loop, as [`Self::wait_while`] does. There are no spurious wake-ups, and a
/// notification with no waiter is dropped.
///
/// ```
/// # futures_lite::future::block_on(async {
/// use futures_lite::future::zip;
///
/// let (ready, changed) = (sync::Mutex::new(false), sync::Condvar::new());
/// let waiter = async { *changed.wait_while(ready.lock().await, |ready| !*ready).await };
/// let setter = async {
///     *ready.lock().await = true;
///     changed.notify_one();
/// };
/// assert!(zip(waiter, setter).await.0);
/// # });
/// ```
///
/// # Fairness
///
/// Waiters are notified in the order in which they began to wait. Each joins the mutex's queue
/// when it next runs.
///
/// # Cancel safety
///
/// The guard goes into the wait, so a cancelled wait leaves its caller holding nothing. If it had
/// received a [`Self::notify_one`], that passes to the next waiter.
pub struct Condvar {
    queue: WaitQueue<CondvarRules>,
}

/// Whether a timed wait on a [`Condvar`] or a [`Condition`](crate::Condition) ran out of time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WaitTimeoutResult(pub(crate) bool);

impl WaitTimeoutResult {
    /// True if the timer ended the wait. It then used up no notification.
    pub fn timed_out(&self) -> bool {
        self.0
    }
}

impl Condvar {
    const_fn! {
        /// Creates a condition variable with no waiters.
        #[track_caller]
        pub fn new() -> Self {
            Self { queue: WaitQueue::new(0, CondvarRules) }
        }
    }

    /// Sets the name that reports use in place of the line that called `new`.
    #[must_use]
    pub const fn named(mut self, name: &'static str) -> Self {
        self.queue.identity.set_name(name);
        self
    }

    /// How many tasks and threads are waiting to be notified.
    pub fn waiters(&self) -> usize {
        self.queue.waiters()
    }

    /// Releases the mutex, waits to be notified, and locks the mutex again. It starts waiting
    /// before it releases, so no notification falls in between.
    #[track_caller]
    pub fn wait<'a, T: ?Sized>(&self, guard: MutexGuard<'a, T>) -> Wait<'_, 'a, T> {
        Wait::new(&self.queue, guard, Location::caller())
    }

    /// Waits for as long as `blocked` returns true, which may be not at all.
    #[track_caller]
    pub fn wait_while<'a, T: ?Sized, F>(
        &self,
        guard: MutexGuard<'a, T>,
        blocked: F,
    ) -> WaitWhile<'_, 'a, T, F>
    where
        F: FnMut(&mut T) -> bool,
    {
        WaitWhile::new(self.wait_timeout_while(guard, std::future::pending(), blocked))
    }

    /// As [`Self::wait`], but stops waiting when `timer` finishes. That may be any future, such as
    /// a sleep. The mutex is locked again either way.
    #[track_caller]
    pub fn wait_timeout<'a, T: ?Sized, Timer: Future>(
        &self,
        guard: MutexGuard<'a, T>,
        timer: Timer,
    ) -> WaitTimeout<'_, 'a, T, Timer> {
        WaitTimeout::new(self.wait(guard), timer)
    }

    /// As [`Self::wait_while`], but stops waiting when `timer` finishes. It has timed out only if
    /// `blocked` is still true then.
    #[track_caller]
    pub fn wait_timeout_while<'a, T: ?Sized, Timer: Future, F>(
        &self,
        guard: MutexGuard<'a, T>,
        timer: Timer,
        blocked: F,
    ) -> WaitTimeoutWhile<'_, 'a, T, Timer, F>
    where
        F: FnMut(&mut T) -> bool,
    {
        WaitTimeoutWhile::new(self.wait_timeout(guard, timer), blocked)
    }

    /// [`Self::wait`] for plain threads. Panics inside a task.
    #[track_caller]
    pub fn blocking_wait<'a, T: ?Sized>(&self, guard: MutexGuard<'a, T>) -> MutexGuard<'a, T> {
        blocking::wait(self.wait(guard))
    }

    /// [`Self::wait_while`] for plain threads. Panics inside a task.
    #[track_caller]
    pub fn blocking_wait_while<'a, T: ?Sized>(
        &self,
        guard: MutexGuard<'a, T>,
        blocked: impl FnMut(&mut T) -> bool,
    ) -> MutexGuard<'a, T> {
        blocking::wait(self.wait_while(guard, blocked))
    }

    /// [`Self::wait_timeout`] for plain threads. Panics inside a task.
    #[track_caller]
    pub fn blocking_wait_timeout<'a, T: ?Sized>(
        &self,
        guard: MutexGuard<'a, T>,
        timeout: Duration,
    ) -> (MutexGuard<'a, T>, WaitTimeoutResult) {
        let deadline = Deadline::after(timeout);
        blocking::wait_with(deadline, self.wait_timeout(guard, deadline))
    }

    /// [`Self::wait_timeout_while`] for plain threads. Panics inside a task.
    #[track_caller]
    pub fn blocking_wait_timeout_while<'a, T: ?Sized>(
        &self,
        guard: MutexGuard<'a, T>,
        timeout: Duration,
        blocked: impl FnMut(&mut T) -> bool,
    ) -> (MutexGuard<'a, T>, WaitTimeoutResult) {
        let deadline = Deadline::after(timeout);
        blocking::wait_with(deadline, self.wait_timeout_while(guard, deadline, blocked))
    }

    /// Wakes the longest waiter, if there is one.
    #[inline]
    #[track_caller]
    pub fn notify_one(&self) {
        self.queue.identity.report_use(Kind::Condvar, Use::Fired(Location::caller()));
        notify_one(&self.queue);
    }

    /// Wakes everyone who is waiting now.
    #[inline]
    #[track_caller]
    pub fn notify_all(&self) {
        self.queue.identity.report_use(Kind::Condvar, Use::Fired(Location::caller()));
        if self.queue.may_have_waiters() {
            self.queue.locked(|queue| queue.grant_all(WAITERS, |_| {}));
        }
    }
}

impl Default for Condvar {
    #[track_caller]
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Condvar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Condvar").field("waiters", &self.waiters()).finish()
    }
}

#[inline]
fn notify_one(queue: &WaitQueue<CondvarRules>) {
    if queue.may_have_waiters() {
        queue.locked(|queue| queue.grant_front(WAITERS, |answer| answer.alone = true));
    }
}

struct CondvarRules;

#[derive(Clone, Copy, Default)]
struct Notification {
    /// Nobody else received it, so it must not be lost.
    alone: bool,
}

impl Rules for CondvarRules {
    type Request = Notification;
    type Lanes = [List; 1];

    const KIND: Kind = Kind::Condvar;

    fn access(_: &Notification) -> Access {
        Access::Event
    }

    fn blocks(_: &mut Locked<'_, Self>, _: &Notification) -> Option<Lane> {
        Some(WAITERS)
    }

    fn abandoned(queue: &WaitQueue<Self>, notification: &Notification) {
        if notification.alone {
            notify_one(queue);
        }
    }
}
