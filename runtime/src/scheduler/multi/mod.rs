//! The work-stealing scheduler.
//!
//! A task woken on a worker goes into that worker's run-next slot and wakes nobody, so a lock that
//! is handed from task to task stays on one core. A sibling is woken only for a backlog. Neither
//! needs a fence, because the [watchdog] finds whatever is left waiting behind a busy worker.

mod idle;
#[expect(unsafe_code, reason = "the ring holds tasks as raw pointers")]
mod ring;
mod watchdog;
mod worker;

#[cfg(all(test, turnstile_loom))]
mod models;

use std::sync::Arc;
use std::sync::atomic::AtomicU32;

use idle::Idle;
use ring::Ring;
pub(crate) use worker::Worker;

use super::inject::Inject;
use super::park::Parker;
use crate::driver::{Driver, Poller};
use crate::plumbing::Padded;
use crate::task_cell::{self, Runnable, Schedule};

/// The part of a worker that other threads use.
struct Remote {
    ring: Arc<Ring>,
    parker: Parker,
    /// Counts polls, for the watchdog.
    progress: Padded<AtomicU32>,
}

pub(crate) struct Multi {
    remotes: Box<[Remote]>,
    pub(super) inject: Inject,
    idle: Padded<Idle>,
    driver: Arc<Driver>,
}

impl Multi {
    /// Each `Worker` is to be run on a thread of its own. Given a `watchdog`, so is
    /// [`Self::run_watchdog`].
    pub(crate) fn new(
        workers: usize,
        driver: Arc<Driver>,
        watchdog: Option<Poller>,
    ) -> (Self, Vec<Worker>) {
        let (remotes, locals): (Vec<_>, _) = (0..workers)
            .map(|index| {
                let (owner, ring) = ring::new();
                (
                    Remote { ring, parker: Parker::default(), progress: Padded::default() },
                    Worker::new(index, owner),
                )
            })
            .unzip();
        let idle = Padded(Idle::new(workers, watchdog));
        (Self { remotes: remotes.into(), inject: Inject::default(), idle, driver }, locals)
    }

    pub(super) fn workers(&self) -> usize {
        self.remotes.len()
    }

    #[inline]
    pub(super) fn spawn(&self, task: Runnable) -> Result<(), Runnable> {
        self.on_worker(task, |worker, task| worker.push_in_order(self, task))
            .or_else(|task| self.inject.push_new(task).map(|()| self.wake_sleeper()))
    }

    pub(super) fn close(&self) {
        self.inject.close();
        self.remotes.iter().for_each(|remote| remote.parker.unpark(&self.driver));
        if let Some(watchdog) = &self.idle.watchdog {
            watchdog.interrupt();
        }
    }

    #[inline]
    fn wake_sleeper(&self) {
        if let Some(index) = self.idle.pick(|index| self.remotes[index].parker.is_polling()) {
            self.remotes[index].parker.unpark(&self.driver);
        }
    }

    /// A hint that there are tasks that any worker could take.
    fn has_surplus(&self) -> bool {
        !self.inject.seems_empty() || self.remotes.iter().any(|remote| remote.ring.len() > 0)
    }

    pub(super) fn evacuate_all(&self) {
        self.remotes.iter().for_each(|remote| self.evacuate(&remote.ring));
    }

    /// Moves all of a worker's tasks to where any worker will find them.
    fn evacuate(&self, ring: &Ring) {
        self.inject.edit(|tasks| {
            tasks.extend(ring.take_next());
            // Bounded, in case the owner comes back to life and keeps pushing.
            let mut moved = 0;
            while moved < ring::CAPACITY {
                match ring.steal_half(|task| tasks.push_back(task)) {
                    0 => break,
                    count => moved += count,
                }
            }
        });
    }
}

#[expect(unsafe_code, reason = "the trait's promise")]
// SAFETY: `on_worker` succeeds only inside `Worker::run`, which borrows the scheduler.
unsafe impl Schedule for Multi {
    #[inline]
    fn try_schedule_here(&self, task: Runnable) -> Result<(), Runnable> {
        self.on_worker(task, |worker, task| {
            // A finished task or an I/O event hands nothing over, so there is no reason to jump the
            // queue, and a task that joins many others then collects them in one poll.
            if task_cell::is_polling() {
                worker.push_woken(self, task)
            } else {
                worker.push_in_order(self, task)
            }
        })
    }

    fn schedule(&self, task: Runnable) {
        self.inject.push(task);
        self.wake_sleeper();
    }
}
