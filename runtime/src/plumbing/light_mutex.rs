//! A lock for a few instructions' work that is rarely contended.
//!
//! It unlocks with a plain store, where `std`'s mutex needs an atomic swap, which halves its cost. A
//! thread that finds it locked spins briefly, and then parks.

use sync::shim::atomic::AtomicBool;
use sync::shim::atomic::Ordering::{Acquire, Relaxed, Release};
use sync::shim::{Backoff, Bucket, UnsafeCell};

use super::Defer;

pub(crate) struct LightMutex<T> {
    locked: AtomicBool,
    value: UnsafeCell<T>,
}

// SAFETY: one thread at a time reaches the value.
unsafe impl<T: Send> Sync for LightMutex<T> {}

impl<T> LightMutex<T> {
    pub(crate) fn new(value: T) -> Self {
        Self { locked: AtomicBool::new(false), value: UnsafeCell::new(value) }
    }

    /// Runs `f`, which must run no foreign code, on the value.
    #[inline]
    pub(crate) fn with<R>(&self, f: impl FnOnce(&mut T) -> R) -> R {
        if !self.try_lock() {
            self.lock_contended();
        }
        let _unlock = Defer(|| {
            // Pairs with `try_lock`.
            self.locked.store(false, Release);
            Bucket::of(self).unpark_all();
        });
        // SAFETY: we hold the lock.
        self.value.with_mut(|value| f(unsafe { &mut *value }))
    }

    #[inline]
    fn try_lock(&self) -> bool {
        self.locked.compare_exchange(false, true, Acquire, Relaxed).is_ok()
    }

    #[cold]
    fn lock_contended(&self) {
        let mut backoff = Backoff::default();
        loop {
            backoff.wait_for_unlock(Bucket::of(self), || self.locked.load(Relaxed));
            if self.try_lock() {
                return;
            }
        }
    }
}

#[cfg(all(test, turnstile_loom))]
mod models {
    use std::sync::Arc;

    use super::LightMutex;

    #[test]
    fn no_update_is_lost() {
        loom::model(|| {
            let count = Arc::new(LightMutex::new(0));
            let other = loom::thread::spawn({
                let count = count.clone();
                move || count.with(|count| *count += 1)
            });
            count.with(|count| *count += 1);
            other.join().unwrap();
            assert_eq!(count.with(|count| *count), 2);
        });
    }
}
