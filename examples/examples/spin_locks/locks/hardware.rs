//! Locks that rely on an instruction that reads and writes in one step.
//!
//! Each is taken with `Acquire` and given up with `Release`, which is what lets a holder see all
//! that the one before it wrote.

use super::{SpinLock, spin_until};
use crate::platform::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::platform::atomic::{AtomicBool, AtomicUsize};

/// The simplest lock, and an unfair one: a thread that has just let go often wins again.
pub struct TestAndSet {
    locked: AtomicBool,
}

impl SpinLock for TestAndSet {
    fn new(_threads: usize) -> Self {
        Self { locked: AtomicBool::new(false) }
    }

    fn lock(&self, _me: usize) {
        spin_until(|| !self.locked.swap(true, Acquire));
    }

    fn unlock(&self, _me: usize) {
        self.locked.store(false, Release);
    }
}

/// On ARM without its newer atomic instructions this is a load-linked and a store-conditional. The
/// store can fail even though the lock is free, which the weak form allows, since we loop anyway.
pub struct CompareAndSwap {
    locked: AtomicBool,
}

impl SpinLock for CompareAndSwap {
    fn new(_threads: usize) -> Self {
        Self { locked: AtomicBool::new(false) }
    }

    fn lock(&self, _me: usize) {
        spin_until(|| self.locked.compare_exchange_weak(false, true, Acquire, Relaxed).is_ok());
    }

    fn unlock(&self, _me: usize) {
        self.locked.store(false, Release);
    }
}

/// First come, first served, by fetch-and-add. If the next in line is not running, everyone waits.
pub struct Ticket {
    next_ticket: AtomicUsize,
    now_serving: AtomicUsize,
}

impl SpinLock for Ticket {
    fn new(_threads: usize) -> Self {
        Self { next_ticket: AtomicUsize::new(0), now_serving: AtomicUsize::new(0) }
    }

    fn lock(&self, _me: usize) {
        let ticket = self.next_ticket.fetch_add(1, Relaxed);
        spin_until(|| self.now_serving.load(Acquire) == ticket);
    }

    fn unlock(&self, _me: usize) {
        self.now_serving.fetch_add(1, Release);
    }
}

/// The holder passes the lock, still locked, to the next waiter round the circle. So a waiter is
/// overtaken at most once by each other thread.
pub struct BoundedWait {
    locked: AtomicBool,
    waiting: Vec<AtomicBool>,
}

impl SpinLock for BoundedWait {
    fn new(threads: usize) -> Self {
        let waiting = (0..threads).map(|_| AtomicBool::new(false)).collect();
        Self { locked: AtomicBool::new(false), waiting }
    }

    fn lock(&self, me: usize) {
        self.waiting[me].store(true, Relaxed);
        spin_until(|| !self.waiting[me].load(Acquire) || !self.locked.swap(true, Acquire));
        self.waiting[me].store(false, Relaxed);
    }

    fn unlock(&self, me: usize) {
        let mut others = self.waiting[me + 1..].iter().chain(&self.waiting[..me]);
        match others.find(|waiting| waiting.load(Relaxed)) {
            Some(next) => next.store(false, Release),
            None => self.locked.store(false, Release),
        }
    }
}
