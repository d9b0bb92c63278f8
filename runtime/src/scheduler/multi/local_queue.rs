//! The part of a worker that other threads see: its tasks, and how soon it will get to them.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU8, AtomicU64, AtomicUsize};

use sync::shim::atomic::AtomicBool;

use super::run_next::RunNext;
use crate::driver::Nanos;
use crate::plumbing::{LightMutex, Padded};
use crate::scheduler::constants::STRANDED_AFTER;
use crate::scheduler::injector::SharedFlags;
use crate::scheduler::stopwatch::Reading;
use crate::scheduler::{Activity, Levels, RunQueue};
use crate::task_cell::{Priority, Runnable};

/// Once priorities are in use, siblings read `next` and `levels` before each poll. So those two share
/// no cache line with what changes at each poll.
pub(super) struct LocalQueue {
    /// Only ever a task that was [`Priority::Normal`].
    pub(super) next: Padded<RunNext>,
    queue: LightMutex<RunQueue>,
    /// These change under the queue's lock. Nobody but the worker adds to the queue, so it never
    /// sees too few. To others they are hints, as are the next two.
    len: AtomicUsize,
    levels: Padded<AtomicU8>,
    /// When the worker was last known to be between polls.
    attended: AtomicU64,
    /// The most tasks that are better left here than moved.
    keeps: AtomicUsize,
    /// [`Idle`](super::Idle) knows that tasks may wait behind its polls. It changes under that one's lock.
    pub(super) is_deferring: AtomicBool,
    /// No thread is this worker.
    pub(super) is_vacant: AtomicBool,
    pub(super) activity: Activity,
    /// Told of every priority that is queued here. Another runtime's task may have lent it, and
    /// until the flags say so the worker looks only at normal tasks.
    flags: SharedFlags,
}

impl LocalQueue {
    pub(super) fn new(flags: SharedFlags) -> Self {
        Self {
            next: Padded::default(),
            queue: LightMutex::new(RunQueue::default()),
            len: AtomicUsize::new(0),
            levels: Padded::default(),
            attended: AtomicU64::new(0),
            keeps: AtomicUsize::new(0),
            is_deferring: AtomicBool::new(false),
            is_vacant: true.into(),
            activity: Activity::default(),
            flags,
        }
    }

    #[inline]
    pub(super) fn edit<R>(&self, f: impl FnOnce(&mut RunQueue) -> R) -> R {
        self.queue.with(|queue| {
            let output = f(queue);
            self.len.store(queue.len(), Relaxed);
            let levels = queue.levels();
            if self.levels.load(Relaxed) != levels.0 {
                self.levels.store(levels.0, Relaxed);
                self.flags.note(levels);
            }
            output
        })
    }

    /// Makes `task` the next to run. Only the worker may push.
    #[inline]
    pub(super) fn push_next(&self, task: Runnable) {
        let is_normal = task.priority() == Priority::Normal;
        if let Some(task) = if is_normal { self.next.replace(task) } else { Some(task) } {
            self.push_back(task);
        }
    }

    /// Queues a task behind all the others.
    #[inline]
    pub(super) fn push_in_order(&self, task: Runnable) {
        if self.waiting() == 0 { self.push_next(task) } else { self.push_back(task) }
    }

    /// The same for a new task.
    #[inline]
    pub(super) fn push_spawned(&self, task: Runnable) {
        if self.waiting() == 0 {
            self.push_next(task);
        } else {
            self.edit(|queue| queue.push_spawned(task));
        }
    }

    #[inline]
    pub(super) fn push_back(&self, task: Runnable) {
        self.edit(|queue| queue.push(task));
    }

    /// How many tasks are in the queue.
    #[inline]
    pub(super) fn queued(&self) -> usize {
        self.len.load(Relaxed)
    }

    /// The same, with the one in the slot.
    #[inline]
    pub(super) fn waiting(&self) -> usize {
        self.queued() + usize::from(self.next.is_full())
    }

    /// If this is true, the worker sees all that the caller has done once it has queued a task.
    pub(super) fn is_surely_empty(&self) -> bool {
        self.next.is_surely_empty() && self.queue.with(|queue| queue.is_empty())
    }

    /// The priorities of the tasks that wait.
    #[inline]
    pub(super) fn levels_waiting(&self) -> Levels {
        Levels(self.levels.load(Relaxed)) | Levels::when(self.next.is_full(), Priority::Normal)
    }

    #[inline]
    pub(super) fn attend(&self, now: Reading) {
        self.attended.store(now.0, Relaxed);
    }

    #[inline]
    pub(super) fn keep(&self, tasks: usize) {
        self.keeps.store(tasks, Relaxed);
    }

    /// How long the worker has been asleep, in one poll, or off its core.
    pub(super) fn away_for(&self, now: Reading) -> Nanos {
        now.since(Reading(self.attended.load(Relaxed)))
    }

    /// Whether an idle worker should take from it.
    pub(super) fn has_surplus(&self) -> bool {
        self.waiting() > self.keeps.load(Relaxed) || self.is_stranded(Reading::now)
    }

    /// Whether even a busy worker should.
    pub(super) fn is_stranded(&self, now: impl FnOnce() -> Reading) -> bool {
        self.waiting() > 0 && self.away_for(now()) > STRANDED_AFTER
    }

    /// The task of one priority that has waited longest.
    #[inline]
    pub(super) fn take(&self, level: Priority) -> Option<Runnable> {
        let queued = (self.queued() > 0).then(|| self.edit(|queue| queue.take(level))).flatten();
        queued.or_else(|| (level == Priority::Normal).then(|| self.next.take())?)
    }

    /// The task that has waited longest, of the priority whose turn it is.
    pub(super) fn take_one(&self) -> Option<Runnable> {
        self.edit(RunQueue::pop).or_else(|| self.next.take())
    }
}
