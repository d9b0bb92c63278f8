//! The current-thread scheduler: tasks run in FIFO order on a thread that is inside `block_on`.
//!
//! Several threads may be inside at once. One has the [`Seat`] and runs the tasks, and the others
//! poll only their own futures until it leaves.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::mem::ManuallyDrop;
use std::pin::Pin;
use std::sync::Arc;
use std::task::Poll;
use std::time::Instant;

use sync::shim::Mutex;

use super::inject::Inject;
use super::main_future::Mailbox;
use super::{MainFuture, Pace};
use crate::driver::Driver;
use crate::plumbing::Unpoison;
use crate::task_cell::{Home, Runnable, Schedule};

/// Tasks run between two looks at the main future and at other threads' tasks.
const BATCH: usize = 64;

/// The seated thread's queue, and the address of the scheduler that it belongs to.
struct Local {
    scheduler: *const Single,
    tasks: VecDeque<Runnable>,
}

thread_local! {
    /// It has no destructor, so `block_on` works in those of other thread-locals. A seat empties it.
    static LOCAL: RefCell<ManuallyDrop<Local>> = const {
        RefCell::new(ManuallyDrop::new(Local { scheduler: std::ptr::null(), tasks: VecDeque::new() }))
    };
}

pub(crate) struct Single {
    pub(super) inject: Inject,
    /// The threads inside `block_on`. The first has the seat, or is about to take it.
    callers: Mutex<Vec<Arc<Mailbox>>>,
    /// Blocking jobs under way. A paused clock does not skip ahead of them, and the lock makes it
    /// see the wakes of those that have finished.
    blocking_jobs: Mutex<usize>,
    driver: Arc<Driver>,
}

impl Single {
    pub(crate) fn new(driver: Arc<Driver>) -> Self {
        Self {
            inject: Inject::default(),
            callers: Mutex::default(),
            blocking_jobs: Mutex::default(),
            driver,
        }
    }

    pub(super) fn spawn(&self, task: Runnable) -> Result<(), Runnable> {
        self.try_schedule_here(task)
            .or_else(|task| self.inject.push_new(task).map(|()| self.unpark()))
    }

    pub(crate) fn blocking_job_started(&self) {
        *self.blocking_jobs.lock().unpoison() += 1;
    }

    pub(crate) fn blocking_job_finished(&self) {
        let mut jobs = self.blocking_jobs.lock().unpoison();
        *jobs -= 1;
        if *jobs == 0 {
            drop(jobs);
            self.unpark();
        }
    }

    fn unpark(&self) {
        if let Some(seated) = self.callers.lock().unpoison().first() {
            seated.unpark();
        }
    }

    /// Joins the threads that want to run tasks.
    pub(super) fn seat<'a>(&'a self, main: &'a MainFuture, home: &'a Arc<Home>) -> Seat<'a> {
        self.callers.lock().unpoison().push(main.mailbox.clone());
        Seat { scheduler: self, main, home, taken: false }
    }
}

#[expect(unsafe_code, reason = "the trait's promise")]
// SAFETY: `LOCAL` names a scheduler only while a `Seat` on this thread borrows it.
unsafe impl Schedule for Single {
    #[inline]
    fn try_schedule_here(&self, task: Runnable) -> Result<(), Runnable> {
        if LOCAL.try_with(|local| std::ptr::eq(local.borrow().scheduler, self)) != Ok(true) {
            return Err(task);
        }
        LOCAL.with_borrow_mut(|local| local.tasks.push_back(task));
        Ok(())
    }

    fn schedule(&self, task: Runnable) {
        self.inject.push(task);
        self.unpark();
    }
}

/// A thread's place in line to run the tasks.
pub(crate) struct Seat<'a> {
    scheduler: &'a Single,
    main: &'a MainFuture,
    home: &'a Arc<Home>,
    taken: bool,
}

impl Seat<'_> {
    pub(crate) fn block_on<F: Future>(mut self, mut future: Pin<&mut F>) -> F::Output {
        let mut pace = Pace::new();
        loop {
            let seated = self.try_take();
            if let Poll::Ready(output) = self.main.poll(future.as_mut()) {
                return output;
            }
            if !seated {
                if !self.main.is_woken() {
                    self.main.mailbox.parker.park();
                }
                continue;
            }
            self.collect_remote();
            let ran_all = (0..BATCH).any(|_| !self.run(0));
            if ran_all && !self.main.is_woken() {
                self.wait();
            } else if pace.is_due(Instant::now()) {
                self.scheduler.driver.poll_now();
            }
        }
    }

    /// Takes the seat if this thread is first in line.
    pub(crate) fn try_take(&mut self) -> bool {
        if !self.taken
            && Arc::ptr_eq(&self.scheduler.callers.lock().unpoison()[0], &self.main.mailbox)
        {
            self.taken = true;
            LOCAL.with_borrow_mut(|local| local.scheduler = self.scheduler);
        }
        self.taken
    }

    /// Queues the tasks that other threads have woken or spawned.
    pub(crate) fn collect_remote(&self) {
        if !self.scheduler.inject.seems_empty() {
            self.scheduler
                .inject
                .edit(|remote| LOCAL.with_borrow_mut(|local| local.tasks.append(remote)));
        }
    }

    /// Shows `f` the queue of the seated thread, which is this one.
    pub(crate) fn queued<R>(f: impl FnOnce(&VecDeque<Runnable>) -> R) -> R {
        LOCAL.with_borrow(|local| f(&local.tasks))
    }

    /// Polls the task at `position` in the queue, if there is one.
    #[inline]
    pub(crate) fn run(&self, position: usize) -> bool {
        let Some(task) = LOCAL.with_borrow_mut(|local| local.tasks.remove(position)) else {
            return false;
        };
        sync::hook::refill();
        if let Some(again) = task.run(self.home) {
            LOCAL.with_borrow_mut(|local| local.tasks.push_back(again.into_task()));
        }
        true
    }

    fn wait(&self) {
        let Single { driver, inject, blocking_jobs, .. } = self.scheduler;
        if driver.timers.clock().is_paused() && *blocking_jobs.lock().unpoison() == 0 {
            driver.poll_now();
            let has_work = !Self::queued(VecDeque::is_empty)
                || self.main.is_woken()
                || inject.needs_attention();
            if has_work || driver.timers.skip_to_next() {
                return;
            }
        }
        if !inject.needs_attention()
            && let Some(turn) = self.main.mailbox.parker.park_polling(driver)
        {
            turn.dispatch();
        }
    }
}

impl Drop for Seat<'_> {
    fn drop(&mut self) {
        if self.taken {
            let mut left = LOCAL.with_borrow_mut(|local| {
                local.scheduler = std::ptr::null();
                std::mem::take(&mut local.tasks)
            });
            self.scheduler.inject.edit(|remote| {
                left.append(remote);
                *remote = left;
            });
        }
        self.scheduler
            .callers
            .lock()
            .unpoison()
            .retain(|caller| !Arc::ptr_eq(caller, &self.main.mailbox));
        self.scheduler.unpark();
    }
}
