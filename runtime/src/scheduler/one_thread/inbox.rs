//! The part of a [`Queue`] that any thread may use.

use std::rc::Rc;
use std::sync::atomic::Ordering::Relaxed;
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
    /// Tasks that may be in the queue, and whose priority another thread has changed.
    misplaced: Mutex<Misplaced>,
    has_misplaced: AtomicBool,
}

pub(super) enum Misplaced {
    These(Vec<TaskRef>),
    /// So many that looking at the whole queue costs no more.
    Many,
}

impl Default for Misplaced {
    fn default() -> Self {
        Self::These(Vec::new())
    }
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
    pub(super) fn take_misplaced(&self) -> Option<Misplaced> {
        self.has_misplaced.load(Relaxed).then(|| {
            let mut misplaced = self.misplaced.lock().unpoison();
            self.has_misplaced.store(false, Relaxed);
            std::mem::take(&mut *misplaced)
        })
    }

    /// A queue that has tasks has woken its owner already.
    fn note_misplaced(&self, task: &TaskRef) {
        let misplaced = &mut *self.misplaced.lock().unpoison();
        match misplaced {
            Misplaced::These(tasks) if tasks.len() < self.queued.load(Relaxed) => {
                tasks.push(task.clone())
            }
            _ => *misplaced = Misplaced::Many,
        }
        self.has_misplaced.store(true, Relaxed);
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
            self.note_misplaced(task);
            false
        })
    }
}
