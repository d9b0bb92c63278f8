//! Timers: a heap for each worker, and one alarm for the earliest of them all.
//!
//! Setting a timer takes only its own worker's lock. Whichever thread is polling when the alarm
//! rings fires every heap, so a blocked worker delays none of its timers.

use std::cell::{Cell, OnceCell};
use std::ops::Deref;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex};
use std::task::{Poll, Waker};
use std::time::Duration;

use super::heap::Heap;
use super::{Clock, Nanos, Poller};
use crate::plumbing::SpinLock;
use crate::plumbing::{Unpoison, contain_panic};

const NEVER: Nanos = Nanos::MAX;

/// The alarm rings on multiples of this, so that nearby deadlines share a wake-up.
const GRID: Nanos = 32_000;

/// A worker's own shard.
struct Own {
    shard: Arc<Shard>,
    /// The reference that its last timer had. Reusing that saves two atomic operations.
    spare: Cell<Option<Arc<Shard>>>,
}

thread_local!(static OWN: OnceCell<Own> = const { OnceCell::new() });

#[inline]
fn with_own<R>(f: impl FnOnce(&Own) -> Option<R>) -> Option<R> {
    OWN.try_with(|own| own.get().and_then(f)).ok()?
}

struct Keeper {
    clock: Clock,
    poller: Option<Arc<Poller>>,
    /// When the alarm will ring. It changes under `arming`.
    armed: AtomicU64,
    arming: Mutex<()>,
    is_shut_down: AtomicBool,
}

impl Keeper {
    #[inline]
    fn rings_in_time_for(&self, deadline: Nanos) -> bool {
        self.armed.load(Relaxed) <= on_grid(deadline)
    }

    fn arm(&self, deadline: Nanos) {
        let _arming = self.arming.lock().unpoison();
        if let Some(poller) = &self.poller
            && !self.rings_in_time_for(deadline)
        {
            if self.clock.is_paused() {
                // The thread that would skip to it may have gone to sleep for want of a timer.
                return poller.interrupt();
            }
            self.armed.store(on_grid(deadline), Relaxed);
            let wait = on_grid(deadline).saturating_sub(self.clock.now_nanos());
            poller.set_alarm(Some(Duration::from_nanos(wait)));
        }
    }

    fn forget_alarm(&self) {
        let _arming = self.arming.lock().unpoison();
        self.armed.store(NEVER, Relaxed);
    }
}

#[inline]
fn on_grid(deadline: Nanos) -> Nanos {
    deadline.checked_next_multiple_of(GRID).unwrap_or(NEVER)
}

// Aligned so that two workers' reference counts never share a cache line.
#[repr(align(128))]
struct Shard {
    keeper: Arc<Keeper>,
    heap: SpinLock<Heap<Waker>>,
}

pub(crate) struct Timers {
    keeper: Arc<Keeper>,
    shards: Box<[Arc<Shard>]>,
}

impl Timers {
    pub(super) fn new(workers: usize, poller: Option<Arc<Poller>>) -> Self {
        let keeper = Arc::new(Keeper {
            clock: Clock::new(),
            poller,
            armed: AtomicU64::new(NEVER),
            arming: Mutex::new(()),
            is_shut_down: AtomicBool::new(false),
        });
        let shard =
            |_| Arc::new(Shard { keeper: keeper.clone(), heap: SpinLock::new(Heap::new()) });
        Self { shards: (0..workers).map(shard).collect(), keeper }
    }

    /// Makes this thread use the heap of worker `index`, for the rest of its life.
    pub(crate) fn adopt_thread(&self, index: usize) {
        let shard = self.shards[index % self.shards.len()].clone();
        let _ = OWN.with(|own| own.set(Own { shard, spare: Cell::new(None) }));
    }

    #[inline]
    pub(crate) fn clock(&self) -> &Clock {
        &self.keeper.clock
    }

    #[inline]
    pub(crate) fn timer(&self) -> Timer {
        let own = with_own(|Own { shard, spare }| {
            Arc::ptr_eq(&shard.keeper, &self.keeper)
                .then(|| spare.take().unwrap_or_else(|| shard.clone()))
        });
        Timer { shard: Lease(Some(own.unwrap_or_else(|| self.shards[0].clone()))), key: None }
    }

    /// Wakes the timers that are due, and sets the alarm for the next.
    pub(super) fn fire_due(&self) {
        // Forgotten before the heaps are read: a timer is either seen below, or is inserted after
        // its heap's lock was released, and then sees that it must set the alarm itself.
        self.keeper.forget_alarm();
        self.fire_until(self.clock().now_nanos().min(NEVER - 1));
        self.keeper.arm(self.next_deadline());
    }

