//! The current-thread scheduler, whose tasks run on a thread that is inside `block_on`.
//!
//! Several threads may be inside at once. One is the [`Runner`] and runs the tasks, and the others
//! poll only their own futures until it leaves.
//!
//! The runner goes round and round:
//!
//! 1. It polls the main future, if that has been woken.
//! 2. It runs tasks until none is ready, or for [`TURNS`] turns.
//! 3. It gives the driver a turn, and sleeps there if there is nothing else to do.
//! 4. It wakes the tasks that have yielded.

use std::pin::Pin;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Poll, Waker};

use sync::shim::Mutex;

use super::{INBOX_TURN, Inbox, Queue, TURNS};
use crate::driver::{Driver, Events};
use crate::plumbing::Unpoison;
use crate::scheduler::context::{self, Role};
use crate::scheduler::main_future::Mailbox;
use crate::scheduler::pace::Pace;
use crate::scheduler::{Levels, MainFuture, RunQueue, Tuning, Turns};
use crate::task_cell::{self, Home, Runnable, Schedule};

pub(crate) struct Single {
    pub(in crate::scheduler) inbox: Arc<Inbox>,
    /// The threads inside `block_on`. The first is the runner, or is about to be.
    callers: Mutex<Vec<Arc<Mailbox>>>,
    /// Blocking jobs under way. A paused clock does not skip ahead of them, and the lock makes it
    /// see the wakes of those that have finished.
    blocking_jobs: Mutex<usize>,
    driver: Arc<Driver>,
    tuning: Tuning,
    /// What one runner leaves for the next.
    left: Mutex<(RunQueue, Progress)>,
}

#[derive(Default)]
struct Progress {
    events: Events,
    /// How many times it has looked for a task to run.
    ticks: u32,
    priorities: Turns,
}

impl Single {
    pub(crate) fn new(driver: Arc<Driver>, tuning: Tuning) -> Self {
        let (inbox, callers, blocking_jobs, left) = Default::default();
        Self { inbox, callers, blocking_jobs, driver, tuning, left }
    }

    #[inline]
    pub(in crate::scheduler) fn spawn(&self, task: Runnable) -> Result<(), Runnable> {
        match self.inbox.try_schedule_here(task) {
            Ok(()) => self.inbox.activity.count_tasks(1),
            Err(task) => {
                self.inbox.tasks.push_new(task, RunQueue::push)?;
                self.inbox.wake_owner();
            }
        }
        Ok(())
    }

    #[inline]
    pub(crate) fn is_runner_here(&self) -> bool {
        self.inbox.with_queue_here(|_| ()).is_some()
    }

    pub(in crate::scheduler) fn waiting(&self) -> usize {
        self.inbox.queued.load(Relaxed)
    }

    pub(crate) fn blocking_job_started(&self) {
        *self.blocking_jobs.lock().unpoison() += 1;
    }

    pub(crate) fn blocking_job_finished(&self) {
        let mut jobs = self.blocking_jobs.lock().unpoison();
        *jobs -= 1;
        if *jobs == 0 {
            drop(jobs);
            self.inbox.wake_owner();
        }
    }

    /// Refuses new tasks, and moves those that are ready to the inbox. Nobody is the runner.
    pub(in crate::scheduler) fn close(&self) {
        self.inbox.tasks.close();
        let ready = &mut self.left.lock().unpoison().0;
        self.inbox.tasks.edit(|inbox| {
            inbox.give_all(ready);
            std::mem::swap(inbox, ready);
        });
    }

    /// Joins the threads that want to run tasks.
    pub(in crate::scheduler) fn runner<'a>(
        &'a self,
        main: &'a MainFuture,
        home: &'a Arc<Home>,
    ) -> Runner<'a> {
        self.callers.lock().unpoison().push(main.mailbox.clone());
        Runner {
            scheduler: self,
            main,
            home,
            queue: None,
            progress: Progress::default(),
            pace: None,
        }
    }
}

