//! The queue for tasks that come from other threads, or overflow a worker's ring.

use std::collections::VecDeque;

use sync::shim::Mutex;
use sync::shim::atomic::Ordering::Relaxed;
use sync::shim::atomic::{AtomicBool, AtomicUsize};

use crate::plumbing::{Padded, Unpoison};
use crate::task_cell::Runnable;

/// The room that the queue keeps once a burst has drained.
const RETAINED: usize = 4096;

/// The atomics change only under the lock, and read without it they are hints.
#[derive(Default)]
pub(super) struct Inject {
    tasks: Mutex<VecDeque<Runnable>>,
    len: AtomicUsize,
    closed: Padded<AtomicBool>,
}

impl Inject {
    #[inline]
    pub(super) fn edit<R>(&self, f: impl FnOnce(&mut VecDeque<Runnable>) -> R) -> R {
        let mut tasks = self.tasks.lock().unpoison();
        let output = f(&mut tasks);
        self.len.store(tasks.len(), Relaxed);
        if tasks.is_empty() && tasks.capacity() > RETAINED {
            tasks.shrink_to(RETAINED);
        }
        output
    }

    /// Queues a task that exists already. That is allowed after closing, so that it can be dropped.
    pub(super) fn push(&self, task: Runnable) {
        self.edit(|tasks| tasks.push_back(task));
    }

    pub(super) fn push_new(&self, task: Runnable) -> Result<(), Runnable> {
        self.edit(|tasks| {
            if self.is_closed() {
                return Err(task);
            }
            tasks.push_back(task);
            Ok(())
        })
    }

    pub(super) fn pop(&self) -> Option<Runnable> {
        self.edit(VecDeque::pop_front)
    }

    #[inline]
    pub(super) fn seems_empty(&self) -> bool {
        self.len.load(Relaxed) == 0
    }

    /// The check before sleeping. It takes the lock, so a push is either seen here, or comes after
    /// and sees all that the caller did before.
    pub(super) fn needs_attention(&self) -> bool {
        self.edit(|tasks| !tasks.is_empty() || self.is_closed())
    }

    pub(super) fn close(&self) {
        self.edit(|_| self.closed.store(true, Relaxed));
    }

    #[inline]
    pub(super) fn is_closed(&self) -> bool {
        self.closed.load(Relaxed)
    }
}
