//! What a worker does when it has run dry: take tasks from elsewhere, spin for a while, or sleep.

use super::local_queue::LocalQueue;
use super::worker::Worker;
use crate::plumbing::{contain_panic, random_below};
use crate::scheduler::constants::{LARGEST_BURST, QUIET_AFTER, WAKE_TIME};
use crate::scheduler::stopwatch::Reading;

/// Makes a worker sleep without spinning, for twice as many times after each spin that did not pay.
#[derive(Default)]
pub(super) struct SpinBackoff {
    last: u8,
    left: u8,
}

impl SpinBackoff {
    fn may_spin(&mut self) -> bool {
        let left = self.left;
        self.left = left.saturating_sub(1);
        left == 0
    }

    fn record(&mut self, has_paid: bool) {
        self.last = if has_paid { self.last / 2 } else { self.last << 1 | 1 };
        self.left = if has_paid { 0 } else { self.last };
    }
}

impl Worker<'_> {
    /// Returns when there may be tasks in this worker's queue, or the scheduler has closed.
    pub(super) fn find_work(&mut self) {
        if self.take_from_others() || (!self.is_quiet && (self.take_events() || self.spin())) {
            self.local.attend(self.pace.restart());
        } else {
            self.sleep();
        }
    }

    fn take_from_others(&mut self) -> bool {
        self.take_injected() || self.steal(LocalQueue::has_surplus)
    }

    /// Under load this finds work with no word to [`Idle`](super::Idle), which all workers share.
    fn take_events(&mut self) -> bool {
        // The one that a model's sleep makes is enough.
        if !cfg!(turnstile_loom) {
            self.look(self.multi.tuning.events_per_look);
        }
        self.local.waiting() > 0
    }

    /// Takes half the tasks of the first sibling that `has_surplus`. Returns whether there was one.
    fn steal(&mut self, has_surplus: impl Fn(&LocalQueue) -> bool) -> bool {
        let Self { multi, index: own, .. } = *self;
        // loom needs the same choices on each run.
        let start = if cfg!(turnstile_loom) { 0 } else { random_below(multi.workers()) };
        let siblings = (start..multi.workers()).chain(0..start).filter(|&index| index != own);
        siblings.map(|index| &multi.locals[index]).filter(|local| has_surplus(local)).any(
            |victim| {
                if victim.queued() > 0 {
                    let half = |all: usize| all.div_ceil(2).min(LARGEST_BURST);
                    victim.edit(|queue| queue.export(&mut self.stolen, half));
                } else if let Some(task) = victim.next.take() {
                    self.stolen.ready.push(task);
                }
                self.queue_stolen()
            },
        )
    }

    /// Takes half of any queue, however quick its tasks. If they depend on those left behind, they
    /// soon drift back. If not, they keep this core busy. Only trying can tell which.
    pub(super) fn steal_on_trial(&mut self) {
        self.steal(|local| local.queued() > 0);
    }

    /// Searches over and over, as the only searcher, for as long as a sleep and a wake would cost.
    /// Returns whether it found any task.
    ///
    /// It yields its core between searches. The thread that will bring the next task may be waiting
    /// for that core, and would lose it again at every task if this one slept and were woken.
    fn spin(&mut self) -> bool {
        let Self { multi, local, .. } = *self;
        if !self.spin_backoff.may_spin() {
            return false;
        }
        self.is_searching = self.is_searching || multi.idle.try_start_searching();
        if !self.is_searching {
            return false;
        }
        let (start, mut spent) = (Reading::now(), 0);
        // Counted too, in case the stopwatch stands still. A model needs only one search.
        for _ in 0..if cfg!(turnstile_loom) { 1 } else { u16::MAX } {
            sync::shim::thread::yield_now();
            let found = self.take_from_others() || self.take_events();
            spent = Reading::now().since(start);
            if found || spent >= WAKE_TIME {
                break;
            }
        }
        // Each task that it has found is taken to save a wake.
        self.spin_backoff.record(spent < WAKE_TIME.saturating_mul(local.waiting() as u64));
        local.waiting() > 0
    }

    #[cold]
    pub(super) fn stop_searching(&mut self) {
        let multi = self.multi;
        self.is_searching = false;
        multi.idle.stop_searching();
        // While this worker searched, nobody else was called for the tasks that came.
        if multi.idle.asleep() > 0 && (multi.injector.needs_attention() || multi.has_surplus()) {
            multi.call();
        }
    }

    fn sleep(&mut self) {
        let Self { multi, local, .. } = *self;
        contain_panic(|| multi.tuning.before_parking());
        if local.waiting() == 0 {
            multi.forget_waiting();
            multi.idle.fall_asleep(&multi.driver, local, self.is_searching);
            let waits = !multi.injector.needs_attention();
            let start = Reading::now();
            if waits {
                // The kernel gives the next event to the next sleeper, who in a quiet runtime is
                // its best taker. Under load that costs a system call and a wake for each event.
                let leaves_rest = self.is_quiet && multi.idle.asleep() > 1;
                let limit = if leaves_rest { 1 } else { multi.tuning.events_per_look };
                local.activity.parked(|| multi.driver.wait(&mut self.events, limit));
            }
            self.is_searching = multi.idle.wake_up();
            self.is_quiet = Reading::now().since(start) > QUIET_AFTER;
            if waits {
                let notices = multi.driver.dispatch(&mut self.events);
                self.handle_notices(notices);
            }
        }
        contain_panic(|| multi.tuning.after_parking());
        local.attend(self.pace.restart());
    }
}
