//! One worker's loop.

use std::cell::{Cell, OnceCell};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::Multi;
use super::ring::{self, Owner};
use crate::plumbing::{Defer, random_below};
use crate::scheduler::Pace;
use crate::task_cell::{Again, Home, Runnable};

/// Polls between two looks at the injection queue and the clock.
const CHECK_EVERY: u32 = 32;

/// Polls in a row from the run-next slot before the ring gets a turn.
const MAX_STREAK: u32 = 8;

/// About how long a sleeping sibling takes to arrive. Waking one for less work than that only costs
/// a system call, and moves tasks away from the cache lines that they share.
const WAKE_TIME: Duration = Duration::from_micros(20);

pub(crate) struct Worker {
    index: usize,
    owner: Owner,
    /// The address of its scheduler, while it runs.
    scheduler: Cell<usize>,
    /// The longest ring that it would get through before a sibling could wake up and help.
    short_backlog: Cell<usize>,
}

sync::shim::const_thread_local! {
    static WORKER: OnceCell<Worker> = OnceCell::new();
}

impl Multi {
    /// Calls `f` if this thread is one of the scheduler's workers, and otherwise returns `value`.
    #[inline]
    pub(super) fn on_worker<T, R>(
        &self,
        value: T,
        f: impl FnOnce(&Worker, T) -> R,
    ) -> Result<R, T> {
        let is_ours = |worker: &&Worker| worker.scheduler.get() == std::ptr::from_ref(self).addr();
        if WORKER.try_with(|worker| worker.get().filter(is_ours).is_some()).unwrap_or(false) {
            Ok(WORKER.with(|worker| f(worker.get().expect("just seen"), value)))
        } else {
            Err(value)
        }
    }

    pub(in crate::scheduler) fn current_worker(&self) -> Option<usize> {
        self.on_worker((), |worker, ()| worker.index).ok()
    }
}

impl Worker {
    pub(super) fn new(index: usize, owner: Owner) -> Self {
        Self { index, owner, scheduler: Cell::new(0), short_backlog: Cell::new(0) }
    }

    /// Runs tasks until the scheduler closes, and leaves the rest in the injection queue.
    pub(crate) fn run(self, scheduler: &Multi, homes: &[Arc<Home>]) {
        scheduler.driver.timers.adopt_thread(self.index);
        WORKER.with(|slot| {
            let worker = slot.get_or_init(|| self);
            worker.scheduler.set(std::ptr::from_ref(scheduler).addr());
            let _leave = Defer(|| {
                worker.scheduler.set(0);
                scheduler.evacuate(worker.owner.ring());
            });
            Loop {
                worker,
                scheduler,
                home: &homes[worker.index],
                polls: 0,
                streak: 0,
                searching: false,
                in_burst: false,
            }
            .run();
        });
    }

    #[inline]
    fn is_empty(&self) -> bool {
        !self.owner.ring().has_next() && self.owner.ring().len() == 0
    }

    #[inline]
    pub(super) fn push_woken(&self, scheduler: &Multi, task: Runnable) {
        if let Some(displaced) = self.owner.replace_next(task) {
            self.push_back(scheduler, displaced);
            self.call_for_help(scheduler);
        }
    }

    #[inline]
    pub(super) fn push_in_order(&self, scheduler: &Multi, task: Runnable) {
        if !self.push_last(scheduler, task) {
            self.call_for_help(scheduler);
        }
    }

    /// Learns that the last `CHECK_EVERY` polls took `time`.
    fn time_polls(&self, time: Duration) {
        let polls =
            WAKE_TIME.as_nanos() as u64 * u64::from(CHECK_EVERY) / (time.as_nanos() as u64).max(1);
        // loom needs the same choices on each run.
        self.short_backlog.set(if cfg!(turnstile_loom) { 0 } else { polls as usize });
    }

    /// If the next tasks prove longer than the last, the watchdog calls for help in its place.
    #[inline]
    fn call_for_help(&self, scheduler: &Multi) {
        if self.owner.ring().len() > self.short_backlog.get() {
            scheduler.wake_sleeper();
        }
    }

    /// Queues a task behind all the others. Returns true if there are none, so that it is next.
    #[inline]
    fn push_last(&self, scheduler: &Multi, task: Runnable) -> bool {
        let alone = self.is_empty();
        if alone {
            self.push_woken(scheduler, task);
        } else {
            self.push_back(scheduler, task);
        }
        alone
    }

    #[inline]
    fn push_back(&self, scheduler: &Multi, task: Runnable) {
        if let Err(task) = self.owner.push(task) {
            self.overflow(scheduler, task);
        }
    }

    #[cold]
    fn overflow(&self, scheduler: &Multi, task: Runnable) {
        scheduler.inject.edit(|tasks| {
            self.owner.ring().steal_half(|task| tasks.push_back(task));
            tasks.extend(self.owner.push(task).err());
        });
        scheduler.wake_sleeper();
    }
}

