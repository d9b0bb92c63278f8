//! Which workers are asleep, and whether the watchdog needs to tick.
//!
//! A worker that is woken for work is "searching" until it finds some or sleeps again. While one is
//! searching, nobody wakes another, so a burst of tasks costs one system call.

use std::time::{Duration, Instant};

use sync::shim::Mutex;
use sync::shim::atomic::AtomicUsize;
use sync::shim::atomic::Ordering::Relaxed;

use crate::driver::Poller;
use crate::plumbing::Unpoison;

/// The watchdog's period while some worker is free to take over.
const TICK: Duration = Duration::from_millis(1);
/// Its period while all are busy, when each tick takes a core from one of them.
const BUSY_TICK: Duration = Duration::from_millis(4);

struct Inner {
    /// The most recent last.
    sleepers: Vec<usize>,
    searching: usize,
    /// The period that the watchdog's alarm was set for, until it rings.
    alarm: Option<Duration>,
    /// When the last worker last fell asleep.
    idle_at: Option<Instant>,
}

pub(super) struct Idle {
    inner: Mutex<Inner>,
    /// How many sleep, or zero while one is searching. It changes only under the lock.
    wakeable: AtomicUsize,
    workers: usize,
    /// What the watchdog waits on. A lone worker has nobody to hand its tasks to, and so none.
    pub(super) watchdog: Option<Poller>,
}

impl Idle {
    pub(super) fn new(workers: usize, watchdog: Option<Poller>) -> Self {
        let inner = Inner {
            sleepers: Vec::with_capacity(workers),
            searching: 0,
            alarm: None,
            idle_at: None,
        };
        Self { inner: Mutex::new(inner), wakeable: AtomicUsize::new(0), workers, watchdog }
    }

    fn edit<R>(&self, f: impl FnOnce(&mut Inner) -> R) -> R {
        let mut inner = self.inner.lock().unpoison();
        let output = f(&mut inner);
        self.wakeable.store(if inner.searching == 0 { inner.sleepers.len() } else { 0 }, Relaxed);
        output
    }

    /// Keeps the watchdog's alarm set while some worker is awake.
    fn update_watchdog(&self, inner: &mut Inner) {
        let wanted = match inner.sleepers.len() {
            0 => inner.alarm.or(Some(BUSY_TICK)),
            asleep if asleep < self.workers => Some(TICK),
            // If work keeps coming and going within a tick, one needless tick costs less than two
            // system calls each time.
            _ => inner.alarm.filter(|_| {
                let now = Instant::now();
                inner.idle_at.replace(now).is_some_and(|last| now - last < TICK / 4)
            }),
        };
        if let Some(watchdog) = &self.watchdog
            && std::mem::replace(&mut inner.alarm, wanted) != wanted
        {
            watchdog.set_alarm(wanted);
        }
    }

    /// Sets the watchdog's alarm again after it has rung, if need be.
    pub(super) fn rewind_watchdog(&self) {
        self.edit(|inner| {
            inner.alarm = None;
            self.update_watchdog(inner);
        });
    }

    /// Picks a worker to wake, unless one is searching. The caller must unpark it.
    #[inline]
    pub(super) fn pick(&self, is_polling: impl Fn(usize) -> bool) -> Option<usize> {
        if self.wakeable.load(Relaxed) == 0 {
            return None;
        }
        self.edit(|inner| {
            let last = inner.sleepers.len().checked_sub(1).filter(|_| inner.searching == 0)?;
            // Better to leave the driver attended, and a condvar is cheaper to wake.
            let position =
                if last > 0 && is_polling(inner.sleepers[last]) { last - 1 } else { last };
            inner.searching += 1;
            Some(inner.sleepers.remove(position))
        })
    }

    pub(super) fn fall_asleep(&self, worker: usize, was_searching: bool) {
        self.edit(|inner| {
            inner.searching -= usize::from(was_searching);
            inner.sleepers.push(worker);
            self.update_watchdog(inner);
        });
    }

    /// Returns true if the worker was picked, and so is now searching.
    pub(super) fn wake_up(&self, worker: usize) -> bool {
        self.edit(|inner| {
            let position = inner.sleepers.iter().rposition(|&sleeper| sleeper == worker);
            let picked = position.map(|position| inner.sleepers.remove(position)).is_none();
            self.update_watchdog(inner);
            picked
        })
    }

    pub(super) fn start_searching(&self) {
        self.edit(|inner| inner.searching += 1);
    }

    pub(super) fn stop_searching(&self) {
        self.edit(|inner| inner.searching -= 1);
    }
}
