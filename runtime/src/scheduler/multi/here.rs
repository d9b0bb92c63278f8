//! Which worker this thread is, and what it does about the tasks that wait behind its polls.

use std::cell::{Cell, RefCell};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::Multi;
use super::desk::Desk;
use super::gauge::{Advice, Gauge};
use crate::plumbing::Defer;
use crate::scheduler::context::{self, Role};
use crate::scheduler::pace::Lap;
use crate::task_cell;

/// What a worker has measured. It has no destructor, so it can be used in those of other
/// thread-locals.
struct Here {
    /// The most tasks that may wait with no call to [`Multi::share`]. It is zero until the worker
    /// is deferring, and from then on the gauge's short backlog.
    unremarkable: Cell<usize>,
    gauge: RefCell<Gauge>,
}

sync::shim::const_thread_local! {
    static HERE: Here = Here {
        unremarkable: Cell::new(0),
        gauge: RefCell::new(Gauge::NEW),
    };
}

/// What the tasks at a desk are about to wait for.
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
    pub(super) fn desk_here(&self) -> Option<&Desk> {
        self.worker_here().map(|index| &self.desks[index])
    }

    /// Makes this thread worker `index`, unless another thread is.
    pub(super) fn claim(&self, index: usize) -> bool {
        // Pairs with `while_vacant`, so that one thread at a time fills the slot.
        let claimed =
            self.desks[index].is_vacant.compare_exchange(true, false, Acquire, Relaxed).is_ok();
        if claimed {
            context::set_role(Role::Worker { scheduler: self, index });
            HERE.with(|here| here.unremarkable.set(0));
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
        self.desks[index].is_vacant.store(true, Release);
        let _come_back = Defer(|| _ = self.claim(index));
        block()
    }

    /// To be called when a task has been queued on this thread, perhaps by a poll.
    #[inline]
    pub(super) fn after_push(&self, desk: &Desk) {
        if desk.waiting() > HERE.with(|here| here.unremarkable.get()) && task_cell::is_polling() {
            self.share(desk, Wait::RestOfThisPoll);
        }
    }

    #[inline]
    pub(super) fn before_poll(&self, desk: &Desk) {
        if desk.waiting() > HERE.with(|here| here.unremarkable.get()) {
            self.share(desk, Wait::NextPoll);
        }
    }

    /// Sees to it that the tasks at this worker's desk do not wait for long while a sibling is idle.
    #[inline(never)]
    fn share(&self, desk: &Desk, wait: Wait) {
        if self.workers() == 1 {
            return HERE.with(|here| here.unremarkable.set(usize::MAX));
        }
        if !desk.is_deferring.load(Relaxed) {
            desk.is_deferring.store(true, Relaxed);
            self.idle.start_deferring(&self.driver);
        }
        let advice = HERE.with(|here| {
            let mut gauge = here.gauge.borrow_mut();
            if gauge.is_slow() {
                let advice = match wait {
                    Wait::RestOfThisPoll => gauge.judge_tail(),
                    Wait::NextPoll => gauge.judge_backlog(desk.waiting()),
                };
                if advice != Advice::Keep {
                    desk.keep(0);
                }
                return advice;
            }
            if here.unremarkable.get() == 0 {
                here.unremarkable.set(gauge.short_backlog());
            }
            if desk.waiting() > here.unremarkable.get() { Advice::Call } else { Advice::Keep }
        });
        if advice == Advice::Call {
            self.call();
        }
    }

    /// Tells this worker's gauge of a lap, and returns whether its polls are slow.
    #[inline]
    pub(super) fn record(&self, desk: &Desk, lap: Lap, operations: u64) -> bool {
        HERE.with(|here| {
            let mut gauge = here.gauge.borrow_mut();
            gauge.record(lap, operations);
            let short_backlog = gauge.short_backlog();
            // Half, since the backlog that a sibling is called for shrinks while it comes.
            desk.keep((short_backlog / 2).max(1));
            if desk.is_deferring.load(Relaxed) {
                here.unremarkable.set(short_backlog);
            }
            short_backlog == 0
        })
    }

    /// Notes that this worker is about to sleep, and returns whether it was deferring.
    pub(super) fn stop_deferring(&self, desk: &Desk) -> bool {
        HERE.with(|here| {
            here.unremarkable.set(0);
            here.gauge.borrow_mut().forget_waiting();
        });
        desk.is_deferring.swap(false, Relaxed)
    }
}
