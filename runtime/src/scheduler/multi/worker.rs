//! One worker's loop, while it has tasks. What it does with none is in [`search`](super::search).

use std::sync::Arc;

use super::Multi;
use super::desk::Desk;
use crate::driver::{Events, Nanos, Notices};
use crate::plumbing::Defer;
use crate::scheduler::RunQueue;
use crate::scheduler::pace::{LOOK_EVERY, LOOK_EVERY_URGENTLY, Lap, Pace};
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
    pub(super) desk: &'a Desk,
    pub(super) pace: Pace,
    pub(super) events: Events,
    pub(super) is_searching: bool,
    /// Its last sleep was long, so when it runs dry there is probably nothing to look for.
    pub(super) is_quiet: bool,
    /// The time that spinning has saved, less what it has cost, in nanoseconds.
    pub(super) spin_credit: i64,
    /// Carries stolen tasks, so that no thread holds two desks' locks. Otherwise empty.
    pub(super) loot: RunQueue,
    streak: u32,
    /// Completed by tasks in this lap.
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
        let desk = &self.desks[index];
        let _leave = Defer(|| {
            if self.worker_here().is_some() {
                self.retire();
                self.evacuate(desk);
                desk.activity.set_busy(false);
                self.driver.interrupt();
            }
        });
        desk.activity.set_busy(true);
        let mut worker = Worker {
            multi: self,
            index,
            desk,
            pace: Pace::new(&self.tuning),
            events: Events::default(),
            is_searching: false,
            is_quiet: false,
            spin_credit: 0,
            loot: RunQueue::new(),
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
        let Self { multi, desk, .. } = *self;
        let mut chosen = None;
        loop {
            let flags = multi.inject.flags();
            if flags.is_closed() {
                // Stopping counts as a park, so a worker that started late has one, as on tokio.
                desk.activity.parked(|| ());
                return chosen.into_iter().for_each(|task| multi.inject.push(task));
            }
            let next = || if flags.is_plain() { self.next_normal() } else { self.next_ranked() };
            let Some(task) = chosen.take().or_else(next) else {
                self.find_work();
                continue;
            };
            if self.is_searching {
                self.stop_searching();
            }
            multi.before_poll(desk);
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
            Ran::Finished => _ = self.multi.inject.count_tasks(-1),
            Ran::Waiting => {}
            Ran::Yielded(task) | Ran::Woken(task) => {
                self.multi.inject.push(task);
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
                self.desk.push_next(task);
                None
            }
            Ran::Finished => {
                self.desk.activity.count_tasks(-1);
                None
            }
            Ran::Waiting => None,
        };
        let urgent = self.pace.count_poll().and_then(|lap| self.check(lap, yielded.is_some()));
        match yielded {
            Some(task) => self.queue_yielded(task, urgent),
            None => urgent,
        }
    }

    /// Queues a task behind all that are ready, and may choose the next unless that is `chosen`.
    #[inline]
    fn queue_yielded(&mut self, task: Runnable, chosen: Option<Runnable>) -> Option<Runnable> {
        let Self { multi, desk, .. } = *self;
        self.take_injected();
        if chosen.is_some() || desk.next.is_full() || !multi.inject.flags().is_plain() {
            // Unless it runs next, the slot's task could be passed by this one.
            if self.streak >= MAX_STREAK {
                desk.next.take().into_iter().for_each(|next| desk.push_back(next));
            }
            desk.push_back(task);
            return chosen;
        }
        self.streak = 0;
        if desk.queued() == 0 && task.priority() == Priority::Normal {
            return Some(task);
        }
        desk.edit(|queue| {
            queue.push(task);
            queue.pop()
        })
    }

    #[inline]
    fn next_normal(&mut self) -> Option<Runnable> {
        let desk = self.desk;
        if self.streak < MAX_STREAK
            && let Some(task) = desk.next.take()
        {
            self.streak += 1;
            return Some(task);
        }
        self.streak = 0;
        desk.take(Priority::Normal)
    }

    /// The next task in a runtime that has had several priorities.
    #[inline(never)]
    fn next_ranked(&mut self) -> Option<Runnable> {
        let Self { multi, desk, .. } = *self;
        self.take_injected();
        let own = desk.levels_waiting();
        let higher = self.find_higher(own.highest()?);
        let ready = higher.map_or(own, |(level, _)| own | Levels::of(level));
        let level = self.turns.choose(ready)?;
        let task = match higher {
            Some((higher, sibling)) if higher == level => multi.desks[sibling].take(level),
            _ if level == Priority::Normal => self.next_normal(),
            _ => desk.take(level),
        };
        task.or_else(|| desk.take_one())
    }

    /// The highest priority above `own` that waits at one of the next few siblings, and which.
    fn find_higher(&mut self, own: Priority) -> Option<(Priority, usize)> {
        let Self { multi, neighbour, .. } = *self;
        if own == Priority::High {
            return None;
        }
        let siblings = (neighbour..multi.workers()).chain(0..neighbour);
        let highest =
            |sibling: usize| Some((multi.desks[sibling].levels_waiting().highest()?, sibling));
        let best = siblings.take(SIBLINGS_PER_POLL).filter_map(highest).max();
        if self.rescue == Rescue::Off {
            self.next_neighbour();
        }
        best.filter(|&(level, _)| level > own)
    }

    /// Ends a lap: looks for the tasks and events that have come meanwhile. Returns a task that is
    /// to run next.
    #[inline(never)]
    fn check(&mut self, lap: Lap, has_yielded: bool) -> Option<Runnable> {
        let Self { multi, desk, .. } = *self;
        let is_slow = multi.record(desk, lap, std::mem::take(&mut self.operations));
        desk.attend(lap.end);
        let flags = multi.inject.flags();
        let every = if multi.idle.asleep() > 0 {
            LOOK_EVERY_WITH_A_LISTENER
        } else if flags.has_had_high() {
            LOOK_EVERY_URGENTLY
        } else {
            LOOK_EVERY
        };
        // One that has run dry is about to look anyway.
        let is_busy = has_yielded || desk.waiting() > 0;
        let looks = is_busy && self.pace.is_look_due(lap.end, every);
        let before = desk.queued();
        self.take_injected();
        if looks {
            self.look(multi.tuning.events_per_busy_look());
        }
        let mut chosen = None;
        if looks || self.rescue != Rescue::Off {
            chosen = self.take_stranded(lap);
        }
        let has_newcomer = desk.queued() > before && !desk.next.is_full();
        if has_yielded && has_newcomer && is_slow && flags.is_plain() {
            // A slow task that yields gives its turn to the first newcomer, which would otherwise
            // wait for every other task that yields.
            chosen = chosen.or_else(|| desk.edit(|queue| queue.remove_normal(before)));
        }
        self.pace.check_every_poll(is_slow || flags.has_had_high() || self.rescue != Rescue::Off);
        chosen
    }

    /// Queues the tasks whose sockets and timers are ready.
    pub(super) fn look(&mut self, limit: usize) {
        let notices = self.multi.driver.poll_now(&mut self.events, limit);
        self.heed(notices);
    }

    /// Ends a look, by doing what its events asked of the scheduler.
    pub(super) fn heed(&mut self, Notices { interrupted, watch_rang }: Notices) {
        let Self { multi, desk, .. } = *self;
        desk.attend(self.pace.looked());
        if interrupted && (multi.idle.is_called() || multi.inject.flags().is_closed()) {
            // It was meant for a sleeper.
            multi.driver.interrupt();
        }
        if watch_rang {
            multi.idle.rewind_watch(&multi.driver);
            if desk.waiting() == 0 {
                self.steal_on_trial();
            }
            if multi.has_surplus() {
                multi.call();
            }
        }
    }

    fn take_stranded(&mut self, lap: Lap) -> Option<Runnable> {
        let neighbour = &self.multi.desks[self.neighbour];
        if self.rescue == Rescue::NeighboursTurn {
            self.rescue = Rescue::OwnTurn;
            None
        } else if self.neighbour != self.index && neighbour.is_stranded(lap.end) {
            self.rescue = Rescue::NeighboursTurn;
            let (theirs, own) = (neighbour.levels_waiting(), self.desk.levels_waiting());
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

    /// Moves this worker's share of the injection queue to its own. Returns whether there was any.
    #[inline]
    pub(super) fn take_injected(&mut self) -> bool {
        self.multi.inject.len() > 0 && self.take_injected_now()
    }

    #[inline(never)]
    fn take_injected_now(&mut self) -> bool {
        let workers = self.multi.workers();
        let share = |all: usize| all.div_ceil(workers);
        self.multi.inject.edit(|queue| queue.give_unsorted(&mut self.loot, share));
        self.stow_loot()
    }

    /// Moves the loot to the back of this worker's queue. Returns whether there was any.
    pub(super) fn stow_loot(&mut self) -> bool {
        let any = !self.loot.is_empty();
        if any {
            self.desk.edit(|queue| self.loot.give(queue, |all| all));
        }
        any
    }
}
