//! Which workers are asleep, and whether one of them needs to be woken now and then.
//!
//! Every sleeper waits in the driver, so any event finds a listener, and a *call* is an interrupt
//! that any sleeper may answer. It is then *searching* until it finds work or sleeps again. While
//! one is called or searching, nobody calls another, so a burst of tasks costs one system call.
//!
//! A worker that keeps tasks waiting behind its polls is *deferring*. Its next poll may block, so
//! while one defers and another sleeps, the *watchdog* is set: an alarm that wakes a sleeper to look.

use std::time::Duration;

use sync::shim::Mutex;
use sync::shim::atomic::AtomicBool;
use sync::shim::atomic::Ordering::Relaxed;

use crate::driver::{Driver, Nanos};
use crate::plumbing::Unpoison;
use crate::scheduler::stopwatch::Reading;

const WATCHDOG_PERIOD: Nanos = 1_000_000;

struct Inner {
    asleep: usize,
    searching: usize,
    deferring: usize,
    is_called: bool,
    is_watchdog_set: bool,
    /// When the last worker last fell asleep with the watchdog set.
    all_asleep_at: Option<Reading>,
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
            all_asleep_at: None,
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

    pub(super) fn start_deferring(&self, driver: &Driver) {
        self.edit(|inner| {
            inner.deferring += 1;
            self.update_watchdog(inner, driver);
        });
    }

    pub(super) fn fall_asleep(&self, driver: &Driver, was_searching: bool, was_deferring: bool) {
        self.edit(|inner| {
            inner.searching -= usize::from(was_searching);
            inner.deferring -= usize::from(was_deferring);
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

    /// Sets the watchdog again after it has rung, if need be.
    pub(super) fn rewind_watchdog(&self, driver: &Driver) {
        self.edit(|inner| {
            inner.is_watchdog_set = false;
            self.update_watchdog(inner, driver);
        });
    }

    fn update_watchdog(&self, inner: &mut Inner, driver: &Driver) {
        let wanted = if inner.asleep < self.workers {
            inner.is_watchdog_set || (inner.deferring > 0 && inner.asleep > 0)
        } else {
            // If work keeps coming and going within a period, one needless ring costs less than two
            // system calls each time.
            inner.is_watchdog_set && {
                let now = Reading::now();
                let last = inner.all_asleep_at.replace(now);
                last.is_some_and(|last| now.since(last) < WATCHDOG_PERIOD / 4)
            }
        };
        if std::mem::replace(&mut inner.is_watchdog_set, wanted) != wanted {
            driver.set_watchdog(wanted.then_some(Duration::from_nanos(WATCHDOG_PERIOD)));
        }
    }
}

impl Inner {
    fn is_callable(&self) -> bool {
        self.asleep > 0 && self.searching == 0 && !self.is_called
    }
}
