//! How a thread waits for another to leave a short critical section: it spins briefly, and then parks.
//!
//! The holder may have lost its core, perhaps to this very thread, and yielding would not give it
//! back to a thread of lower priority.
//!
//! The locks that use this unlock with a plain store, which costs half as much as a swap. They then
//! read a flag to learn of parked threads. No fence is between the two, so a thread that parks at that
//! very moment can be missed. Every park therefore has a timeout, and the flag is only a hint.
//!
//! Nobody ever waits for a bucket's own mutex. Its holder may have lost its core too, or have been left
//! behind by a fork.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, compiler_fence, fence};
use std::sync::{Condvar, Mutex};
use std::time::Duration;

/// Together these last about as long as it takes to park and be woken.
const SPINS: u32 = 10;

/// The timeout of a first park. It doubles with each, up to the longest.
const SHORTEST_PARK: Duration = Duration::from_micros(100);
const LONGEST_PARK: Duration = Duration::from_millis(50);

/// Locks share places to park, so that each needs no room of its own.
const BUCKETS: usize = 64;

/// It has a cache line to itself, which every unlock reads.
#[repr(align(128))]
struct Flags([AtomicBool; BUCKETS]);

static HAS_PARKED: Flags = Flags([const { AtomicBool::new(false) }; BUCKETS]);
static PLACES: [(Mutex<()>, Condvar); BUCKETS] =
    [const { (Mutex::new(()), Condvar::new()) }; BUCKETS];

/// Where the waiters for one lock park. It is not a reference, so the lock may be freed before
/// [`Self::unpark_all`].
#[derive(Clone, Copy, Debug)]
pub struct Bucket(usize);

impl Bucket {
    /// The bucket for `lock`.
    #[inline]
    pub fn of<T>(lock: &T) -> Self {
        Self(std::ptr::from_ref(lock).addr() / 128 % BUCKETS)
    }

    /// To be called after each unlock.
    #[inline]
    pub fn unpark_all(self) {
        compiler_fence(SeqCst);
        if HAS_PARKED.0[self.0 % BUCKETS].load(Relaxed) {
            self.unpark_now();
        }
    }

    #[cold]
    fn unpark_now(self) {
        let (_, condvar) = &PLACES[self.0];
        if HAS_PARKED.0[self.0].swap(false, Relaxed) {
            condvar.notify_all();
        }
    }

    fn park(self, timeout: Duration, is_locked: impl FnOnce() -> bool) {
        let (mutex, condvar) = &PLACES[self.0];
        let Ok(guard) = mutex.try_lock() else { return std::thread::sleep(SHORTEST_PARK) };
        HAS_PARKED.0[self.0].store(true, Relaxed);
        fence(SeqCst);
        if is_locked() {
            drop(condvar.wait_timeout(guard, timeout));
        }
    }
}

/// One thread's wait for another to finish a few instructions' work.
#[derive(Debug, Default)]
pub struct Backoff(u32);

impl Backoff {
    /// Waits a little longer than last time, for a thread that will not say when it is done.
    pub fn wait(&mut self) {
        self.spin().into_iter().for_each(std::thread::sleep);
    }

    /// The same for a lock, whose release ends the wait.
    pub fn wait_for_unlock(&mut self, bucket: Bucket, is_locked: impl FnOnce() -> bool) {
        if let Some(timeout) = self.spin() {
            bucket.park(timeout, is_locked);
        }
    }

    /// Spins, or says how long to park for instead.
    fn spin(&mut self) -> Option<Duration> {
        let round = self.0;
        self.0 = round.saturating_add(1);
        if cfg!(turnstile_loom) {
            super::shim::thread::yield_now();
        } else if let Some(parks) = round.checked_sub(SPINS) {
            return Some((SHORTEST_PARK * (1 << parks.min(16))).min(LONGEST_PARK));
        } else {
            // Even the first is several pauses, so that the holder keeps its cache line and finishes.
            (0..8 << round.min(3)).for_each(|_| std::hint::spin_loop());
        }
        None
    }
}

#[cfg(all(test, not(turnstile_loom)))]
mod tests {
    use std::sync::mpsc;
    use std::thread;

    use super::*;

    #[test]
    fn an_unlock_ends_a_park() {
        static IS_LOCKED: AtomicBool = AtomicBool::new(true);
        let ((parks, has_parked), (left, has_left)) = (mpsc::channel(), mpsc::channel());
        thread::spawn(move || {
            while IS_LOCKED.load(SeqCst) {
                let is_locked = || (IS_LOCKED.load(SeqCst), parks.send(())).0;
                Bucket::of(&IS_LOCKED).park(Duration::from_secs(3600), is_locked);
            }
            left.send(())
        });
        has_parked.recv().unwrap();
        // It is free once the thread waits on the condvar.
        drop(PLACES[Bucket::of(&IS_LOCKED).0].0.lock());
        IS_LOCKED.store(false, SeqCst);
        Bucket::of(&IS_LOCKED).unpark_all();
        has_left.recv_timeout(Duration::from_secs(60)).unwrap();
    }

    #[test]
    fn a_long_wait_is_a_few_spins_and_then_ever_longer_parks() {
        let mut backoff = Backoff::default();
        let parks: Vec<_> = (0..100).filter_map(|_| backoff.spin()).collect();
        assert!(parks.len() >= 90 && parks.is_sorted() && parks[10] == LONGEST_PARK);
    }
}
