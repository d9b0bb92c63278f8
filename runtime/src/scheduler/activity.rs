//! What one worker has done, for metrics. Only that worker writes it.

use std::sync::Mutex;
use std::sync::atomic::AtomicIsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use crate::plumbing::Unpoison;

#[derive(Default)]
pub(crate) struct Activity {
    /// The tasks that it has spawned, less those that it has finished.
    tasks: AtomicIsize,
    time: Mutex<BusyTime>,
}

#[derive(Default)]
struct BusyTime {
    busy: Duration,
    busy_since: Option<Instant>,
    parks_and_unparks: u64,
}

impl Activity {
    #[inline]
    pub(super) fn count_tasks(&self, change: isize) {
        self.tasks.store(self.tasks.load(Relaxed).wrapping_add(change), Relaxed);
    }

    pub(super) fn tasks(&self) -> isize {
        self.tasks.load(Relaxed)
    }

    pub(super) fn set_busy(&self, busy: bool) {
        self.time.lock().unpoison().set_busy(busy);
    }

    /// Runs `sleep` as a park.
    pub(super) fn parked<R>(&self, sleep: impl FnOnce() -> R) -> R {
        let count = |busy| {
            let mut time = self.time.lock().unpoison();
            time.set_busy(busy);
            time.parks_and_unparks += 1;
        };
        count(false);
        let output = sleep();
        count(true);
        output
    }

    pub(crate) fn busy_time(&self) -> Duration {
        let time = self.time.lock().unpoison();
        time.busy + time.busy_since.map_or(Duration::ZERO, |since| since.elapsed())
    }

    pub(crate) fn parks_and_unparks(&self) -> u64 {
        self.time.lock().unpoison().parks_and_unparks
    }
}

impl BusyTime {
    fn set_busy(&mut self, busy: bool) {
        let Some(now) = crate::sys::clock::now() else { return };
        if let Some(since) = std::mem::replace(&mut self.busy_since, busy.then_some(now)) {
            self.busy += now - since;
        }
    }
}
