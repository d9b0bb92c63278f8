//! One worker's loop, while it has tasks. What it does with none is in [`search`](super::search).

use std::sync::Arc;

use super::Multi;
use super::local_queue::LocalQueue;
use crate::driver::{Events, Nanos, Notices};
use crate::plumbing::Defer;
use crate::scheduler::RunQueue;
use crate::scheduler::pace::{LOOK_EVERY, LOOK_EVERY_URGENTLY, Pace, Sample};
use crate::scheduler::run_queue::{Levels, Turns};
use crate::task_cell::{Home, Priority, Ran, Runnable};

/// Polls in a row from the run-next slot before the queue gets a turn.
const MAX_STREAK: u32 = 8;

/// The time between looks for events while a sibling sleeps in the driver. That one hears them
/// first unless it gets no core, and a look could take away the event that is waking it.
const LOOK_EVERY_WITH_A_LISTENER: Nanos = 10 * LOOK_EVERY;

/// The siblings that are searched for a higher task before each poll, in rotation.
const SIBLINGS_PER_POLL: usize = 4;

pub(super) struct Worker<'a> {
    pub(super) multi: &'a Multi,
    pub(super) index: usize,
    pub(super) local: &'a LocalQueue,
    pub(super) pace: Pace,
    pub(super) events: Events,
    pub(super) is_searching: bool,
    /// Its last sleep was long, so when it runs dry there is probably nothing to look for.
    pub(super) is_quiet: bool,
    /// The time that spinning has saved, less what it has cost, in nanoseconds.
    pub(super) spin_credit: i64,
    /// Carries stolen tasks, so that no thread holds two local queues' locks. Otherwise empty.
    pub(super) stolen: RunQueue,
    streak: u32,
    /// Completed by tasks in this sample.
    operations: u64,
    turns: Turns,
    /// The sibling that is looked at next.
    neighbour: usize,
    rescue: Rescue,
    rescue_turns: Turns,
}

/// While its neighbour is stranded, a worker runs that one's tasks and its own by turns.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Rescue {
    Off,
    OwnTurn,
    NeighboursTurn,
}

impl Multi {
    /// Runs tasks as worker `index`, unless another thread does, until the scheduler closes or this
    /// thread [loses its place](Self::while_vacant).
    pub(crate) fn run_worker(&self, index: usize, homes: &[Arc<Home>]) {
        if !self.claim(index) {
            return;
        }
        let local = &self.locals[index];
        let _leave = Defer(|| {
            if self.worker_here().is_some() {
                self.retire();
                self.evacuate(local);
                local.activity.set_busy(false);
                self.driver.interrupt();
            }
        });
        local.activity.set_busy(true);
        let mut worker = Worker {
            multi: self,
            index,
            local,
            pace: Pace::new(&self.tuning),
            events: Events::default(),
            is_searching: false,
            is_quiet: false,
            spin_credit: 0,
            stolen: RunQueue::new(),
            streak: 0,
            operations: 0,
            turns: Turns::default(),
            neighbour: index,
            rescue: Rescue::Off,
            rescue_turns: Turns::default(),
        };
        worker.next_neighbour();
        worker.run(&homes[index]);
    }
}

