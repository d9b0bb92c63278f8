//! The work-stealing scheduler, which the [parent module](super) explains.
//!
//! A task woken on a worker goes into that worker's run-next slot, and a sibling is called only if the
//! [statistics](poll_stats) say that it would wait there for long. So a lock that is handed from task to
//! task stays on one core, and slow tasks spread over all of them.

mod here;
mod idle;
mod local_queue;
mod poll_stats;
#[expect(unsafe_code, reason = "the slot holds a task as a raw pointer")]
mod run_next;
mod search;
mod worker;

#[cfg(all(test, turnstile_loom))]
mod models;

use std::sync::Arc;

use idle::Idle;
use local_queue::LocalQueue;

use super::injector::Injector;
use super::{Activity, RunQueue, Tuning};
use crate::driver::Driver;
use crate::plumbing::Padded;
use crate::task_cell::{self, Runnable, Schedule, TaskRef};

pub(crate) struct Multi {
    locals: Box<[LocalQueue]>,
    pub(super) injector: Injector,
    idle: Padded<Idle>,
    driver: Arc<Driver>,
    tuning: Tuning,
}

impl Multi {
    /// Each worker is to be given a thread, which calls [`Self::run_worker`].
    pub(crate) fn new(workers: usize, driver: Arc<Driver>, tuning: Tuning) -> Self {
        let injector = Injector::default();
        Self {
            locals: (0..workers).map(|_| LocalQueue::new(injector.flags.clone())).collect(),
            injector,
            idle: Padded(Idle::new(workers)),
            driver,
            tuning,
        }
    }

    pub(super) fn workers(&self) -> usize {
        self.locals.len()
    }

    pub(super) fn activity(&self, worker: usize) -> &Activity {
        &self.locals[worker].activity
    }

    /// The tasks in the workers' own queues.
    pub(super) fn waiting(&self) -> usize {
        self.locals.iter().map(LocalQueue::waiting).sum()
    }

    #[inline]
    pub(super) fn spawn(&self, task: Runnable) -> Result<(), Runnable> {
        match self.local_here() {
            Some(local) => {
                local.activity.count_tasks(1);
                local.push_spawned(task);
                self.after_push(local);
            }
            None => {
                self.injector.push_new(task, RunQueue::hold_back)?;
                self.call();
            }
        }
        Ok(())
    }

    /// Each worker that stops wakes the next.
    pub(super) fn close(&self) {
        self.injector.close();
        self.driver.interrupt();
    }

    #[inline]
    fn call(&self) {
        self.idle.call(&self.driver);
    }

    fn has_surplus(&self) -> bool {
        self.locals.iter().any(LocalQueue::has_surplus)
    }

    /// Moves `task` to the injector if it is in a local queue's slot. Only a worker may add to its
    /// own queue.
    fn take_from_slot(&self, local: &LocalQueue, task: &TaskRef) -> bool {
        // Under the lock, so that shutdown finds the task in one place or the other.
        let take =
            |injected: &mut RunQueue| local.next.remove(task).map(|task| injected.push(task));
        let is_moved = local.next.holds(task) && self.injector.edit(take).is_some();
        if is_moved {
            self.call();
        }
        is_moved
    }

    pub(super) fn evacuate_all(&self) {
        self.locals.iter().for_each(|local| self.evacuate(local));
    }

    /// Moves all of a worker's tasks to the injector, once the scheduler has closed.
    fn evacuate(&self, local: &LocalQueue) {
        self.injector.edit(|injected| {
            local.next.take().into_iter().for_each(|task| injected.push(task));
            local.edit(|queue| queue.give_all(injected));
        });
    }
}

#[expect(unsafe_code, reason = "the trait's promise")]
// SAFETY: `local_here` succeeds only inside `run_worker`, which borrows the scheduler.
unsafe impl Schedule for Multi {
    #[inline]
    fn try_schedule_here(&self, task: Runnable) -> Result<(), Runnable> {
        let Some(local) = self.local_here() else { return Err(task) };
        // A finished task or an I/O event hands nothing over, so there is no reason to jump the
        // queue, and a task that joins many others then collects them in one poll.
        if task_cell::is_polling() {
            local.push_next(task);
            self.after_push(local);
        } else {
            local.push_in_order(task);
        }
        Ok(())
    }

    fn schedule(&self, task: Runnable) {
        self.injector.push(task);
        self.call();
    }

    /// A task that is on its way between two queues is either found, or is pushed under a lock that
    /// this has released, and so with its new priority. One that is entering a slot can be missed,
    /// and is then its worker's next normal task.
    fn requeue(&self, task: &TaskRef) -> bool {
        self.injector.note_priority(task.priority());
        self.locals.iter().any(|local| {
            self.take_from_slot(local, task) || local.edit(|queue| queue.requeue(task))
        }) || self.injector.edit(|queue| queue.requeue(task))
    }
}
