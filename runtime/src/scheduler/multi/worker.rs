//! One worker's loop, while it has tasks. What it does with none is in [`search`](super::search).

use std::sync::Arc;

use super::Multi;
use super::local_queue::LocalQueue;
use super::search::SpinBackoff;
use crate::driver::{Events, Notices};
use crate::plumbing::Defer;
use crate::scheduler::constants::{
    LARGEST_BURST, LOOK_EVERY, MAX_STREAK, SEARCHED_PER_POLL, WAKE_TIME,
};
use crate::scheduler::pace::{Pace, Sample};
use crate::scheduler::run_queue::{Levels, Transfer, Turns};
use crate::scheduler::stopwatch::Reading;
use crate::task_cell::{Home, Priority, Ran, Runnable};

pub(super) struct Worker<'a> {
    pub(super) multi: &'a Multi,
    pub(super) index: usize,
    pub(super) local: &'a LocalQueue,
    pub(super) pace: Pace,
    pub(super) events: Events,
    pub(super) is_searching: bool,
    /// Its last sleep was long, so when it runs dry there is probably nothing to look for.
    pub(super) is_quiet: bool,
    pub(super) spin_backoff: SpinBackoff,
    /// Empty, except during a theft.
    pub(super) stolen: Transfer,
    /// When it last saw how its neighbour was doing.
    visited: Reading,
    /// Every poll since then has ended in a yield.
    has_only_yielded: bool,
    streak: u32,
    /// Completed by tasks in this sample.
    operations: u64,
    turns: Turns,
    /// The rest of the present search for higher tasks.
    unsearched: &'a [LocalQueue],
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
            is_quiet: true,
            spin_backoff: SpinBackoff::default(),
            stolen: Transfer::default(),
            visited: Reading::now(),
            has_only_yielded: false,
            streak: 0,
            operations: 0,
            turns: Turns::default(),
            unsearched: &[],
            neighbour: index,
            rescue: Rescue::Off,
            rescue_turns: Turns::default(),
        };
        worker.next_neighbour();
        worker.run(&homes[index]);
    }
}

impl<'a> Worker<'a> {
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
            let Some(task) = chosen.take().or_else(|| self.next(flags.is_plain())) else {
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
        self.has_only_yielded &= yielded.is_some();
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
        if chosen.is_some() || local.next.is_full() {
            // Unless it runs next, the slot's task could be passed by this one.
            if self.streak >= MAX_STREAK {
                local.next.take().into_iter().for_each(|next| local.push_back(next));
            }
            local.push_back(task);
            return chosen;
        }
        self.streak = 0;
        if !multi.injector.flags().is_plain() {
            return self.next_ranked(Some(task));
        }
        if local.queued() == 0 && task.priority() == Priority::Normal {
            return Some(task);
        }
        local.edit(|queue| {
            queue.push(task);
            queue.pop()
        })
    }

    #[inline]
    fn next(&mut self, is_plain: bool) -> Option<Runnable> {
        if is_plain {
            return self.next_normal();
        }
        // A higher task may be among them.
        self.take_injected();
        self.next_ranked(None)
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

    /// The next task in a runtime that has had several priorities, once `yielded` has been queued.
    #[inline(always)]
    fn next_ranked(&mut self, yielded: Option<Runnable>) -> Option<Runnable> {
        let local = self.local;
        let its_level = yielded.as_ref().map(|task| Levels::of(task.priority()));
        let own = local.levels_waiting() | its_level.unwrap_or_default();
        let nearby = self.next_few_workers();
        let theirs = nearby.iter().fold(Levels::default(), |all, one| all | one.levels_waiting());
        let higher = theirs.above(own.highest()?);
        let level = self.turns.choose(own | higher)?;
        let task = match (higher.contains(level), yielded) {
            (true, yielded) => {
                yielded.into_iter().for_each(|task| local.push_back(task));
                let sibling =
                    nearby.iter().find(|sibling| sibling.levels_waiting().contains(level));
                sibling.and_then(|sibling| sibling.take(level))
            }
            (_, Some(task)) if local.queued() == 0 => Some(task),
            (_, Some(task)) => local.edit(|queue| {
                queue.push(task);
                queue.take(level)
            }),
            (_, None) if level == Priority::Normal => self.next_normal(),
            (_, None) => local.take(level),
        };
        task.or_else(|| local.take_one())
    }

    /// Those that are searched for a higher task before this poll. This one may be among them.
    #[inline]
    fn next_few_workers(&mut self) -> &'a [LocalQueue] {
        if self.unsearched.is_empty() {
            self.unsearched = &self.multi.locals;
        }
        let few;
        (few, self.unsearched) =
            self.unsearched.split_at(SEARCHED_PER_POLL.min(self.unsearched.len()));
        few
    }

    /// Ends a sample: looks for the tasks and events that have come meanwhile. Returns a task that is
    /// to run next.
    #[inline(never)]
    fn check(&mut self, sample: Sample, has_yielded: bool) -> Option<Runnable> {
        let Self { multi, local, .. } = *self;
        let is_slow = multi.record(local, sample, std::mem::take(&mut self.operations));
        local.attend(sample.end);
        let flags = multi.injector.flags();
        // A high task's event waits for the poll in progress, or for as long as a sleeper would take.
        let every = match (flags.has_had_high(), is_slow) {
            (false, _) => LOOK_EVERY,
            (true, false) => WAKE_TIME,
            (true, true) => 0,
        };
        let before = local.queued();
        self.take_injected();
        if self.pace.is_look_due(sample.end, every) {
            self.look(multi.tuning.events_per_busy_look());
        }
        let mut chosen = None;
        if sample.end.since(self.visited) >= LOOK_EVERY || self.rescue != Rescue::Off {
            self.visited = sample.end;
            self.give_way(sample);
            chosen = self.take_stranded(sample);
        }
        let newcomers = local.queued().saturating_sub(before);
        if has_yielded && newcomers > 0 && is_slow && flags.is_plain() && !local.next.is_full() {
            // A slow task that yields gives its turn to the first newcomer, which would otherwise
            // wait for every other task that yields.
            chosen = chosen.or_else(|| local.edit(|queue| queue.remove_newcomer(newcomers)));
        }
        self.pace.check_every_poll(is_slow || self.rescue != Rescue::Off);
        chosen
    }

    /// Tasks that do little but yield are waiting for something. That may be a sibling which is awake,
    /// but needs this very core.
    fn give_way(&mut self, sample: Sample) {
        let Self { multi, neighbour, .. } = *self;
        if !std::mem::replace(&mut self.has_only_yielded, true) || sample.time >= WAKE_TIME {
            return;
        }
        let is_any_awake = multi.idle.asleep() + 1 < multi.workers();
        let is_missing = is_any_awake && multi.locals[neighbour].away_for(sample.end) > WAKE_TIME;
        if is_missing || multi.idle.is_called() {
            sync::shim::thread::yield_now();
        }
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
            multi.idle.rewind_watchdog(&multi.driver, &multi.locals);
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
        } else if self.neighbour != self.index && neighbour.is_stranded(|| sample.end) {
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
        let share = |all: usize| all.div_ceil(workers).min(LARGEST_BURST);
        self.multi.injector.edit(|queue| queue.export(&mut self.stolen, share));
        self.queue_stolen()
    }

    /// Moves the stolen tasks to the back of this worker's queue. Returns whether there was any.
    pub(super) fn queue_stolen(&mut self) -> bool {
        let any = !self.stolen.is_empty();
        if any {
            self.local.edit(|queue| queue.import(&mut self.stolen));
        }
        any
    }
}
