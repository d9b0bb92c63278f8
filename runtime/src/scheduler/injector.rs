//! The queue for tasks that come from other threads, and the flags that workers read at every poll.

use std::sync::Arc;

use sync::shim::Mutex;
use sync::shim::atomic::AtomicUsize;
use sync::shim::atomic::Ordering::Relaxed;

use super::RunQueue;
use super::run_queue::Levels;
use crate::plumbing::{Padded, Unpoison};
use crate::task_cell::{Priority, Runnable};

/// Beside the [`Levels`] in the low bits of the flags.
const CLOSED: u8 = 1 << 7;

#[derive(Default)]
struct Inner {
    queue: RunQueue,
    /// Tasks spawned here, less those that have finished away from a worker.
    tasks: isize,
    is_closed: bool,
}

/// Read without the lock, the atomics are hints. They are `std`'s where a stale value only puts
/// something off, which spares the models from trying each one.
#[derive(Default)]
pub(super) struct Injector {
    inner: Mutex<Inner>,
    len: AtomicUsize,
    pub(super) flags: Padded<SharedFlags>,
}

/// Bits are only ever set.
#[derive(Clone, Default)]
pub(super) struct SharedFlags(Arc<Padded<std::sync::atomic::AtomicU8>>);

impl SharedFlags {
    /// Remembers that the runtime has had tasks of these priorities.
    #[inline]
    pub(super) fn note(&self, levels: Levels) {
        let ranked = levels.0 & !Levels::of(Priority::Normal).0;
        if ranked & !self.0.load(Relaxed) != 0 {
            self.0.fetch_or(ranked, Relaxed);
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Flags(u8);

impl Flags {
    /// It is open, and every task so far has been [`Priority::Normal`].
    #[inline]
    pub(super) fn is_plain(self) -> bool {
        self.0 == 0
    }

    #[inline]
    pub(super) fn is_closed(self) -> bool {
        self.0 & CLOSED != 0
    }

    #[inline]
    pub(super) fn has_had_high(self) -> bool {
        Levels(self.0).contains(Priority::High)
    }
}

impl Injector {
    #[inline]
    fn lock<R>(&self, f: impl FnOnce(&mut Inner) -> R) -> R {
        let mut inner = self.inner.lock().unpoison();
        let output = f(&mut inner);
        self.len.store(inner.queue.len(), Relaxed);
        output
    }

    #[inline]
    pub(super) fn edit<R>(&self, f: impl FnOnce(&mut RunQueue) -> R) -> R {
        self.lock(|inner| f(&mut inner.queue))
    }

    /// Queues a task that exists already. That is allowed after closing, so that it can be dropped.
    pub(super) fn push(&self, task: Runnable) {
        self.edit(|queue| queue.push(task));
    }

    /// Queues a new task by `push`, or gives it back if the scheduler has closed.
    pub(super) fn push_new(
        &self,
        task: Runnable,
        push: impl FnOnce(&mut RunQueue, Runnable),
    ) -> Result<(), Runnable> {
        self.lock(|inner| {
            if inner.is_closed {
                return Err(task);
            }
            push(&mut inner.queue, task);
            inner.tasks = inner.tasks.wrapping_add(1);
            Ok(())
        })
    }

    /// Changes its part of the count of live tasks, and returns that part.
    pub(super) fn count_tasks(&self, change: isize) -> isize {
        self.lock(|inner| {
            inner.tasks = inner.tasks.wrapping_add(change);
            inner.tasks
        })
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.len.load(Relaxed)
    }

    /// The check before sleeping. It takes the lock, so a push is either seen here, or comes after
    /// and sees all that the caller did before.
    pub(super) fn needs_attention(&self) -> bool {
        let inner = self.inner.lock().unpoison();
        !inner.queue.is_empty() || inner.is_closed
    }

    pub(super) fn close(&self) {
        self.lock(|inner| {
            inner.is_closed = true;
            self.flags.0.0.fetch_or(CLOSED, Relaxed);
        });
    }

    #[inline]
    pub(super) fn flags(&self) -> Flags {
        Flags(self.flags.0.0.load(Relaxed))
    }

    /// Remembers that the runtime has had a task of `priority`.
    #[cold]
    pub(super) fn note_priority(&self, priority: Priority) {
        self.flags.note(Levels::of(priority));
    }
}
