//! Which workers are asleep, searching or deferring, and whether the watchdog is set.

use std::time::Duration;

use sync::shim::Mutex;
use sync::shim::atomic::AtomicBool;
use sync::shim::atomic::Ordering::Relaxed;

use super::local_queue::LocalQueue;
use crate::driver::Driver;
use crate::plumbing::Unpoison;
use crate::scheduler::constants::WATCHDOG_PERIOD;

struct Inner {
    asleep: usize,
    searching: usize,
    deferring: usize,
    is_called: bool,
    is_watchdog_set: bool,
}

/// The atomics change only under the lock.
pub(super) struct Idle {
    inner: Mutex<Inner>,
    is_callable: AtomicBool,
    /// A hint.
    asleep: std::sync::atomic::AtomicUsize,
    workers: usize,
}

impl Idle {
    pub(super) fn new(workers: usize) -> Self {
        let inner = Mutex::new(Inner {
            asleep: 0,
            searching: 0,
            deferring: 0,
            is_called: false,
            is_watchdog_set: false,
        });
        Self { inner, is_callable: false.into(), asleep: 0.into(), workers }
    }

    fn edit<R>(&self, f: impl FnOnce(&mut Inner) -> R) -> R {
        let mut inner = self.inner.lock().unpoison();
        let output = f(&mut inner);
        self.is_callable.store(inner.is_callable(), Relaxed);
        self.asleep.store(inner.asleep, Relaxed);
        output
    }

    #[inline]
    pub(super) fn asleep(&self) -> usize {
        self.asleep.load(Relaxed)
    }

    /// Wakes a sleeper, unless a worker is on its way already.
    #[inline]
    pub(super) fn call(&self, driver: &Driver) {
        if self.is_callable.load(Relaxed) {
            self.call_now(driver);
        }
    }

    #[cold]
    fn call_now(&self, driver: &Driver) {
        let calls = self.edit(|inner| {
            let calls = inner.is_callable();
            inner.is_called |= calls;
            calls
        });
        if calls {
            driver.interrupt();
        }
    }

    /// Whether an interrupt that reached a worker who is awake was meant for a sleeper.
    pub(super) fn is_called(&self) -> bool {
        self.inner.lock().unpoison().is_called
    }

    pub(super) fn start_deferring(&self, driver: &Driver, local: &LocalQueue) {
        self.edit(|inner| {
            inner.set_deferring(local, true);
            self.update_watchdog(inner, driver);
        });
    }

    pub(super) fn fall_asleep(&self, driver: &Driver, local: &LocalQueue, was_searching: bool) {
        self.edit(|inner| {
            inner.searching -= usize::from(was_searching);
            inner.set_deferring(local, false);
            inner.asleep += 1;
            self.update_watchdog(inner, driver);
        });
    }

    /// Returns true if that answers a call, so that the worker is now searching.
    pub(super) fn wake_up(&self) -> bool {
        self.edit(|inner| {
            let answers = std::mem::take(&mut inner.is_called);
            inner.asleep -= 1;
            inner.searching += usize::from(answers);
            answers
        })
    }

    /// Makes a worker that has run dry the searcher, unless there is one. That answers any call.
    pub(super) fn try_start_searching(&self) -> bool {
        self.edit(|inner| {
            let starts = inner.searching == 0;
            if starts {
                (inner.searching, inner.is_called) = (1, false);
            }
            starts
        })
    }

    pub(super) fn stop_searching(&self) {
        self.edit(|inner| inner.searching -= 1);
    }

    /// Sets the watchdog again after it has rung, if any task still waits behind a poll.
    pub(super) fn rewind_watchdog(&self, driver: &Driver, locals: &[LocalQueue]) {
        self.edit(|inner| {
            for local in locals.iter().filter(|local| local.is_deferring.load(Relaxed)) {
                // In this order: either a push is seen here, or its worker sees the flag cleared.
                inner.set_deferring(local, false);
                inner.set_deferring(local, !local.is_surely_empty());
            }
            inner.is_watchdog_set = false;
            self.update_watchdog(inner, driver);
        });
    }

    fn update_watchdog(&self, inner: &mut Inner, driver: &Driver) {
        let is_needed = inner.deferring > 0 && inner.asleep > 0;
        // One that is set is left to ring while any worker is awake, since it may soon be needed again.
        let wanted = is_needed || (inner.is_watchdog_set && inner.asleep < self.workers);
        if std::mem::replace(&mut inner.is_watchdog_set, wanted) != wanted {
            driver.set_watchdog(wanted.then_some(Duration::from_nanos(WATCHDOG_PERIOD)));
        }
    }
}

impl Inner {
    fn set_deferring(&mut self, local: &LocalQueue, is_deferring: bool) {
        self.deferring -= usize::from(local.is_deferring.load(Relaxed));
        self.deferring += usize::from(is_deferring);
        local.is_deferring.store(is_deferring, Relaxed);
    }

    fn is_callable(&self) -> bool {
        self.asleep > 0 && self.searching == 0 && !self.is_called
    }
}
