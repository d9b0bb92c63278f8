//! The current-thread scheduler: tasks of one priority run in FIFO order, on a thread that is inside `block_on`.
//!
//! Several threads may be inside at once. One has the [`Seat`] and runs the tasks, and the others
//! poll only their own futures until it leaves.

use std::cell::RefCell;
use std::pin::Pin;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::task::Poll;

use sync::shim::Mutex;

use super::context::{self, Role};
use super::inject::Inject;
use super::main_future::Mailbox;
use super::pace::{LOOK_EVERY, LOOK_EVERY_URGENTLY, Pace};
use super::run_queue::Levels;
use super::stopwatch::MICROSECOND;
use super::{Activity, MainFuture, RunQueue, Tuning, Turns};
use crate::driver::{Driver, Events};
use crate::plumbing::Unpoison;
use crate::task_cell::{Home, Id, Ran, Runnable, Schedule, TaskRef};

/// Tasks run between two looks at the main future, unless that is woken by an event.
const BATCH: usize = 64;

/// The seated thread's queue, and the address of the scheduler that it belongs to.
pub(crate) struct Local {
    scheduler: *const Single,
    tasks: RefCell<RunQueue>,
}

#[inline]
fn with_local<R>(f: impl FnOnce(&Local) -> R) -> Option<R> {
    context::running(|running| match &running.role {
        Role::Seat(local) => Some(f(local)),
        _ => None,
    })
}

pub(crate) struct Single {
    pub(super) inject: Inject,
    /// The threads inside `block_on`. The first has the seat, or is about to take it.
    callers: Mutex<Vec<Arc<Mailbox>>>,
    /// Blocking jobs under way. A paused clock does not skip ahead of them, and the lock makes it
    /// see the wakes of those that have finished.
    blocking_jobs: Mutex<usize>,
    driver: Arc<Driver>,
    tuning: Tuning,
    /// Here between one seated thread and the next, so that short calls to `block_on` add up.
    lookout: std::sync::Mutex<Option<Box<Lookout>>>,
    pub(super) activity: Activity,
    /// The length of the seated thread's queue, for other threads to report.
    queued: AtomicUsize,
    /// Another thread has changed the priority of a task that may be in that queue.
    is_unsorted: AtomicBool,
}

/// What the seated thread keeps in order to notice events.
struct Lookout {
    pace: Pace,
    events: Events,
    turns: Turns,
}

impl Single {
    pub(crate) fn new(driver: Arc<Driver>, tuning: Tuning) -> Self {
        Self {
            inject: Inject::default(),
            callers: Mutex::default(),
            blocking_jobs: Mutex::default(),
            driver,
            tuning,
            lookout: Default::default(),
            activity: Activity::default(),
            queued: AtomicUsize::new(0),
            is_unsorted: AtomicBool::new(false),
        }
    }

    pub(super) fn spawn(&self, task: Runnable) -> Result<(), Runnable> {
        match self.try_schedule_here(task) {
            Ok(()) => self.activity.count_tasks(1),
            Err(task) => {
                self.inject.push_new(task)?;
                self.unpark();
            }
        }
        Ok(())
    }

    #[inline]
    pub(crate) fn is_seated_here(&self) -> bool {
        with_local(|local| std::ptr::eq(local.scheduler, self)).unwrap_or(false)
    }

    pub(super) fn waiting(&self) -> usize {
        self.queued.load(Relaxed)
    }

    /// Changes the queue of the seated thread, which is this one.
    #[inline]
    fn edit<R>(&self, f: impl FnOnce(&mut RunQueue) -> R) -> R {
        let edited = with_local(|local| {
            let tasks = &mut *local.tasks.borrow_mut();
            let output = f(tasks);
            self.queued.store(tasks.len(), Relaxed);
            output
        });
        edited.expect("this thread has the seat")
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
        Seat { scheduler: self, main, home, lookout: None }
    }
}

#[expect(unsafe_code, reason = "the trait's promise")]
// SAFETY: the context names a scheduler only while a `Seat` on this thread borrows it.
unsafe impl Schedule for Single {
    #[inline]
    fn try_schedule_here(&self, task: Runnable) -> Result<(), Runnable> {
        if !self.is_seated_here() {
            return Err(task);
        }
        self.edit(|queue| queue.push(task));
        Ok(())
    }

    fn schedule(&self, task: Runnable) {
        self.inject.push(task);
        self.unpark();
    }

