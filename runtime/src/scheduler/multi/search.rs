//! What a worker does when it has run dry: take tasks from elsewhere, spin for a while, or sleep.

use super::desk::{Desk, Offer};
use super::worker::Worker;
use crate::driver::Nanos;
use crate::plumbing::contain_panic;
use crate::plumbing::random_below;
use crate::scheduler::stopwatch::{MICROSECOND, Reading};

/// The most tasks stolen at once, which bounds how long their worker is locked out.
const MAX_STOLEN: usize = 256;

/// The longest spin: about the cost of a sleep and a wake, twice.
const SPIN_TIME: Nanos = 50 * MICROSECOND;

/// The time between a spinning worker's looks for events.
const SPIN_LOOK_EVERY: Nanos = 5 * MICROSECOND;

/// The pause between two searches, which lets the owners of the desks keep their cache lines.
const PAUSE: Nanos = MICROSECOND / 2;

/// Searches made for an [`Offer::Soon`] to ripen.
const SEARCHES_FOR_AN_OFFER: usize = if cfg!(turnstile_loom) { 1 } else { 5 };

/// Whether spinning is likely to pay. It is tried after a sleep that a spin would have saved, kept
/// up while it finds work, and put off for twice as long each time that it finds none.
#[derive(Default)]
pub(super) struct Spin {
    is_on: bool,
    failures: u32,
    /// The short sleeps to let pass before the next try.
    put_off: u32,
}

impl Spin {
    fn after_short_sleep(&mut self) {
        self.is_on = self.put_off == 0;
        self.put_off = self.put_off.saturating_sub(1);
    }

    fn after_spin(&mut self, found_work: bool) {
        if found_work {
            self.failures = self.failures.saturating_sub(1);
        } else {
            (self.is_on, self.put_off) = (false, (1 << self.failures) - 1);
            self.failures = (self.failures + 2).min(8);
        }
    }
}

fn pause() {
    let start = Reading::now();
    // Counted too, in case the stopwatch stands still.
    for _ in (0..PAUSE).take_while(|_| Reading::now().since(start) < PAUSE) {
        std::hint::spin_loop();
    }
}

impl Worker<'_> {
    /// Returns when there may be tasks at this worker's desk, or the scheduler has closed.
    pub(super) fn find_work(&mut self) {
        if self.take_from_others() || (!self.is_quiet && (self.take_events() || self.spin())) {
            self.desk.attend(self.pace.restart());
        } else {
            self.sleep();
        }
    }

    fn take_from_others(&mut self) -> bool {
        for _ in 0..SEARCHES_FOR_AN_OFFER {
            if self.take_injected() {
                return true;
            }
            match self.steal(Desk::offer) {
                Offer::Now => return true,
                Offer::Soon => pause(),
                Offer::Nothing => break,
            }
        }
        false
    }

    /// Under load this finds work with no word to [`Idle`](super::Idle), which all workers share.
    fn take_events(&mut self) -> bool {
        // The one that a model's sleep makes is enough.
        if !cfg!(turnstile_loom) {
            self.look(self.multi.tuning.events_per_look);
        }
        self.desk.waiting() > 0
    }

    /// Takes half the tasks of the first sibling whose `offer` is for now. Returns the best offer.
    fn steal(&mut self, offer: impl Fn(&Desk) -> Offer) -> Offer {
        let multi = self.multi;
        // loom needs the same choices on each run.
        let start = if cfg!(turnstile_loom) { 0 } else { random_below(multi.workers()) };
        let mut best = Offer::Nothing;
        for index in (start..multi.workers()).chain(0..start).filter(|&index| index != self.index) {
            let victim = &multi.desks[index];
            match offer(victim) {
                Offer::Now => {
                    if victim.queued() > 0 {
                        let half = |all: usize| all.div_ceil(2).min(MAX_STOLEN);
                        victim.edit(|queue| queue.give(&mut self.loot, half));
                    } else if let Some(task) = victim.next.take() {
                        self.loot.push(task);
                    }
                    if !self.loot.is_empty() {
                        best = Offer::Now;
                        break;
                    }
                }
                other => best = best.max(other),
            }
        }
        self.stow_loot();
        best
    }

    /// Takes half of any queue, however quick its tasks. If they depend on those left behind, they
    /// soon drift back. If not, they keep this core busy. Only trying can tell which.
    pub(super) fn steal_on_trial(&mut self) {
        self.steal(|desk| if desk.queued() > 0 { Offer::Now } else { Offer::Nothing });
    }

    /// Whether a spinning worker would leave a core for each thread that could bring it work.
    fn has_a_spare_core(&self) -> bool {
        let awake = self.multi.workers() - self.multi.idle.asleep();
        awake.max(2) <= self.multi.cores
    }

    /// Searches over and over, as the only searcher. Returns whether that found work.
    fn spin(&mut self) -> bool {
        let multi = self.multi;
        if !self.spin.is_on || !self.has_a_spare_core() {
            return false;
        }
        self.is_searching = self.is_searching || multi.idle.try_start_searching();
        if !self.is_searching {
            return false;
        }
        let (start, mut found) = (Reading::now(), false);
        for _ in 0..SPIN_TIME / PAUSE {
            pause();
            let now = Reading::now();
            found = self.take_from_others()
                || (self.pace.is_look_due(now, SPIN_LOOK_EVERY) && self.take_events());
            if found || now.since(start) >= SPIN_TIME {
                break;
            }
        }
        self.spin.after_spin(found);
        found
    }

    #[cold]
    pub(super) fn stop_searching(&mut self) {
        let multi = self.multi;
        self.is_searching = false;
        multi.idle.stop_searching();
        // While this worker searched, nobody else was called for the tasks that came.
        if multi.idle.asleep() > 0
            && (multi.inject.needs_attention() || multi.best_offer() == Offer::Now)
        {
            multi.call();
        }
    }

    fn sleep(&mut self) {
        let Self { multi, desk, .. } = *self;
        contain_panic(|| multi.tuning.before_parking());
        if desk.waiting() == 0 {
            let was_deferring = multi.stop_deferring(desk);
            multi.idle.fall_asleep(&multi.driver, self.is_searching, was_deferring);
            let waits = !multi.inject.needs_attention();
            let start = Reading::now();
            if waits {
                // The kernel gives the next event to the next sleeper, who is then its best taker.
                let is_last = multi.idle.asleep() == 1;
                let limit = if is_last { multi.tuning.events_per_look } else { 1 };
                desk.activity.parked(|| multi.driver.wait(&mut self.events, limit));
            }
            self.is_searching = multi.idle.wake_up();
            self.is_quiet = Reading::now().since(start) > 2 * SPIN_TIME;
            if self.is_searching && !self.is_quiet {
                self.spin.after_short_sleep();
            }
            if waits {
                let notices = multi.driver.dispatch(&mut self.events);
                self.heed(notices);
            }
        }
        contain_panic(|| multi.tuning.after_parking());
        desk.attend(self.pace.restart());
    }
}
