//! Where a waiting task is listed, so that it can be woken, reported and shut down.
//!
//! A task gets a home when it first waits, from the worker that polled it. One that finishes
//! without waiting never touches a list or a shared reference count.

use std::sync::Arc;

use sync::list::List;

use super::raw::RawTask;
use super::{Runnable, TaskRef};
use crate::plumbing::LightMutex;

/// Queues woken tasks.
///
/// # Safety
/// `try_schedule_here` returns `Ok` only on a thread that holds its own reference to the scheduler.
/// The task's reference may go as soon as the task is queued.
pub(crate) unsafe trait Schedule: Send + Sync {
    /// Queues the task if this is one of the scheduler's own threads.
    fn try_schedule_here(&self, task: Runnable) -> Result<(), Runnable> {
        Err(task)
    }

    /// Queues the task from any thread.
    fn schedule(&self, task: Runnable);

    /// Moves a task whose priority has changed to where it now belongs, if it is queued here.
    /// Returns true only if it was. It may be called on any thread, and runs no foreign code.
    fn requeue(&self, _task: &TaskRef) -> bool {
        false
    }
}

// Aligned so that two workers' reference counts never share a cache line.
#[repr(align(128))]
pub(crate) struct Home {
    scheduler: Arc<dyn Schedule>,
    tasks: LightMutex<List>,
}

impl Home {
    pub(crate) fn new(scheduler: Arc<dyn Schedule>) -> Arc<Self> {
        Arc::new(Self { scheduler, tasks: LightMutex::new(List::EMPTY) })
    }

    #[inline]
    pub(crate) fn scheduler(&self) -> &Arc<dyn Schedule> {
        &self.scheduler
    }

    /// # Safety
    /// The task is in no list, and is removed before it completes.
    pub(super) unsafe fn insert(&self, task: RawTask) {
        // SAFETY: the caller's promise, and a header begins with its links.
        self.tasks.with(|tasks| unsafe { tasks.insert(task.0.cast(), |_| false) });
    }

    /// # Safety
    /// The task is in this list.
    pub(super) unsafe fn remove(&self, task: RawTask) {
        // SAFETY: the caller's promise.
        self.tasks.with(|tasks| unsafe { tasks.remove(task.0.cast()) });
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.tasks.with(|tasks| tasks.is_empty())
    }

    /// The tasks listed here, oldest first.
    pub(crate) fn tasks(&self) -> Vec<TaskRef> {
        // A listed task is alive (rule 4).
        self.tasks
            .with(|tasks| tasks.iter().map(|links| TaskRef::new(RawTask(links.cast()))).collect())
    }
}