    /// The injection queue needs no search, since tasks are sorted again as they are collected.
    fn requeue(&self, task: &TaskRef) -> bool {
        self.inject.note_priority(task.priority());
        if self.is_seated_here() {
            return self.edit(|queue| queue.requeue(task));
        }
        // Pairs with `run_ahead_of_main`. A thread that has tasks queued is awake.
        self.is_unsorted.swap(true, Release);
        false
    }
}

/// What came of one task's poll.
struct Turn {
    look: Look,
    is_ready_again: bool,
}

/// The look for events after a poll.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Look {
    NotDue,
    Made,
    WokeMain,
}

/// A thread's place in line to run the tasks.
pub(crate) struct Seat<'a> {
    scheduler: &'a Single,
    main: &'a MainFuture,
    home: &'a Arc<Home>,
    /// Present once it has the seat.
    lookout: Option<Box<Lookout>>,
}

impl Seat<'_> {
    pub(crate) fn block_on<F: Future>(mut self, mut future: Pin<&mut F>) -> F::Output {
        loop {
            if !self.try_take() {
                match self.main.poll(future.as_mut()) {
                    Poll::Ready(output) => return output,
                    Poll::Pending if self.main.is_woken() => {}
                    Poll::Pending => self.main.mailbox.parker.park(),
                }
                continue;
            }
            let is_mains_turn =
                if self.is_plain() { self.main.is_woken() } else { self.run_ahead_of_main() };
            if is_mains_turn {
                if let Poll::Ready(output) = self.main.poll(future.as_mut()) {
                    return output;
                }
                self.count_poll();
            }
            self.collect_remote();
            if self.is_plain() {
                self.run_round();
            }
            if Self::queued(RunQueue::is_empty) && !self.main.is_woken() {
                self.wait();
            }
        }
    }

    #[inline]
    fn is_plain(&self) -> bool {
        self.scheduler.inject.flags().is_plain()
    }

    /// Runs a batch of tasks, but none again that has yielded in it. Whatever yields expects to find
    /// its sockets' readiness up to date, as it would on tokio.
    fn run_round(&mut self) {
        let has_main_yielded = self.main.is_woken();
        let ahead_of_main = if has_main_yielded { Self::queued(RunQueue::len) } else { 0 };
        let (mut turns, mut owes_a_look) = (BATCH.max(ahead_of_main), has_main_yielded);
        while turns > 0
            && self.is_plain()
            && let Some(task) = self.scheduler.edit(RunQueue::pop)
        {
            turns -= 1;
            let Turn { look, is_ready_again } = self.run_paced(task);
            if is_ready_again {
                turns = turns.min(Self::queued(RunQueue::len) - 1);
            }
            owes_a_look = (owes_a_look || is_ready_again) && look == Look::NotDue;
            // Looks come by the clock, which must not decide the order of what tasks alone have woken.
            if look == Look::WokeMain {
                break;
            }
        }
        if owes_a_look && self.scheduler.driver.sources().is_some_and(|sources| sources.is_used()) {
            self.look();
        }
    }

    /// Gives one turn by priority, with the main future last among its equals. Returns whether that
    /// is to be polled now.
    fn run_ahead_of_main(&mut self) -> bool {
        self.collect_remote();
        let is_unsorted = &self.scheduler.is_unsorted;
        // Pairs with `requeue`.
        if is_unsorted.load(Relaxed) && is_unsorted.swap(false, Acquire) {
            self.scheduler.edit(RunQueue::requeue_all);
        }
        let main = self.main.is_woken().then(|| self.main.task().priority());
        let ready = Self::queued(RunQueue::levels) | Levels::from_iter(main);
        let Some(level) = self.lookout().turns.choose(ready) else { return false };
        if let Some(task) = self.scheduler.edit(|queue| queue.take(level)) {
            self.run_paced(task);
        }
        main == Some(level)
    }

    /// Takes the seat if this thread is first in line.
    pub(crate) fn try_take(&mut self) -> bool {
        let scheduler = self.scheduler;
        if self.lookout.is_none()
            && Arc::ptr_eq(&scheduler.callers.lock().unpoison()[0], &self.main.mailbox)
        {
            let left = scheduler.lookout.lock().unpoison().take();
            self.lookout = Some(left.unwrap_or_else(|| {
                let (pace, (events, turns)) = (Pace::new(&scheduler.tuning), Default::default());
                Box::new(Lookout { pace, events, turns })
            }));
            context::set_role(Role::Seat(Rc::new(Local { scheduler, tasks: RefCell::default() })));
            scheduler.activity.set_busy(true);
        }
        self.lookout.is_some()
    }

    #[inline]
    fn lookout(&mut self) -> &mut Lookout {
        self.lookout.as_mut().expect("this thread has the seat")
    }

    /// Queues the tasks that other threads have woken or spawned.
    #[inline]
    pub(crate) fn collect_remote(&self) {
        let scheduler = self.scheduler;
        if scheduler.inject.len() > 0 {
            scheduler.inject.edit(|remote| scheduler.edit(|queue| remote.give(queue, |all| all)));
        }
    }

    /// Shows `f` the queue of the seated thread, which is this one.
    pub(crate) fn queued<R>(f: impl FnOnce(&RunQueue) -> R) -> R {
        with_local(|local| f(&local.tasks.borrow())).expect("this thread has the seat")
    }

    /// Polls one queued task, out of turn.
    pub(crate) fn run(&self, id: Id) {
        let task = self.scheduler.edit(|queue| queue.remove(|task| task.id() == id));
        if let Some(task) = task.and_then(|task| self.poll(task)) {
            self.scheduler.edit(|queue| queue.push(task));
        }
    }

    /// Returns the task if it is ready again.
    #[inline]
    fn poll(&self, task: Runnable) -> Option<Runnable> {
        sync::hook::refill();
        let ran = task.run(self.home);
        if matches!(ran, Ran::Finished) {
            self.scheduler.activity.count_tasks(-1);
        }
        ran.into_task()
    }

    #[inline]
    fn run_paced(&mut self, task: Runnable) -> Turn {
        let again = self.poll(task);
        // First, so that a task that yields goes behind what has become ready during its poll.
        let turn = Turn { look: self.count_poll(), is_ready_again: again.is_some() };
        if let Some(task) = again {
            self.collect_remote();
            self.scheduler.edit(|queue| queue.push(task));
        }
        turn
    }

    /// Looks for events if it is time to.
    #[inline]
    fn count_poll(&mut self) -> Look {
        let Some(lap) = self.lookout().pace.count_poll() else { return Look::NotDue };
        let has_had_high = self.scheduler.inject.flags().has_had_high();
        let pace = &mut self.lookout().pace;
        pace.check_every_poll(has_had_high || lap.time >= MICROSECOND * u64::from(lap.polls));
        let every = if has_had_high { LOOK_EVERY_URGENTLY } else { LOOK_EVERY };
        let is_due = pace.is_look_due(lap.end, every);
        self.collect_remote();
        if !is_due {
            return Look::NotDue;
        }
        let was_woken = self.main.is_woken();
        self.look();
        if !was_woken && self.main.is_woken() { Look::WokeMain } else { Look::Made }
    }

    #[inline(never)]
    fn look(&mut self) {
        let Single { driver, tuning, .. } = self.scheduler;
        driver.poll_now(&mut self.lookout().events, tuning.events_per_busy_look());
        self.lookout().pace.looked();
    }

    fn has_work(&self) -> bool {
        !Self::queued(RunQueue::is_empty)
            || self.main.is_woken()
            || self.scheduler.inject.needs_attention()
    }

    fn wait(&mut self) {
        let Self { scheduler, main, .. } = *self;
        let Single { driver, blocking_jobs, tuning, activity, .. } = scheduler;
        if scheduler.inject.needs_attention() {
            return;
        }
        tuning.before_parking();
        let may_skip = driver.timers.clock().is_paused() && *blocking_jobs.lock().unpoison() == 0;
        if may_skip {
            self.look();
        }
        if !(self.has_work() || (may_skip && driver.timers.skip_to_next())) {
            let Lookout { events, pace, .. } = self.lookout();
            let wait = || activity.parked(|| driver.wait(events, tuning.events_per_look));
            if main.mailbox.parker.park_polling(wait) {
                driver.dispatch(events);
                pace.looked();
            }
        }
        tuning.after_parking();
    }
}

impl Drop for Seat<'_> {
    fn drop(&mut self) {
        let scheduler = self.scheduler;
        if let Some(lookout) = self.lookout.take() {
            let mut left = scheduler.edit(std::mem::take);
            context::set_role(Role::Bystander);
            scheduler.inject.edit(|remote| {
                remote.give(&mut left, |all| all);
                *remote = left;
            });
            *scheduler.lookout.lock().unpoison() = Some(lookout);
            scheduler.activity.set_busy(false);
        }
        scheduler
            .callers
            .lock()
            .unpoison()
            .retain(|caller| !Arc::ptr_eq(caller, &self.main.mailbox));
        scheduler.unpark();
    }
}
