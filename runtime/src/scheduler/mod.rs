//! Decides which task runs next, and on which thread.

mod inject;
mod main_future;
mod multi;
mod park;
mod single;

use std::sync::Arc;
use std::time::{Duration, Instant};

pub(crate) use main_future::MainFuture;
pub(crate) use multi::{Multi, Worker};
pub(crate) use single::{Seat, Single};

use crate::task_cell::{Cause, Home, Runnable};

pub(crate) enum Flavor {
    Multi(Arc<Multi>),
    Single(Arc<Single>),
}

pub(crate) struct Scheduler {
    pub(crate) flavor: Flavor,
    /// One for each worker.
    pub(crate) homes: Box<[Arc<Home>]>,
}

impl Scheduler {
    pub(crate) fn multi(scheduler: Multi) -> Self {
        let scheduler = Arc::new(scheduler);
        let homes = (0..scheduler.workers()).map(|_| Home::new(scheduler.clone())).collect();
        Self { flavor: Flavor::Multi(scheduler), homes }
    }

    pub(crate) fn single(scheduler: Single) -> Self {
        let scheduler = Arc::new(scheduler);
        Self { homes: [Home::new(scheduler.clone())].into(), flavor: Flavor::Single(scheduler) }
    }

    /// Queues a new task, or gives it back if the scheduler has closed.
    #[inline]
    pub(crate) fn spawn(&self, task: Runnable) -> Result<(), Runnable> {
        match &self.flavor {
            Flavor::Multi(multi) => multi.spawn(task),
            Flavor::Single(single) => single.spawn(task),
        }
    }

    /// The home that this thread's lock is least likely to be contended in.
    pub(crate) fn nearest_home(&self) -> &Arc<Home> {
        match &self.flavor {
            Flavor::Multi(multi) => &self.homes[multi.current_worker().unwrap_or(0)],
            Flavor::Single(_) => &self.homes[0],
        }
    }

    /// Puts this thread in line to run the tasks, if the scheduler has no threads of its own.
    pub(crate) fn seat<'a>(&'a self, main: &'a MainFuture) -> Option<Seat<'a>> {
        match &self.flavor {
            Flavor::Multi(_) => None,
            Flavor::Single(single) => Some(single.seat(main, &self.homes[0])),
        }
    }

    /// Refuses new tasks, and tells the workers to stop.
    pub(crate) fn close(&self) {
        match &self.flavor {
            Flavor::Multi(multi) => multi.close(),
            Flavor::Single(single) => single.inject.close(),
        }
    }

    /// Drops the future of every task that is not being polled, once the scheduler has closed.
    /// Returns whether that was all of them.
    ///
    /// Woken tasks are still queued meanwhile, so no destructor runs inside a wake, and a chain of
    /// tasks that wake each other does not recurse.
    pub(crate) fn drop_tasks(&self) -> bool {
        let inject = match &self.flavor {
            Flavor::Multi(multi) => {
                multi.evacuate_all();
                &multi.inject
            }
            Flavor::Single(single) => &single.inject,
        };
        let listed: Vec<_> = self.homes.iter().flat_map(|home| home.tasks()).collect();
        listed.iter().for_each(|task| task.cancel(Cause::Abort));
        while let Some(task) = inject.pop() {
            drop(task);
        }
        listed.iter().all(|task| task.is_finished())
    }
}

/// Tells a thread that always has tasks when to stop and look for I/O and timers.
struct Pace(Instant);

impl Pace {
    const POLL_EVERY: Duration = Duration::from_micros(100);

    fn new() -> Self {
        Self(Instant::now())
    }

    fn is_due(&mut self, now: Instant) -> bool {
        let due = now - self.0 >= Self::POLL_EVERY;
        if due {
            self.0 = now;
        }
        due
    }
}
