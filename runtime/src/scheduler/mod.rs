//! Decides which task runs next, and on which thread.
//!
//! # Words
//!
//! A *worker* is a place to run tasks, with a *local queue* and a *run-next slot*. A thread of the
//! [`pool`] fills it, and other workers are its *siblings*. Tasks from other threads wait in the
//! *injector*. One poll of one task is a *turn*, and the turns between two readings of the clock are a
//! *sample*. A *look* asks the driver for events without waiting. The tuned numbers are all in
//! [`constants`]. A runtime with no threads of its own keeps tokio's order instead: see [`one_thread`].
//!
//! # Invariants
//!
//! 1. **Every source of work gets a turn within a bounded time.** After each sample a worker takes its
//!    share of the injector, and looks if a look is due, whatever else it has to do. All that it finds
//!    joins its queue. The slot, a higher priority and a [batch](run_queue) each go first for only so
//!    many turns.
//! 2. **No task waits for long behind a poll while another worker could run it.** Whether to share is a
//!    guess, made from the length of recent polls. A wrong guess is put right by the watchdog, or by a
//!    busy sibling at its next look.
//! 3. **Whoever waits for another thread parks**, after a spin that is shorter than a wake would be. A
//!    worker whose tasks only yield offers its core to a sibling that has none.
//! 4. **With nothing to do, nothing wakes.**
//!
//! # Sleeping and waking
//!
//! A worker that runs dry takes from the injector, or steals half of a sibling's surplus. If its last
//! sleep was short, it then looks, and *searches* for a moment if that has paid of late. Otherwise it
//! sleeps at once. It says so first, and then checks the injector under that one's lock, so a task that
//! comes meanwhile is either seen or finds a sleeper to wake.
//!
//! Every sleeper waits in the driver, so an event always has a listener. A *call* is an interrupt that
//! any sleeper may answer, and that one is then the searcher until it finds work or sleeps again. While
//! one is called or searching, nobody calls another, so a burst of tasks costs one system call.
//!
//! A task that is woken on a worker calls nobody, unless it seems likely to wait for longer than a call
//! takes. That worker is then *deferring*. Its poll may block, so while one defers and another sleeps,
//! the *watchdog* is set: an alarm that wakes a sleeper to steal. If the sleeper finds that nothing
//! waits, the worker no longer counts as deferring, and the alarm is not set again.
//!
//! # Designs that were rejected
//!
//! | Design | Why not |
//! |---|---|
//! | Call a sibling for every task that is queued | A lock's hand-over would cross cores, which costs several times the task's own work. |
//! | A slot that nobody can steal from | A task would wait for as long as the poll that woke it blocks. |
//! | One sleeper in the driver, and the rest on condvars | Events go unheard while that one runs a task, until another takes its place. |
//! | Look after a count of polls | A count says nothing of how long a socket has waited. |
//! | A lock-free ring that overflows to the injector | It saves about 3 ns a push, but breaks the order, and a task in it cannot move when it inherits a priority. |
//! | Strict FIFO for new tasks | Every task of a batch would begin before any had ended. |
//! | Always search before sleeping | A steady trickle of requests would keep a whole core busy. |

pub(crate) mod context;
pub(crate) mod inheritance;
pub(crate) mod one_thread;
pub(crate) mod pool;
pub(crate) mod shared;

mod activity;
mod constants;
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

    /// How many threads it needs of its own.
    pub(crate) fn threads(&self) -> usize {
        match &self.flavor {
            Flavor::Multi(multi) => multi.workers(),
            Flavor::Single(_) => 0,
        }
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

    pub(crate) fn is_closed(&self) -> bool {
        self.injector().flags().is_closed()
    }

    /// Drops every task's future, once the scheduler has closed and no thread can poll one.
    pub(crate) fn drop_every_task(&self) {
        let mut backoff = sync::shim::Backoff::default();
        while !self.drop_tasks(&self.homes) {
            // Another thread has woken one, and is about to queue it.
            backoff.wait();
        }
    }

    /// Drops the future of each task that is queued or waits in `homes`, once the scheduler has closed.
    /// Returns whether those of `homes` have all finished.
    ///
    /// Woken tasks are still queued meanwhile, so no destructor runs inside a wake, and a chain of
    /// tasks that wake each other does not recurse.
    pub(crate) fn drop_tasks(&self, homes: &[Arc<Home>]) -> bool {
        if let Flavor::Multi(multi) = &self.flavor {
            multi.evacuate_all();
        }
        let listed: Vec<_> = homes.iter().flat_map(|home| home.tasks()).collect();
        listed.iter().for_each(|task| task.cancel(Cause::Abort));
        let dropped = std::iter::from_fn(|| self.injector().edit(RunQueue::pop)).map(drop).count();
        if dropped > 0 {
            self.injector().count_tasks(-dropped.cast_signed());
        }
        listed.iter().all(|task| task.is_finished())
    }
}
