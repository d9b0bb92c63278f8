//! The work-stealing scheduler.
//!
//! Whether to share work is a question of time. A task woken on a worker goes into that worker's
//! run-next slot, and a sibling is called only if the [gauge] expects it to wait there for long. So
//! a lock that is handed from task to task stays on one core, and slow tasks spread over all of them.
//!
//! That guess needs no fence and may be wrong, because a task that is left behind a busy worker is
//! always found: by a sleeper when the [watch](idle) rings, or by a busy sibling between its polls.

mod desk;
mod gauge;
mod here;
mod idle;
mod search;
#[expect(unsafe_code, reason = "the slot holds a task as a raw pointer")]
mod slot;
mod worker;

#[cfg(all(test, turnstile_loom))]
mod models;

use std::sync::Arc;

use desk::Desk;
use idle::Idle;

use super::inject::Inject;
use super::{Activity, RunQueue, Tuning};
use crate::driver::Driver;
use crate::plumbing::Padded;
use crate::task_cell::{self, Runnable, Schedule, TaskRef};

pub(crate) struct Multi {
    desks: Box<[Desk]>,
    pub(super) inject: Inject,
    idle: Padded<Idle>,
    driver: Arc<Driver>,
    tuning: Tuning,
}

impl Multi {
    /// Each worker is to be given a thread, which calls [`Self::run_worker`].
    pub(crate) fn new(workers: usize, driver: Arc<Driver>, tuning: Tuning) -> Self {
        let inject = Inject::default();
        Self {
            desks: (0..workers).map(|_| Desk::new(inject.flags.clone())).collect(),
            inject,
            idle: Padded(Idle::new(workers)),
            driver,
            tuning,
        }
    }

    pub(super) fn workers(&self) -> usize {
        self.desks.len()
    }

    pub(super) fn activity(&self, worker: usize) -> &Activity {
        &self.desks[worker].activity
    }

    /// The tasks in the workers' own queues.
    pub(super) fn waiting(&self) -> usize {
        self.desks.iter().map(Desk::waiting).sum()
    }

    #[inline]
    pub(super) fn spawn(&self, task: Runnable) -> Result<(), Runnable> {
        match self.desk_here() {
            Some(desk) => {
                desk.activity.count_tasks(1);
                desk.push_in_order(task);
                self.after_push(desk);
            }
            None => {
                self.inject.push_new(task)?;
                self.call();
            }
        }
        Ok(())
    }

    /// Each worker that stops wakes the next.
    pub(super) fn close(&self) {
        self.inject.close();
        self.driver.interrupt();
    }

    #[inline]
    fn call(&self) {
        self.idle.call(&self.driver);
    }

    fn has_surplus(&self) -> bool {
        self.desks.iter().any(Desk::has_surplus)
    }

    /// Moves `task` to the injection queue if it is in a desk's slot. Only a worker may add to its
    /// own queue.
    fn take_from_slot(&self, desk: &Desk, task: &TaskRef) -> bool {
        // Under the lock, so that shutdown finds the task in one place or the other.
        let take = |injected: &mut RunQueue| desk.next.remove(task).map(|task| injected.push(task));
        let is_moved = desk.next.holds(task) && self.inject.edit(take).is_some();
        if is_moved {
            self.call();
        }
        is_moved
    }

    pub(super) fn evacuate_all(&self) {
        self.desks.iter().for_each(|desk| self.evacuate(desk));
    }

    /// Moves all of a worker's tasks to the injection queue, once the scheduler has closed.
    fn evacuate(&self, desk: &Desk) {
        self.inject.edit(|injected| {
            desk.next.take().into_iter().for_each(|task| injected.push(task));
            desk.edit(|queue| queue.give(injected, |all| all));
        });
    }
}

#[expect(unsafe_code, reason = "the trait's promise")]
// SAFETY: `desk_here` succeeds only inside `run_worker`, which borrows the scheduler.
unsafe impl Schedule for Multi {
    #[inline]
    fn try_schedule_here(&self, task: Runnable) -> Result<(), Runnable> {
        let Some(desk) = self.desk_here() else { return Err(task) };
        // A finished task or an I/O event hands nothing over, so there is no reason to jump the
        // queue, and a task that joins many others then collects them in one poll.
        if task_cell::is_polling() {
            desk.push_next(task);
            self.after_push(desk);
        } else {
            desk.push_in_order(task);
        }
        Ok(())
    }

    fn schedule(&self, task: Runnable) {
        self.inject.push(task);
        self.call();
    }

    /// A task that is on its way between two queues is either found, or is pushed under a lock that
    /// this has released, and so with its new priority. One that is entering a slot can be missed,
    /// and is then its worker's next normal task.
    fn requeue(&self, task: &TaskRef) -> bool {
        self.inject.note_priority(task.priority());
        self.desks
            .iter()
            .any(|desk| self.take_from_slot(desk, task) || desk.edit(|queue| queue.requeue(task)))
            || self.inject.edit(|queue| queue.requeue(task))
    }
}
