//! The part of a worker that other threads see: its tasks, and how soon it will get to them.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU64, AtomicUsize};

use super::run_next::RunNext;
use crate::driver::Nanos;
use crate::plumbing::LightMutex;
use crate::scheduler::injector::SharedFlags;
use crate::scheduler::run_queue::Levels;
use crate::scheduler::stopwatch::{MICROSECOND, Reading};
use crate::scheduler::{Activity, RunQueue};
use crate::task_cell::{Priority, Runnable};

/// After a poll has lasted this long, an idle worker steals even from a short queue.
const PATIENCE: Nanos = 50 * MICROSECOND;
/// How long before even a busy worker takes from it.
const STRANDED_AFTER: Nanos = 200 * MICROSECOND;

// Aligned so that two workers never share a cache line.
#[repr(align(128))]
pub(super) struct LocalQueue {
    /// Only ever a task that was [`Priority::Normal`].
    pub(super) next: RunNext,
    queue: LightMutex<RunQueue>,
    /// These change under the queue's lock. Nobody but the worker adds to the queue, so it never
    /// sees too few. To others they are hints, as are the next two.
    len: AtomicUsize,
    levels: AtomicU8,
    /// When the worker was last known to be between polls.
    attended: AtomicU64,
    /// The most tasks that are better left here than moved.
    keeps: AtomicUsize,
    /// It has told [`Idle`](super::Idle) that tasks wait behind its polls. Only the worker uses it.
    pub(super) is_deferring: AtomicBool,
    /// No thread is this worker.
    pub(super) is_vacant: sync::shim::atomic::AtomicBool,
    pub(super) activity: Activity,
    /// Told of every priority that is queued here. Another runtime's task may have lent it, and
    /// until the flags say so the worker looks only at normal tasks.
    flags: SharedFlags,
}

impl LocalQueue {
    pub(super) fn new(flags: SharedFlags) -> Self {
        Self {
            next: RunNext::default(),
            queue: LightMutex::new(RunQueue::new()),
            len: AtomicUsize::new(0),
            levels: AtomicU8::new(0),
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
            let ranked = queue.has_ranked().then(|| queue.levels());
            ranked.into_iter().for_each(|levels| self.flags.note(levels));
            self.levels.store(ranked.unwrap_or_default().0, Relaxed);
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

    /// The priorities of the tasks that wait.
    pub(super) fn levels_waiting(&self) -> Levels {
        let ranked = Levels(self.levels.load(Relaxed));
        let has_normal = self.next.is_full() || (ranked == Levels::default() && self.queued() > 0);
        ranked | has_normal.then_some(Priority::Normal).into_iter().collect()
    }

    #[inline]
    pub(super) fn attend(&self, now: Reading) {
        self.attended.store(now.0, Relaxed);
    }

    #[inline]
    pub(super) fn keep(&self, tasks: usize) {
        self.keeps.store(tasks, Relaxed);
    }

    fn unattended_for(&self, now: Reading) -> Nanos {
        now.since(Reading(self.attended.load(Relaxed)))
    }

    /// Whether an idle worker should take from it.
    pub(super) fn has_surplus(&self) -> bool {
        let waiting = self.waiting();
        waiting > self.keeps.load(Relaxed)
            || (waiting > 0 && self.unattended_for(Reading::now()) > PATIENCE)
    }

    /// Whether tasks wait behind a worker that is blocked, in a long poll, or off its core.
    pub(super) fn is_stranded(&self, now: Reading) -> bool {
        self.waiting() > 0 && self.unattended_for(now) > STRANDED_AFTER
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
