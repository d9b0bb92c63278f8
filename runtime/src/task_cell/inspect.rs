//! What diagnostics and the explorer need of a task.

use super::waker::polled_task;
use super::{Cause, TaskRef};

/// Calls `f` with the task being polled, which may stand for a `block_on` future.
#[inline]
pub(crate) fn with_current_task<R>(f: impl FnOnce(&TaskRef) -> R) -> Option<R> {
    // Its poll keeps it alive, so the reference needs no count.
    polled_task().map(|task| f(&std::mem::ManuallyDrop::new(TaskRef(task))))
}

impl TaskRef {
    /// Has the task polled, as a waker would.
    pub(crate) fn wake(&self) {
        // SAFETY: this reference keeps the task alive.
        unsafe { super::waker::wake_by_ref(self.0.0.as_ptr().cast()) };
    }

    /// Marks every task before it schedules any, so that none runs on what another gives up.
    pub(crate) fn cancel_together<'a>(tasks: impl Iterator<Item = &'a Self>, cause: Cause) {
        let marked: Vec<_> =
            tasks.map(|task| (task.0, task.0.header().state.cancel(cause))).collect();
        for (task, next) in marked {
            // SAFETY: each transition is its own task's.
            unsafe { task.proceed(next) };
        }
    }
}
