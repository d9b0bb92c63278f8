//! A lock for a few instructions' work that is rarely contended.
//!
//! `std`'s mutex unlocks with an atomic swap, to learn of sleepers. This one has none to wake, so it
//! unlocks with a plain store, which halves its cost.

use sync::shim::atomic::AtomicBool;
use sync::shim::atomic::Ordering::{Acquire, Relaxed, Release};
use sync::shim::{Backoff, UnsafeCell};

use super::Defer;

pub(crate) struct SpinLock<T> {
    locked: AtomicBool,
    value: UnsafeCell<T>,
}

// SAFETY: one thread at a time reaches the value.
unsafe impl<T: Send> Sync for SpinLock<T> {}

impl<T> SpinLock<T> {
    pub(crate) fn new(value: T) -> Self {
        Self { locked: AtomicBool::new(false), value: UnsafeCell::new(value) }
    }

    /// Runs `f`, which must run no foreign code, on the value.
    #[inline]
    pub(crate) fn with<R>(&self, f: impl FnOnce(&mut T) -> R) -> R {
        if !self.try_lock() {
            self.lock_contended();
        }
        // Pairs with `try_lock`.
        let _unlock = Defer(|| self.locked.store(false, Release));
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
            backoff.wait();
            if self.try_lock() {
                return;
            }
        }
    }
}

#[cfg(all(test, turnstile_loom))]
mod models {
    use std::sync::Arc;

    use super::SpinLock;

    #[test]
    fn no_update_is_lost() {
        loom::model(|| {
            let count = Arc::new(SpinLock::new(0));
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
