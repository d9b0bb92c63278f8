//! The reusable barrier. A round's arrivals are simply the queue's waiters.

use std::fmt;
use std::panic::Location;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use futures_core::FusedFuture;
use pin_project_lite::pin_project;

use crate::hook::{self, Access, Kind};
use crate::plumbing::blocking;
use crate::plumbing::list::List;
use crate::plumbing::named_future::named_future;
use crate::plumbing::queue::{Lane, Locked, Rules, WaitQueue, Waiter};
use crate::plumbing::shim::const_fn;

const ARRIVED: Lane = 0;

/// Holds tasks back until a fixed number have arrived, round after round.
///
/// ```
/// # futures_lite::future::block_on(async {
/// let barrier = sync::Barrier::new(2);
/// let (first, second) = futures_lite::future::zip(barrier.wait(), barrier.wait()).await;
/// assert!(!first.is_leader() && second.is_leader());
/// # });
/// ```
///
/// # Fairness
///
/// Rounds fill in order of arrival. The last to arrive is the leader: it does not wait, and wakes
/// the others in order.
///
/// # Cancel safety
///
/// Dropping a waiting future withdraws its arrival. Once its round is complete, dropping it
/// changes nothing.
pub struct Barrier {
    queue: WaitQueue<BarrierRules>,
}

/// What [`Barrier::wait`] returns.
#[derive(Clone, Debug)]
pub struct BarrierWaitResult(bool);

impl BarrierWaitResult {
    /// True for exactly one task of each round.
    pub fn is_leader(&self) -> bool {
        self.0
    }
}

impl Barrier {
    const_fn! {
        /// Creates a barrier for rounds of `n`. Zero acts as one.
        #[track_caller]
        pub fn new(n: usize) -> Self {
            Self { queue: WaitQueue::new(0, BarrierRules { parties: n }) }
        }
    }

    /// Sets the name that reports use in place of the line that called `new`.
    #[must_use]
    pub const fn named(mut self, name: &'static str) -> Self {
        self.queue.identity.set_name(name);
        self
    }

    /// How many have arrived for the round that is filling.
    pub fn waiters(&self) -> usize {
        self.queue.waiters()
    }

    /// Arrives, and waits for the rest of the round.
    #[inline]
    #[track_caller]
    pub fn wait(&self) -> BarrierWait<'_> {
        BarrierWait {
            inner: Arrival {
                waiter: Waiter::new(&self.queue, BarrierWaitResult(false), Location::caller()),
            },
        }
    }

    /// [`Self::wait`] for plain threads. Panics inside a task.
    #[track_caller]
    pub fn blocking_wait(&self) -> BarrierWaitResult {
        blocking::wait(self.wait())
    }
}

impl fmt::Debug for Barrier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Barrier").field("waiters", &self.waiters()).finish_non_exhaustive()
    }
}

struct BarrierRules {
    parties: usize,
}

impl Rules for BarrierRules {
    type Request = BarrierWaitResult;
    type Lanes = [List; 1];

    const KIND: Kind = Kind::Barrier;

    fn access(_: &BarrierWaitResult) -> Access {
        Access::Event
    }

    #[inline]
    fn blocks(queue: &mut Locked<'_, Self>, _: &BarrierWaitResult) -> Option<Lane> {
        (queue.len(ARRIVED) + 1 < queue.rules().parties).then_some(ARRIVED)
    }

    #[inline]
    fn admit(queue: &mut Locked<'_, Self>, result: &mut BarrierWaitResult) {
        queue.grant_all(ARRIVED, |_| {});
        *result = BarrierWaitResult(true);
    }
}

pin_project! {
    /// The leader never waits, so only the others are charged.
    struct Arrival<'a> {
        #[pin]
        waiter: Waiter<BarrierRules, &'a WaitQueue<BarrierRules>>,
    }
}

impl Future for Arrival<'_> {
    type Output = BarrierWaitResult;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<BarrierWaitResult> {
        let result = ready!(self.project().waiter.poll_uncharged(cx)).request;
        if !result.is_leader() {
            hook::charge();
        }
        Poll::Ready(result)
    }
}

impl FusedFuture for Arrival<'_> {
    fn is_terminated(&self) -> bool {
        self.waiter.is_terminated()
    }
}

named_future! {
    /// The future of [`Barrier::wait`].
    BarrierWait['a]['a](Arrival<'a>) -> BarrierWaitResult
        = |result| result;
}
