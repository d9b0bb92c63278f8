//! Decides which task runs next, and on which thread.

pub(crate) mod blocking_pool;
pub(crate) mod context;
pub(crate) mod inheritance;
pub(crate) mod one_thread;
pub(crate) mod shared;
pub(crate) mod threads;
pub(crate) mod worker_threads;

mod activity;
mod injector;
mod main_future;
mod multi;
mod pace;
mod park;
mod run_queue;
mod stopwatch;
mod tuning;

use std::sync::Arc;

pub(crate) use activity::Activity;
use injector::Injector;
pub(crate) use main_future::MainFuture;
pub(crate) use multi::Multi;
pub(crate) use one_thread::{Runner, Single};
pub(crate) use run_queue::{Levels, RunQueue, Turns};
pub(crate) use tuning::Tuning;

use crate::task_cell::{Cause, Home, Priority, Runnable};

pub(crate) enum Flavor {
    Multi(Arc<Multi>),
    Single(Box<Single>),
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
        let homes = [Home::new(scheduler.inbox.clone())].into();
        Self { homes, flavor: Flavor::Single(scheduler.into()) }
    }

    #[inline]
    fn injector(&self) -> &Injector {
        match &self.flavor {
            Flavor::Multi(multi) => &multi.injector,
            Flavor::Single(single) => &single.inbox.tasks,
        }
    }

    /// Queues a new task, or gives it back if the scheduler has closed.
    #[inline]
    pub(crate) fn spawn(&self, task: Runnable) -> Result<(), Runnable> {
        match &self.flavor {
            Flavor::Multi(multi) => multi.spawn(task),
            Flavor::Single(single) => single.spawn(task),
        }
    }

    /// To be called before a task has `priority` here. Until one is not normal, none is looked at.
    #[inline]
    pub(crate) fn expect_priority(&self, priority: Priority) {
        if priority != Priority::Normal {
            self.injector().note_priority(priority);
        }
    }

    pub(crate) fn has_had_high_tasks(&self) -> bool {
        self.injector().flags().has_had_high()
    }

    pub(crate) fn workers(&self) -> usize {
        self.homes.len()
    }

    /// Which worker this thread is.
    pub(crate) fn worker_here(&self) -> Option<usize> {
        match &self.flavor {
            Flavor::Multi(multi) => multi.worker_here(),
            Flavor::Single(single) => single.is_runner_here().then_some(0),
        }
    }

    /// The home that this thread's lock is least likely to be contended in.
    pub(crate) fn nearest_home(&self) -> &Arc<Home> {
        &self.homes[self.worker_here().unwrap_or(0)]
    }

    pub(crate) fn activity(&self, worker: usize) -> &Activity {
        match &self.flavor {
            Flavor::Multi(multi) => multi.activity(worker),
            Flavor::Single(single) => &single.inbox.activity,
        }
    }

    pub(crate) fn alive_tasks(&self) -> usize {
        let parts = (0..self.workers()).map(|worker| self.activity(worker).tasks());
        // A task's end may be seen before its start.
        parts.fold(self.injector().count_tasks(0), isize::wrapping_add).try_into().unwrap_or(0)
    }

    /// The tasks that have come from other threads, and that no worker has taken.
    pub(crate) fn injected_tasks(&self) -> usize {
        self.injector().len()
    }

    /// The tasks that are ready and wait for a turn.
    pub(crate) fn queued_tasks(&self) -> usize {
        self.injected_tasks()
            + match &self.flavor {
                Flavor::Multi(multi) => multi.waiting(),
                Flavor::Single(single) => single.waiting(),
            }
    }

    /// Puts this thread in line to run the tasks, if the scheduler has no threads of its own.
    pub(crate) fn runner<'a>(&'a self, main: &'a MainFuture) -> Option<Runner<'a>> {
        match &self.flavor {
            Flavor::Multi(_) => None,
            Flavor::Single(single) => Some(single.runner(main, &self.homes[0])),
        }
    }

    /// Has a current-thread runtime look at its clock again, in case it is asleep.
    pub(crate) fn rouse(&self) {
        if let Flavor::Single(single) = &self.flavor {
            single.inbox.wake_owner();
        }
    }

    /// Refuses new tasks, and tells the workers to stop.
    pub(crate) fn close(&self) {
        match &self.flavor {
            Flavor::Multi(multi) => multi.close(),
            Flavor::Single(single) => single.close(),
        }
    }

    /// Drops the future of every task that is not being polled, once the scheduler has closed.
    /// Returns whether that was all of them.
    ///
    /// Woken tasks are still queued meanwhile, so no destructor runs inside a wake, and a chain of
    /// tasks that wake each other does not recurse.
    pub(crate) fn drop_tasks(&self) -> bool {
        if let Flavor::Multi(multi) = &self.flavor {
            multi.evacuate_all();
        }
        let listed: Vec<_> = self.homes.iter().flat_map(|home| home.tasks()).collect();
        listed.iter().for_each(|task| task.cancel(Cause::Abort));
        let dropped = std::iter::from_fn(|| self.injector().edit(RunQueue::pop)).map(drop).count();
        if dropped > 0 {
            self.injector().count_tasks(-dropped.cast_signed());
        }
        listed.iter().all(|task| task.is_finished())
    }
}
