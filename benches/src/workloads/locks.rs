//! Waiters that compete for locks.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use sync::DelegationLock;

use super::work;
use crate::contenders::{Contender, Executor, HasRwLock, Mutex, RwLock, Semaphore, Turnstile};
use crate::measure::crew::{Shape, Tally, Workload, total_result, total_steps};
use crate::measure::meter::Meter;

/// Increment under one mutex, then work.
pub struct Counter<C: Contender> {
    count: C::Mutex<u64>,
    hold: u32,
}

impl<C: Contender> Workload for Counter<C> {
    type Executor = C::Executor;

    fn new(shape: Shape) -> Self {
        Self { count: Mutex::new(0), hold: shape.hold }
    }

    async fn waiter(&self, _: usize, meter: &mut impl Meter) -> u64 {
        while meter.more() {
            meter.asking();
            let mut count = self.count.lock().await;
            meter.granted();
            let before = *count;
            work(self.hold);
            *count = before + 1;
            drop(count);
            work(1);
            meter.stepped();
        }
        0
    }

    async fn check(&self, tallies: &[Tally]) {
        assert_eq!(*self.count.lock().await, total_steps(tallies), "an increment was lost");
    }
}

/// [`Counter`], with the critical section as a closure that the holder may run.
pub struct DelegatedCounter {
    count: DelegationLock<u64>,
    hold: u32,
}

impl Workload for DelegatedCounter {
    type Executor = Turnstile;

    fn new(shape: Shape) -> Self {
        Self { count: DelegationLock::new(0), hold: shape.hold }
    }

    async fn waiter(&self, _: usize, meter: &mut impl Meter) -> u64 {
        let hold = self.hold;
        let increment = move |count: &mut u64| {
            let before = *count;
            work(hold);
            *count = before + 1;
        };
        while meter.more() {
            self.count.run(increment).await;
            work(1);
            meter.stepped();
        }
        0
    }

    async fn check(&self, tallies: &[Tally]) {
        assert_eq!(
            self.count.run(|count| *count).await,
            total_steps(tallies),
            "an increment was lost"
        );
    }
}

/// Hold one mutex across a yield.
pub struct HeldMutex<C: Contender> {
    count: C::Mutex<u64>,
}

impl<C: Contender> Workload for HeldMutex<C> {
    type Executor = C::Executor;

    fn new(_: Shape) -> Self {
        Self { count: Mutex::new(0) }
    }

    async fn waiter(&self, _: usize, meter: &mut impl Meter) -> u64 {
        while meter.more() {
            let mut count = self.count.lock().await;
            let before = *count;
            C::Executor::yield_now().await;
            *count = before + 1;
            drop(count);
            meter.stepped();
        }
        0
    }

    async fn check(&self, tallies: &[Tally]) {
        assert_eq!(*self.count.lock().await, total_steps(tallies), "an increment was lost");
    }
}

const PERMITS: usize = 8;

/// Hold one of a few permits across a yield.
pub struct Permits<C: Contender> {
    permits: C::Semaphore,
    holders: AtomicUsize,
}

impl<C: Contender> Workload for Permits<C> {
    type Executor = C::Executor;

    fn new(_: Shape) -> Self {
        Self { permits: Semaphore::new(PERMITS), holders: AtomicUsize::new(0) }
    }

    async fn waiter(&self, _: usize, meter: &mut impl Meter) -> u64 {
        let mut most_holders = 0;
        while meter.more() {
            let permit = self.permits.acquire().await;
            // Counting in every step would add two contended operations to the two being measured.
            let counted = meter.steps().is_multiple_of(16);
            if counted {
                most_holders = most_holders.max(self.holders.fetch_add(1, Relaxed) + 1);
            }
            C::Executor::yield_now().await;
            if counted {
                self.holders.fetch_sub(1, Relaxed);
            }
            drop(permit);
            meter.stepped();
        }
        most_holders as u64
    }

    async fn check(&self, tallies: &[Tally]) {
        assert!(tallies.iter().all(|tally| tally.result <= PERMITS as u64), "too many holders");
    }
}

/// Take two forks, the lower first, and work. Then put them down and yield.
pub struct Philosophers<C: Contender> {
    /// Each fork counts the meals eaten with it.
    forks: Vec<C::Mutex<u64>>,
    hold: u32,
}

impl<C: Contender> Workload for Philosophers<C> {
    type Executor = C::Executor;

    fn new(shape: Shape) -> Self {
        Self { forks: (0..shape.waiters).map(|_| Mutex::new(0)).collect(), hold: shape.hold }
    }

    async fn waiter(&self, id: usize, meter: &mut impl Meter) -> u64 {
        let next = (id + 1) % self.forks.len();
        let (lower, higher) = (&self.forks[id.min(next)], &self.forks[id.max(next)]);
        while meter.more() {
            meter.asking();
            let mut first = lower.lock().await;
            let mut second = higher.lock().await;
            meter.granted();
            let before = (*first, *second);
            work(1 + self.hold);
            (*first, *second) = (before.0 + 1, before.1 + 1);
            drop(second);
            drop(first);
            // Threads are preempted, so a yield would only charge them a system call.
            if !C::Executor::THREADS {
                C::Executor::yield_now().await;
            }
            meter.stepped();
        }
        0
    }

    async fn check(&self, tallies: &[Tally]) {
        for (id, tally) in tallies.iter().enumerate() {
            let next = (id + 1) % tallies.len();
            let meals = tally.steps + tallies[next].steps;
            assert_eq!(*self.forks[next].lock().await, meals, "a fork was shared");
        }
    }
}

/// Read a pair of counts, or one time in ten increment both. Then work.
pub struct ReadersWriters<C: HasRwLock> {
    pub pair: C::RwLock,
    pub hold: u32,
}

impl<C: HasRwLock> Workload for ReadersWriters<C> {
    type Executor = C::Executor;

    fn new(shape: Shape) -> Self {
        Self { pair: RwLock::new([0, 0]), hold: shape.hold }
    }

    async fn waiter(&self, id: usize, meter: &mut impl Meter) -> u64 {
        let mut writes = 0;
        while meter.more() {
            meter.asking();
            if (meter.steps() + id as u64).is_multiple_of(10) {
                let mut pair = self.pair.write().await;
                meter.granted();
                pair[0] += 1;
                work(self.hold);
                pair[1] += 1;
                writes += 1;
            } else {
                let pair = self.pair.read().await;
                meter.granted_read();
                work(self.hold);
                assert_eq!(pair[0], pair[1], "a reader saw half a write");
            }
            work(1);
            meter.stepped();
        }
        writes
    }

    async fn check(&self, tallies: &[Tally]) {
        assert_eq!(*self.pair.read().await, [total_result(tallies); 2], "a write was lost");
    }
}