    fn fire_until(&self, now: Nanos) {
        for shard in &self.shards {
            let pop = || shard.heap.with(|heap| heap.pop_due(now));
            while let Some(waker) = pop() {
                contain_panic(|| waker.wake());
            }
        }
    }

    fn next_deadline(&self) -> Nanos {
        let next = |shard: &Arc<Shard>| shard.heap.with(|heap| heap.next_deadline());
        self.shards.iter().filter_map(next).min().unwrap_or(NEVER)
    }

    pub(crate) fn pause(&self) {
        self.clock().set_paused(true);
        self.fire_due();
    }

    pub(crate) fn resume(&self) {
        self.clock().set_paused(false);
        self.fire_due();
    }

    /// Moves a paused clock on. Returns false if the time cannot be represented.
    pub(crate) fn advance(&self, by: Duration) -> bool {
        let advanced = self.clock().advance(by);
        self.fire_due();
        advanced
    }

    /// Moves a paused clock on to the next timer. Returns false if there is none.
    pub(crate) fn skip_to_next(&self) -> bool {
        let next = self.next_deadline();
        next != NEVER
            && self.advance(Duration::from_nanos(next.saturating_sub(self.clock().now_nanos())))
    }

    pub(super) fn shut_down(&self) {
        self.keeper.is_shut_down.store(true, Relaxed);
        self.fire_until(NEVER);
    }
}

/// A reference to a shard, which becomes its worker's spare if it is dropped there.
struct Lease(Option<Arc<Shard>>);

impl Deref for Lease {
    type Target = Shard;

    #[inline]
    fn deref(&self) -> &Shard {
        self.0.as_ref().expect("it is taken only on drop")
    }
}

impl Drop for Lease {
    #[inline]
    fn drop(&mut self) {
        with_own(|own| {
            own.spare.replace(Some(self.0.take_if(|shard| Arc::ptr_eq(shard, &own.shard))?))
        });
    }
}

/// A place for one deadline at a time.
pub(crate) struct Timer {
    shard: Lease,
    key: Option<usize>,
}

impl Timer {
    #[inline]
    pub(crate) fn clock(&self) -> &Clock {
        &self.shard.keeper.clock
    }

    /// Ready once `deadline` has passed, which must be the same until the timer is cancelled.
    ///
    /// # Panics
    /// If it would have to wait, and the runtime has shut down.
    #[track_caller]
    pub(crate) fn poll(&mut self, deadline: Nanos, waker: &Waker) -> Poll<()> {
        let keeper = &self.shard.keeper;
        if let Some(key) = self.key {
            let stale =
                self.shard.heap.with(|heap| heap.get_mut(key).map(|old| !old.will_wake(waker)));
            match stale {
                Some(false) => return Poll::Pending,
                Some(true) => {
                    let mut waker = waker.clone();
                    let swap = |old: &mut Waker| std::mem::swap(old, &mut waker);
                    if self.shard.heap.with(|heap| heap.get_mut(key).map(swap)).is_some() {
                        return Poll::Pending;
                    }
                }
                None => {}
            }
            if !keeper.is_shut_down.load(Relaxed) {
                return Poll::Ready(());
            }
        }
        // If the alarm covers it, a deadline that has passed is about to fire anyway, and reading
        // the clock is the largest cost of setting a timer.
        let trusts_alarm = keeper.rings_in_time_for(deadline) && !keeper.is_shut_down.load(Relaxed);
        if !trusts_alarm && deadline <= keeper.clock.now_nanos() {
            return Poll::Ready(());
        }
        if self.key.is_none() {
            let waker = waker.clone();
            self.key = Some(self.shard.heap.with(|heap| heap.insert(deadline, waker)));
        }
        if keeper.is_shut_down.load(Relaxed) {
            // Nothing would fire the entry, and a later poll would wait on it.
            self.cancel();
            panic!("a timer was polled after its runtime shut down");
        }
        if !keeper.rings_in_time_for(deadline) {
            keeper.arm(deadline);
        }
        Poll::Pending
    }

    /// Withdraws the deadline, and returns the waker if it had yet to fire.
    #[inline]
    pub(crate) fn cancel(&mut self) -> Option<Waker> {
        let key = self.key.take()?;
        self.shard.heap.with(|heap| heap.remove(key))
    }
}

impl Drop for Timer {
    #[inline]
    fn drop(&mut self) {
        self.cancel();
    }
}
