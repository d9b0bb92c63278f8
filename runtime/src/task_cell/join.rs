//! The references to a task that its users hold. The numbered rules are in the parent module.

use std::marker::PhantomData;
use std::task::Waker;

use super::raw::RawTask;
use super::{Cause, Id, JoinError};

/// Keeps a task's header alive.
pub(crate) struct TaskRef(pub(super) RawTask);

impl TaskRef {
    /// The caller keeps `task` alive for the duration of the call.
    #[track_caller]
    pub(super) fn new(task: RawTask) -> Self {
        task.header().state.add_handle();
        Self(task)
    }

    #[inline]
    pub(crate) fn id(&self) -> Id {
        self.0.header().id
    }

    #[inline]
    pub(crate) fn is_finished(&self) -> bool {
        self.0.header().state.load().is_complete()
    }

    /// How many wakers the task has, if it is waiting for one of them.
    pub(crate) fn idle_wakers(&self) -> Option<usize> {
        let state = self.0.header().state.load();
        (!state.is_active() && !state.is_complete()).then(|| state.wakers() as usize)
    }

    /// Has the task's future dropped in place of its next poll.
    pub(crate) fn cancel(&self, cause: Cause) {
        // SAFETY: the transition is this task's.
        unsafe { self.0.proceed(self.0.header().state.cancel(cause)) };
    }
}

impl Clone for TaskRef {
    #[track_caller]
    fn clone(&self) -> Self {
        Self::new(self.0)
    }
}

impl Drop for TaskRef {
    fn drop(&mut self) {
        // SAFETY: this gives up the count that `new` took.
        unsafe { self.0.proceed(self.0.header().state.drop_handle()) };
    }
}

/// The right to a task's result.
pub(crate) struct Joiner<T> {
    /// Kept alive by `JOINER`, not by a count.
    task: std::mem::ManuallyDrop<TaskRef>,
    output: PhantomData<T>,
}

// SAFETY: a shared reference gives no access to the output.
unsafe impl<T: Send> Sync for Joiner<T> {}

impl<T> Unpin for Joiner<T> {}

impl<T> Joiner<T> {
    /// # Safety
    /// The task's output is a `T`, and it has `JOINER` set and no other joiner.
    #[inline]
    pub(super) unsafe fn new(task: RawTask) -> Self {
        Self { task: std::mem::ManuallyDrop::new(TaskRef(task)), output: PhantomData }
    }

    #[inline]
    pub(crate) fn task(&self) -> &TaskRef {
        &self.task
    }

    /// Leaves `waker` to be woken when the task finishes. Returns false if it has.
    #[inline]
    pub(crate) fn register_waker(&mut self, waker: &Waker) -> bool {
        !self.task.is_finished() && self.replace_waker(Some(waker.clone()))
    }

    /// The result, if the task has finished and it has not been taken.
    #[inline]
    pub(crate) fn take_result(&mut self) -> Option<Result<T, JoinError>> {
        let (task, mut result) = (self.task.0, None);
        if self.task.is_finished() {
            // SAFETY: rule 2, and the output is a `T`.
            unsafe { (task.header().vtable.take_result)(task, (&raw mut result).cast()) };
        }
        result
    }

    /// Returns false if the task completed first.
    fn replace_waker(&mut self, waker: Option<Waker>) -> bool {
        let header = self.task.0.header();
        if header.state.load().has_join_waker() && !header.state.retract_join_waker() {
            return false;
        }
        // SAFETY: both callers have seen `JOIN_WAKER` clear, so the slot is ours (rule 3).
        let swap = |waker| header.join_waker.with_mut(|slot| unsafe { slot.replace(waker) });
        let publish = waker.is_some();
        let _old = swap(waker);
        if publish && !header.state.publish_join_waker() {
            swap(None);
            return false;
        }
        true
    }
}

impl<T> Drop for Joiner<T> {
    #[inline]
    fn drop(&mut self) {
        let task = self.task.0;
        if !self.task.is_finished() {
            crate::plumbing::contain_panic(|| _ = self.replace_waker(None));
            if task.header().state.detach() {
                return;
            }
        }
        // SAFETY: it is complete, so the stage is ours (rule 2), and then we give up `JOINER`.
        unsafe {
            (task.header().vtable.drop_result)(task);
            task.proceed(task.header().state.drop_joiner());
        }
    }
}