impl Worker<'_> {
    fn run(&mut self, home: &Arc<Home>) {
        let Self { multi, local, .. } = *self;
        let mut chosen = None;
        loop {
            let flags = multi.injector.flags();
            if flags.is_closed() {
                // Stopping counts as a park, so a worker that started late has one, as on tokio.
                local.activity.parked(|| ());
                return chosen.into_iter().for_each(|task| multi.injector.push(task));
            }
            let next = || if flags.is_plain() { self.next_normal() } else { self.next_ranked() };
            let Some(task) = chosen.take().or_else(next) else {
                self.find_work();
                continue;
            };
            if self.is_searching {
                self.stop_searching();
            }
            multi.before_poll(local);
            sync::hook::refill();
            let ran = task.run(home);
            if multi.worker_here().is_none() {
                return self.leave_to_substitute(ran);
            }
            self.operations += u64::from(sync::hook::operations());
            chosen = self.after_poll(ran);
        }
    }

    #[cold]
    fn leave_to_substitute(&self, ran: Ran) {
        match ran {
            Ran::Finished => _ = self.multi.injector.count_tasks(-1),
            Ran::Waiting => {}
            Ran::Yielded(task) | Ran::Woken(task) => {
                self.multi.injector.push(task);
                self.multi.call();
            }
        }
    }

    /// Puts the task where it belongs, and may choose the next.
    #[inline]
    fn after_poll(&mut self, ran: Ran) -> Option<Runnable> {
        let yielded = match ran {
            Ran::Yielded(task) => Some(task),
            Ran::Woken(task) => {
                self.local.push_next(task);
                None
            }
            Ran::Finished => {
                self.local.activity.count_tasks(-1);
                None
            }
            Ran::Waiting => None,
        };
        let urgent =
            self.pace.count_poll().and_then(|sample| self.check(sample, yielded.is_some()));
        match yielded {
            Some(task) => self.queue_yielded(task, urgent),
            None => urgent,
        }
    }

    /// Queues a task behind all that are ready, and may choose the next unless that is `chosen`.
    #[inline]
    fn queue_yielded(&mut self, task: Runnable, chosen: Option<Runnable>) -> Option<Runnable> {
        let Self { multi, local, .. } = *self;
        self.take_injected();
        if chosen.is_some() || local.next.is_full() || !multi.injector.flags().is_plain() {
            // Unless it runs next, the slot's task could be passed by this one.
            if self.streak >= MAX_STREAK {
                local.next.take().into_iter().for_each(|next| local.push_back(next));
            }
            local.push_back(task);
            return chosen;
        }
        self.streak = 0;
        if local.queued() == 0 && task.priority() == Priority::Normal {
            return Some(task);
        }
        local.edit(|queue| {
            queue.push(task);
            queue.pop()
        })
    }

    #[inline]
    fn next_normal(&mut self) -> Option<Runnable> {
        let local = self.local;
        if self.streak < MAX_STREAK
            && let Some(task) = local.next.take()
        {
            self.streak += 1;
            return Some(task);
        }
        self.streak = 0;
        local.take(Priority::Normal)
    }

    /// The next task in a runtime that has had several priorities.
    #[inline(never)]
    fn next_ranked(&mut self) -> Option<Runnable> {
        let Self { multi, local, .. } = *self;
        self.take_injected();
        let own = local.levels_waiting();
        let higher = self.find_higher(own.highest()?);
        let ready = higher.map_or(own, |(level, _)| own | Levels::of(level));
        let level = self.turns.choose(ready)?;
        let task = match higher {
            Some((higher, sibling)) if higher == level => multi.locals[sibling].take(level),
            _ if level == Priority::Normal => self.next_normal(),
            _ => local.take(level),
        };
        task.or_else(|| local.take_one())
    }

    /// The highest priority above `own` that waits at one of the next few siblings, and which.
    fn find_higher(&mut self, own: Priority) -> Option<(Priority, usize)> {
        let Self { multi, neighbour, .. } = *self;
        if own == Priority::High {
            return None;
        }
        let siblings = (neighbour..multi.workers()).chain(0..neighbour);
        let highest =
            |sibling: usize| Some((multi.locals[sibling].levels_waiting().highest()?, sibling));
        let best = siblings.take(SIBLINGS_PER_POLL).filter_map(highest).max();
        if self.rescue == Rescue::Off {
            self.next_neighbour();
        }
        best.filter(|&(level, _)| level > own)
    }

    /// Ends a sample: looks for the tasks and events that have come meanwhile. Returns a task that is
    /// to run next.
    #[inline(never)]
    fn check(&mut self, sample: Sample, has_yielded: bool) -> Option<Runnable> {
        let Self { multi, local, .. } = *self;
        let is_slow = multi.record(local, sample, std::mem::take(&mut self.operations));
        local.attend(sample.end);
        let flags = multi.injector.flags();
        let every = if multi.idle.asleep() > 0 {
            LOOK_EVERY_WITH_A_LISTENER
        } else if flags.has_had_high() {
            LOOK_EVERY_URGENTLY
        } else {
            LOOK_EVERY
        };
        // One that has run dry is about to look anyway.
        let is_busy = has_yielded || local.waiting() > 0;
        let looks = is_busy && self.pace.is_look_due(sample.end, every);
        let before = local.queued();
        self.take_injected();
        if looks {
            self.look(multi.tuning.events_per_busy_look());
        }
        let mut chosen = None;
        if looks || self.rescue != Rescue::Off {
            chosen = self.take_stranded(sample);
        }
        let has_newcomer = local.queued() > before && !local.next.is_full();
        if has_yielded && has_newcomer && is_slow && flags.is_plain() {
            // A slow task that yields gives its turn to the first newcomer, which would otherwise
            // wait for every other task that yields.
            chosen = chosen.or_else(|| local.edit(|queue| queue.remove_normal(before)));
        }
        self.pace.check_every_poll(is_slow || flags.has_had_high() || self.rescue != Rescue::Off);
        chosen
    }

    /// Queues the tasks whose sockets and timers are ready.
    pub(super) fn look(&mut self, limit: usize) {
        let notices = self.multi.driver.poll_now(&mut self.events, limit);
        self.handle_notices(notices);
    }

    /// Handles the interrupt and the watchdog, if the last poll of the driver found them.
    pub(super) fn handle_notices(&mut self, Notices { interrupted, watchdog_rang }: Notices) {
        let Self { multi, local, .. } = *self;
        local.attend(self.pace.looked());
        if interrupted && (multi.idle.is_called() || multi.injector.flags().is_closed()) {
            // It was meant for a sleeper.
            multi.driver.interrupt();
        }
        if watchdog_rang {
            multi.idle.rewind_watchdog(&multi.driver);
            if local.waiting() == 0 {
                self.steal_on_trial();
            }
            if multi.has_surplus() {
                multi.call();
            }
        }
    }

    fn take_stranded(&mut self, sample: Sample) -> Option<Runnable> {
        let neighbour = &self.multi.locals[self.neighbour];
        if self.rescue == Rescue::NeighboursTurn {
            self.rescue = Rescue::OwnTurn;
            None
        } else if self.neighbour != self.index && neighbour.is_stranded(sample.end) {
            self.rescue = Rescue::NeighboursTurn;
            let (theirs, own) = (neighbour.levels_waiting(), self.local.levels_waiting());
            let level = self.rescue_turns.choose(theirs | own)?;
            theirs.contains(level).then(|| neighbour.take_one())?
        } else {
            self.rescue = Rescue::Off;
            self.next_neighbour();
            None
        }
    }

    fn next_neighbour(&mut self) {
        let after = |index| if index + 1 == self.multi.workers() { 0 } else { index + 1 };
        let next = after(self.neighbour);
        self.neighbour = if next == self.index { after(next) } else { next };
    }

    /// Moves this worker's share of the injector to its own. Returns whether there was any.
    #[inline]
    pub(super) fn take_injected(&mut self) -> bool {
        self.multi.injector.len() > 0 && self.take_injected_now()
    }

    #[inline(never)]
    fn take_injected_now(&mut self) -> bool {
        let workers = self.multi.workers();
        let share = |all: usize| all.div_ceil(workers);
        self.multi.injector.edit(|queue| queue.give_unsorted(&mut self.stolen, share));
        self.queue_stolen()
    }

    /// Moves the stolen tasks to the back of this worker's queue. Returns whether there was any.
    pub(super) fn queue_stolen(&mut self) -> bool {
        let any = !self.stolen.is_empty();
        if any {
            self.local.edit(|queue| self.stolen.give(queue, |all| all));
        }
        any
    }
}
