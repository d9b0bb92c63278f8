//! Which worker this thread is, and what it does about the tasks that wait behind its polls.

use std::cell::{Cell, RefCell};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::Multi;
use super::local_queue::LocalQueue;
use super::poll_stats::{Advice, PollStats};
use crate::plumbing::Defer;
use crate::scheduler::context::{self, Role};
use crate::scheduler::pace::Sample;
use crate::task_cell;

/// What a worker has measured. It has no destructor, so it can be used in those of other
/// thread-locals.
struct WorkerStats {
    /// [`PollStats::short_backlog`], as of the last sample.
    share_above: Cell<usize>,
    stats: RefCell<PollStats>,
}

sync::shim::const_thread_local! {
    static STATS: WorkerStats = WorkerStats {
        share_above: Cell::new(0),
        stats: RefCell::new(PollStats::NEW),
    };
}

/// What the tasks in a local queue are about to wait for.
#[derive(Clone, Copy)]
enum Wait {
    RestOfThisPoll,
    NextPoll,
}

impl Multi {
    /// Which of this scheduler's workers this thread is.
    #[inline]
    pub(crate) fn worker_here(&self) -> Option<usize> {
        context::running(|running| match running.role {
            Role::Worker { scheduler, index } if std::ptr::eq(scheduler, self) => Some(index),
            _ => None,
        })
    }

    #[inline]
    pub(super) fn local_here(&self) -> Option<&LocalQueue> {
        self.worker_here().map(|index| &self.locals[index])
    }

    /// Makes this thread worker `index`, unless another thread is.
    pub(super) fn claim(&self, index: usize) -> bool {
        // Pairs with `while_vacant`, so that one thread at a time fills the slot.
        let claimed =
            self.locals[index].is_vacant.compare_exchange(true, false, Acquire, Relaxed).is_ok();
        if claimed {
            context::set_role(Role::Worker { scheduler: self, index });
        }
        claimed
    }

    /// Stops being a worker, for good.
    pub(super) fn retire(&self) {
        context::set_role(Role::Bystander);
    }

    /// Runs `block` while this thread, which is worker `index`, lets another [run](Self::run_worker)
    /// as that.
    ///
    /// Afterwards this thread is the worker again if nobody else has become it. Otherwise it leaves
    /// `run_worker` when its poll ends.
    pub(crate) fn while_vacant<R>(&self, index: usize, block: impl FnOnce() -> R) -> R {
        assert!(self.worker_here() == Some(index), "only a worker can leave its place");
        self.retire();
        // Pairs with `claim`.
        self.locals[index].is_vacant.store(true, Release);
        let _come_back = Defer(|| _ = self.claim(index));
        block()
    }

    /// To be called when a task has been queued on this thread, perhaps by a poll.
    #[inline]
    pub(super) fn after_push(&self, local: &LocalQueue) {
        if self.has_to_share(local) && task_cell::is_polling() {
            self.share(local, Wait::RestOfThisPoll);
        }
    }

    #[inline]
    pub(super) fn before_poll(&self, local: &LocalQueue) {
        if self.has_to_share(local) {
            self.share(local, Wait::NextPoll);
        }
    }

    #[inline]
    fn has_to_share(&self, local: &LocalQueue) -> bool {
        let most = || STATS.with(|here| here.share_above.get());
        self.workers() > 1
            && local.waiting() > if local.is_deferring.load(Relaxed) { most() } else { 0 }
    }

    /// Sees to it that the tasks in this worker's queue do not wait for long while a sibling is idle.
    #[inline(never)]
    fn share(&self, local: &LocalQueue, wait: Wait) {
        if !local.is_deferring.load(Relaxed) {
            self.idle.start_deferring(&self.driver, local);
        }
        let advice = STATS.with(|here| {
            let mut stats = here.stats.borrow_mut();
            if stats.is_slow() {
                let advice = match wait {
                    Wait::RestOfThisPoll => stats.judge_tail(),
                    Wait::NextPoll => stats.judge_backlog(local.waiting()),
                };
                if advice != Advice::Keep {
                    local.keep(0);
                }
                return advice;
            }
            if local.waiting() > here.share_above.get() { Advice::Call } else { Advice::Keep }
        });
        if advice == Advice::Call {
            self.call();
        }
    }

    /// Tells this worker's statistics of a sample, and returns whether its polls are slow.
    #[inline]
    pub(super) fn record(&self, local: &LocalQueue, sample: Sample, operations: u64) -> bool {
        STATS.with(|here| {
            let mut stats = here.stats.borrow_mut();
            stats.record(sample, operations);
            let short_backlog = stats.short_backlog();
            // Half, since the backlog that a sibling is called for shrinks while it comes.
            local.keep((short_backlog / 2).max(1));
            here.share_above.set(short_backlog);
            short_backlog == 0
        })
    }

    /// To be called when this worker has caught up, and is about to sleep.
    pub(super) fn forget_waiting(&self) {
        STATS.with(|here| here.stats.borrow_mut().forget_waiting());
    }
}