/// Has `waker` woken once the tasks that are ready have run and the driver has had a turn. Where
/// nothing keeps that order, it is woken at once.
pub(crate) fn defer(waker: &Waker) {
    let queue = context::running(|running| match &running.role {
        // A priority would be of little use to a task that let all the others go first.
        Role::Runner(queue) if queue.inbox.tasks.flags().is_plain() => Some(queue.clone()),
        _ => None,
    });
    let Some(queue) = queue.filter(|_| !sync::hook::is_steered()) else {
        return waker.wake_by_ref();
    };
    sync::hook::task_woke_itself();
    let waker = waker.clone();
    let deferred = &mut *queue.deferred.borrow_mut();
    if !deferred.last().is_some_and(|last| last.will_wake(&waker)) {
        deferred.push(waker);
    }
}

/// A thread's place in line to run the tasks.
pub(crate) struct Runner<'a> {
    scheduler: &'a Single,
    main: &'a MainFuture,
    home: &'a Arc<Home>,
    /// Present once it is the runner.
    queue: Option<Rc<Queue>>,
    progress: Progress,
    /// Present once there has been a high task.
    pace: Option<Pace>,
}

impl Runner<'_> {
    pub(crate) fn block_on<F: Future>(mut self, mut future: Pin<&mut F>) -> F::Output {
        let mut is_mains_turn = true;
        loop {
            if is_mains_turn && self.main.is_woken() {
                // It may need to be the runner, to spawn in order or to yield.
                self.try_take();
                if let Poll::Ready(output) = self.main.poll(future.as_mut()) {
                    return output;
                }
            }
            match self.try_take() {
                Some(queue) => is_mains_turn = self.go_round(&queue),
                None if self.main.is_woken() => {}
                None => self.main.mailbox.parker.park(),
            }
        }
    }

    /// Becomes the runner if this thread is first in line, and returns the queue that comes with it.
    pub(crate) fn try_take(&mut self) -> Option<Rc<Queue>> {
        let Single { callers, left, inbox, .. } = self.scheduler;
        if self.queue.is_none() && Arc::ptr_eq(&callers.lock().unpoison()[0], &self.main.mailbox) {
            let ready;
            (ready, self.progress) = std::mem::take(&mut *left.lock().unpoison());
            let queue = self.queue.insert(Queue::resume(ready, self.home.clone(), inbox.clone()));
            context::set_role(Role::Runner(queue.clone()));
            inbox.activity.set_busy(true);
        }
        self.queue.clone()
    }

    /// Steps 2 to 4. Returns whether it is the main future's turn.
    fn go_round(&mut self, queue: &Queue) -> bool {
        let Single { tuning, inbox, .. } = self.scheduler;
        let turns = tuning.event_interval.unwrap_or(TURNS);
        let (mut is_mains_turn, mut is_drivers_turn) = (true, true);
        let is_busy = if inbox.tasks.flags().is_plain() {
            queue.run(turns, |queue| self.next_in_order(queue))
        } else {
            (is_mains_turn, is_drivers_turn) = (false, false);
            queue.run(turns, |queue| {
                if is_mains_turn || is_drivers_turn {
                    return None;
                }
                let task = self.next_by_priority(queue, &mut is_mains_turn);
                is_drivers_turn = self.is_drivers_turn(turns);
                task
            })
        };
        if !is_busy && !self.has_work(queue) {
            self.wait(queue);
        } else if is_drivers_turn {
            self.look();
        }
        wake_deferred(queue);
        is_mains_turn
    }

    #[inline]
    fn next_in_order(&mut self, queue: &Queue) -> Option<Runnable> {
        let Single { tuning, inbox, .. } = self.scheduler;
        self.progress.ticks = self.progress.ticks.wrapping_add(1);
        if !inbox.tasks.flags().is_plain() {
            return None;
        }
        let is_inboxes_turn = || {
            self.progress.ticks.is_multiple_of(tuning.global_queue_interval.unwrap_or(INBOX_TURN))
        };
        if inbox.tasks.len() > 0 && (queue.is_empty() || is_inboxes_turn()) {
            return inbox.tasks.edit(RunQueue::pop).or_else(|| queue.pop());
        }
        queue.pop()
    }

    /// Whether the driver is to have a turn after the next task, once priorities are in use.
    fn is_drivers_turn(&mut self, turns: u32) -> bool {
        let Single { tuning, inbox, driver, .. } = self.scheduler;
        // A high task must not wait for a whole round before its socket or timer is noticed.
        let is_urgent = inbox.tasks.flags().has_had_high()
            && self.pace.get_or_insert_with(|| Pace::new(tuning)).count_quick_poll();
        is_urgent || driver.timers.clock().is_paused() || self.progress.ticks.is_multiple_of(turns)
    }

    /// The main future has a priority too, and comes after one task of its own level.
    fn next_by_priority(&mut self, queue: &Queue, is_mains_turn: &mut bool) -> Option<Runnable> {
        self.progress.ticks = self.progress.ticks.wrapping_add(1);
        queue.collect();
        let main = self.main.is_woken().then(|| self.main.task().priority());
        let mains_level = main.map(Levels::of).unwrap_or_default();
        queue.edit(|ready| {
            let level = self.progress.priorities.choose(ready.levels() | mains_level)?;
            *is_mains_turn = main == Some(level);
            ready.take(level)
        })
    }

    fn has_work(&self, queue: &Queue) -> bool {
        !queue.is_empty()
            || !queue.deferred.borrow().is_empty()
            || self.main.is_woken()
            || queue.inbox.tasks.needs_attention()
    }

    /// Gives the driver a turn, without sleeping.
    fn look(&mut self) {
        let Single { driver, tuning, .. } = self.scheduler;
        if driver.sources().is_some_and(|sources| sources.is_used()) {
            driver.poll_now(&mut self.progress.events, tuning.events_per_busy_look());
        }
        // So that a task which raises a signal and yields finds its listeners woken.
        crate::sys::deliver_signals();
        driver.timers.take_turn();
    }

    fn wait(&mut self, queue: &Queue) {
        let Single { driver, blocking_jobs, tuning, inbox, .. } = self.scheduler;
        tuning.before_parking();
        inbox.listen(Some(self.main.mailbox.clone().into()));
        let is_paused = driver.timers.clock().is_paused();
        let may_skip = is_paused && *blocking_jobs.lock().unpoison() == 0;
        // The hook may find work every time, and the driver must still have its turn.
        if is_paused || self.has_work(queue) {
            self.look();
        }
        if !(self.has_work(queue) || (may_skip && driver.timers.skip_to_next())) {
            let events = &mut self.progress.events;
            let wait = || inbox.activity.parked(|| driver.wait(events, tuning.events_per_look));
            if self.main.mailbox.parker.park_polling(wait) {
                driver.dispatch(events);
            }
        }
        tuning.after_parking();
    }
}

/// The last to yield is the first to be woken, as on tokio.
fn wake_deferred(queue: &Queue) {
    let next = || queue.deferred.borrow_mut().pop();
    std::iter::from_fn(next).for_each(task_cell::wake_contained);
}

impl Drop for Runner<'_> {
    fn drop(&mut self) {
        let Single { callers, left, inbox, .. } = self.scheduler;
        if let Some(queue) = self.queue.take() {
            wake_deferred(&queue);
            context::set_role(Role::Bystander);
            let ready = queue.edit(std::mem::take);
            inbox.queued.store(ready.len(), Relaxed);
            *left.lock().unpoison() = (ready, std::mem::take(&mut self.progress));
            inbox.listen(None);
            inbox.activity.set_busy(false);
        }
        let callers = &mut *callers.lock().unpoison();
        callers.retain(|caller| !Arc::ptr_eq(caller, &self.main.mailbox));
        callers.first().inspect(|next| next.unpark());
    }
}