struct Loop<'a> {
    worker: &'a Worker,
    scheduler: &'a Multi,
    home: &'a Arc<Home>,
    polls: u32,
    streak: u32,
    searching: bool,
    /// It last found several tasks in the injection queue.
    in_burst: bool,
}

impl Loop<'_> {
    fn run(mut self) {
        let Self { worker, scheduler, .. } = self;
        let progress = &scheduler.remotes[worker.index].progress;
        let (mut pace, mut checked) = (Pace::new(), Instant::now());
        while !scheduler.inject.is_closed() {
            let Some(task) = self.next_task() else {
                self.find_work();
                continue;
            };
            if self.searching {
                self.stop_searching();
            }
            self.polls = self.polls.wrapping_add(1);
            progress.store(self.polls, Relaxed);
            sync::hook::refill();
            match task.run(self.home) {
                None => {}
                Some(Again::Woken(task)) => worker.push_woken(scheduler, task),
                Some(Again::Yielded(task)) => _ = worker.push_last(scheduler, task),
            }
            if self.polls.is_multiple_of(CHECK_EVERY) {
                self.take_injected();
                let now = Instant::now();
                worker.time_polls(now - std::mem::replace(&mut checked, now));
                if pace.is_due(now) {
                    scheduler.driver.poll_now();
                }
            }
        }
    }

    #[inline]
    fn next_task(&mut self) -> Option<Runnable> {
        let owner = &self.worker.owner;
        if self.streak < MAX_STREAK
            && let Some(task) = owner.ring().take_next()
        {
            self.streak += 1;
            return Some(task);
        }
        self.streak = 0;
        owner.pop().or_else(|| owner.ring().take_next())
    }

    /// Fills the ring from elsewhere, or failing that, sleeps.
    fn find_work(&mut self) {
        let taken = match self.take_injected() {
            0 if self.in_burst => self.linger(),
            taken => taken,
        };
        self.in_burst = taken > 1;
        if taken == 0 && !self.steal() {
            // The tasks that come next may be nothing like the last.
            self.worker.short_backlog.set(0);
            self.sleep();
        }
    }

    /// Gives the thread that has been sending tasks a chance to send more. This worker may have
    /// taken its core, and would otherwise be woken again for every few. On a loaded machine a
    /// yield can cost a time slice, so it is not done after a lone task.
    fn linger(&mut self) -> usize {
        if !std::mem::replace(&mut self.searching, true) {
            self.scheduler.idle.start_searching();
        }
        sync::shim::thread::yield_now();
        self.take_injected()
    }

    /// Moves this worker's share of the injection queue to its ring, and returns how many.
    fn take_injected(&self) -> usize {
        let Self { worker, scheduler, .. } = self;
        if scheduler.inject.seems_empty() {
            return 0;
        }
        let room = ring::CAPACITY - worker.owner.ring().len();
        if room == 0 {
            // A ring full of tasks that yield never overflows, and would shut the others out.
            return scheduler
                .inject
                .pop()
                .map(|task| worker.push_woken(scheduler, task))
                .map_or(0, |()| 1);
        }
        scheduler.inject.edit(|tasks| {
            let share = tasks.len().div_ceil(scheduler.workers()).min(room.div_ceil(2));
            for task in tasks.drain(..share) {
                assert!(worker.owner.push(task).is_ok(), "only this thread fills the ring");
            }
            share
        })
    }

    fn steal(&self) -> bool {
        let Self { worker, scheduler, .. } = self;
        // loom needs the same choices on each run.
        let start = if cfg!(turnstile_loom) { 0 } else { random_below(scheduler.workers()) };
        let (before, after) = scheduler.remotes.split_at(start);
        after.iter().chain(before).any(|victim| {
            victim.ring.len() > 0
                && victim.ring.steal_half(|task| worker.push_back(scheduler, task)) > 0
        })
    }

    #[cold]
    fn stop_searching(&mut self) {
        self.searching = false;
        self.scheduler.idle.stop_searching();
        // While this worker searched, nobody else was woken for the tasks that came.
        if self.scheduler.inject.needs_attention() || self.scheduler.has_surplus() {
            self.scheduler.wake_sleeper();
        }
    }

    fn sleep(&mut self) {
        let Self { worker, scheduler, .. } = *self;
        scheduler.idle.fall_asleep(worker.index, self.searching);
        let turn = if scheduler.inject.needs_attention() {
            None
        } else {
            scheduler.remotes[worker.index].parker.park_polling(&scheduler.driver)
        };
        // Before dispatching, so that the tasks that it wakes do not pick this worker to help.
        self.searching = scheduler.idle.wake_up(worker.index);
        if let Some(turn) = turn {
            turn.dispatch();
        }
    }
}
