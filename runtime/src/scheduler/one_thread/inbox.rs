//! The part of a [`Queue`] that any thread may use.

use std::rc::Rc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::task::Waker;

use sync::shim::Mutex;

use super::Queue;
use crate::plumbing::Unpoison;
use crate::scheduler::Activity;
use crate::scheduler::context::{self, Role};
use crate::scheduler::injector::Injector;
use crate::task_cell::{self, Runnable, Schedule, TaskRef};

#[derive(Default)]
pub(crate) struct Inbox {
    /// The tasks that were woken or spawned while their queue was not being run on that thread.
    pub(in crate::scheduler) tasks: Injector,
    pub(in crate::scheduler) activity: Activity,
    /// The length of the queue, for other threads to report.
    pub(super) queued: AtomicUsize,
    /// Whoever runs the queue, until it is next woken.
    owner: Mutex<Option<Waker>>,
    /// A task that may be in the queue has changed its priority.
    is_unsorted: AtomicBool,
}

impl Inbox {
    /// Calls `f` with its queue, if this thread is running that.
    #[inline]
    pub(super) fn with_queue_here<R>(&self, f: impl FnOnce(&Queue) -> R) -> Option<R> {
        let is_own = |queue: &&Rc<Queue>| std::ptr::eq(&*queue.inbox, self);
        context::running(|running| match &running.role {
            Role::Runner(queue) if is_own(&queue) => Some(f(queue)),
            _ => running.set.as_ref().filter(is_own).map(|queue| f(queue)),
        })
    }

    /// Has `owner` woken by the next task that comes. One that came earlier has woken nobody, so
    /// look at the tasks afterwards.
    pub(super) fn listen(&self, owner: Option<Waker>) {
        let _old = std::mem::replace(&mut *self.owner.lock().unpoison(), owner);
    }

    pub(in crate::scheduler) fn wake_owner(&self) {
        let owner = self.owner.lock().unpoison().take();
        owner.into_iter().for_each(task_cell::wake_contained);
    }

    #[inline]
    pub(super) fn take_is_unsorted(&self) -> bool {
        // Pairs with `requeue`.
        self.is_unsorted.load(Relaxed) && self.is_unsorted.swap(false, Acquire)
    }
}

#[expect(unsafe_code, reason = "the trait's promise")]
// SAFETY: the context holds a queue, which holds its inbox.
unsafe impl Schedule for Inbox {
    #[inline]
    fn try_schedule_here(&self, task: Runnable) -> Result<(), Runnable> {
        let mut task = Some(task);
        self.with_queue_here(|queue| task.take().map(|task| queue.push(task)));
        task.map_or(Ok(()), Err)
    }

    fn schedule(&self, task: Runnable) {
        self.tasks.push(task);
        self.wake_owner();
    }

    /// The inbox needs no search, since tasks are sorted again as they are collected.
    fn requeue(&self, task: &TaskRef) -> bool {
        self.tasks.note_priority(task.priority());
        self.with_queue_here(|queue| queue.edit(|ready| ready.requeue(task))).unwrap_or_else(|| {
            // Pairs with `take_is_unsorted`. A queue that has tasks has woken its owner already.
            self.is_unsorted.swap(true, Release);
            false
        })
    }
}
