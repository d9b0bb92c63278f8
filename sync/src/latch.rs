//! The count-down latch.

use std::fmt;
use std::panic::Location;

use crate::hook::{Access, Kind};
use crate::plumbing::blocking;
use crate::plumbing::list::List;
use crate::plumbing::named_future::named_future;
use crate::plumbing::queue::{Lane, Locked, Rules, WaitQueue, Waiter};
use crate::plumbing::shim::const_fn;

const WAITERS: Lane = 0;

/// Opens for good once it has been counted down to zero.
///
/// ```
/// # futures_lite::future::block_on(async {
/// let loaded = sync::Latch::new(2);
/// loaded.count_down();
/// assert_eq!(loaded.count(), 1);
/// loaded.count_down();
/// loaded.wait().await;
/// # });
/// ```
///
/// # Fairness
///
/// All waiters are released together, and woken in order of arrival.
///
/// # Cancel safety
///
/// Waiting changes nothing, so it may be cancelled at any point.
pub struct Latch {
    queue: WaitQueue<LatchRules>,
}

impl Latch {
    const_fn! {
        /// Creates a latch that opens after `count` calls of [`Self::count_down`].
        #[track_caller]
        pub fn new(count: usize) -> Self {
            Self { queue: WaitQueue::new(0, LatchRules { count }) }
        }
    }

    /// Sets the name that reports use in place of the line that called `new`.
    #[must_use]
    pub const fn named(mut self, name: &'static str) -> Self {
        self.queue.identity.set_name(name);
        self
    }

    /// Lowers the count by one. At zero it does nothing.
    pub fn count_down(&self) {
        self.queue.locked(|queue| {
            let count = &mut queue.rules().count;
            *count = count.saturating_sub(1);
            if *count == 0 {
                queue.grant_all(WAITERS, |()| {});
            }
        });
    }

    /// How many calls of [`Self::count_down`] are still needed.
    pub fn count(&self) -> usize {
        self.queue.locked(|queue| queue.rules().count)
    }

    /// Waits until the count is zero.
    #[track_caller]
    pub fn wait(&self) -> LatchWait<'_> {
        LatchWait { inner: Waiter::new(&self.queue, (), Location::caller()) }
    }

    /// [`Self::wait`] for plain threads. Panics inside a task.
    #[track_caller]
    pub fn blocking_wait(&self) {
        blocking::wait(self.wait());
    }
}

impl fmt::Debug for Latch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Latch").field("count", &self.count()).finish()
    }
}

struct LatchRules {
    count: usize,
}

impl Rules for LatchRules {
    type Request = ();
    type Lanes = [List; 1];

    const KIND: Kind = Kind::Latch;

    fn access((): &()) -> Access {
        Access::Event
    }

    fn blocks(queue: &mut Locked<'_, Self>, (): &()) -> Option<Lane> {
        (queue.rules().count > 0).then_some(WAITERS)
    }
}

named_future! {
    /// The future of [`Latch::wait`].
    LatchWait['a]['a](Waiter<LatchRules, &'a WaitQueue<LatchRules>>) -> () = drop;
}
