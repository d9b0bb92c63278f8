//! What a worker does when it has run dry: take tasks from elsewhere, spin for a while, or sleep.

use super::local_queue::LocalQueue;
use super::poll_stats::WAKE_TIME;
use super::worker::Worker;
use crate::driver::Nanos;
use crate::plumbing::contain_panic;
use crate::plumbing::random_below;
use crate::scheduler::stopwatch::{MICROSECOND, Reading};

/// The most tasks stolen at once, which bounds how long their worker is locked out.
const MAX_STOLEN: usize = 256;

/// The longest spin. A sleep of twice this shows that the runtime is quiet.
const SPIN_TIME: Nanos = 50 * MICROSECOND;

/// What a short sleep adds to the credit for spinning, and so the most that spinning can waste for
/// each sleep that there would have been anyway.
const SPIN_ALLOWANCE: i64 = 2 * MICROSECOND as i64;

/// The most credit that can be saved up: a time slice, which one yield may cost.
const MAX_SPIN_CREDIT: i64 = 4000 * MICROSECOND as i64;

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
                    let half = |all: usize| all.div_ceil(2).min(MAX_STOLEN);
                    victim.edit(|queue| queue.give_unsorted(&mut self.stolen, half));
                } else if let Some(task) = victim.next.take() {
                    self.stolen.push(task);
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

    /// Searches over and over, as the only searcher, if that has paid so far: each task that it finds
    /// is taken to save a wake. Returns whether it found any.
    ///
    /// It yields its core between searches. The thread that will bring the next task may be waiting
    /// for that core, and would lose it again at every task if this one slept and were woken.
    fn spin(&mut self) -> bool {
        let Self { multi, local, .. } = *self;
        if self.spin_credit <= 0 {
            return false;
        }
        self.is_searching = self.is_searching || multi.idle.try_start_searching();
        if !self.is_searching {
            return false;
        }
        let (start, mut spent) = (Reading::now(), 0);
        // Counted too, in case the stopwatch stands still.
        for _ in 0..SPIN_TIME / 100 {
            sync::shim::thread::yield_now();
            let found = self.take_from_others() || self.take_events();
            spent = Reading::now().since(start);
            if found || spent >= SPIN_TIME {
                break;
            }
        }
        // Capped, in case the stopwatch has jumped.
        let cost = spent.min(4 * MAX_SPIN_CREDIT as u64) as i64;
        let saving = (WAKE_TIME * local.waiting() as u64) as i64;
        self.spin_credit = (self.spin_credit + saving - cost).min(MAX_SPIN_CREDIT);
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
            let was_deferring = multi.stop_deferring(local);
            multi.idle.fall_asleep(&multi.driver, self.is_searching, was_deferring);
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
            self.is_quiet = Reading::now().since(start) > 2 * SPIN_TIME;
            if !self.is_quiet && self.spin_credit <= 0 {
                self.spin_credit += SPIN_ALLOWANCE;
            }
            if waits {
                let notices = multi.driver.dispatch(&mut self.events);
                self.handle_notices(notices);
            }
        }
        contain_panic(|| multi.tuning.after_parking());
        local.attend(self.pace.restart());
    }
}
