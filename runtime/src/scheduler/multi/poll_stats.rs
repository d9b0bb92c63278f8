//! Measures one worker's polls, to judge whether the tasks behind them are worth a sibling.
//!
//! Moving a task to another core costs cache misses at each lock or channel that it shares, and
//! waking that core costs more. So there are two cases:
//!
//! - *Quick:* tasks do little between one operation and the next. They stay together, unless so many
//!   are queued that a sibling would arrive before they were done.
//! - *Slow:* a task that waits is offered to idle siblings. The waiting is added up, and a sibling is called
//!   once it has cost as much as the call.

use crate::driver::Nanos;
use crate::scheduler::constants::{MOVE_TIME, STRANDED_AFTER, WAKE_TIME};
use crate::scheduler::pace::Sample;
use crate::scheduler::stopwatch::Reading;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Advice {
    Keep,
    /// To a sibling that is awake and idle, if there is one.
    Offer,
    /// Offer them, and wake a sibling for it.
    Call,
}

#[derive(Clone, Copy)]
pub(super) struct PollStats {
    time: Nanos,
    polls: u64,
    /// Polls, and the operations that they were charged for.
    steps: u64,
    /// How long a poll goes on after it first wakes or spawns a task. It leans towards the longest.
    tail: Nanos,
    /// When the poll in progress did that.
    tail_start: Option<Reading>,
    /// The waiting that a sibling could have saved since one was last called.
    waited: Nanos,
}

impl PollStats {
    /// Until it knows better, polls are slow.
    pub(super) const NEW: Self =
        Self { time: WAKE_TIME, polls: 1, steps: 1, tail: WAKE_TIME, tail_start: None, waited: 0 };

    #[inline]
    pub(super) fn record(&mut self, sample: Sample, operations: u64) {
        // So that one spell off the core does not outweigh all that came before.
        self.time += sample.time.min(STRANDED_AFTER);
        self.polls += u64::from(sample.polls);
        self.steps += u64::from(sample.polls) + operations;
        // Older samples count for less and less.
        while self.time > STRANDED_AFTER {
            self.time /= 2;
            (self.polls, self.steps) = (self.polls.div_ceil(2), self.steps.div_ceil(2));
        }
        if let Some(start) = self.tail_start.take() {
            self.tail = sample.end.since(start).min(2 * WAKE_TIME).max(self.tail * 3 / 4);
        }
    }

    #[inline]
    pub(super) fn is_slow(&self) -> bool {
        self.time >= self.steps * MOVE_TIME
    }

    /// The most tasks that may wait with no thought of a sibling. It is zero only if polls are slow.
    #[inline]
    pub(super) fn short_backlog(&self) -> usize {
        if self.is_slow() {
            return 0;
        }
        // What a sibling would save. The floor lets a huge backlog of tiny polls be shared too.
        let saved = self.time.saturating_sub(self.polls * MOVE_TIME).max(self.time / 32).max(1);
        (WAKE_TIME * self.polls / saved).max(1) as usize
    }

    /// What to do about a task that a slow poll has just queued.
    pub(super) fn judge_tail(&mut self) -> Advice {
        self.tail_start.get_or_insert_with(Reading::now);
        self.judge(self.tail)
    }

    /// What to do about `tasks` that will wait for the whole of the next poll.
    pub(super) fn judge_backlog(&mut self, tasks: usize) -> Advice {
        self.judge((self.time / self.polls).saturating_mul(tasks as u64))
    }

    fn judge(&mut self, wait: Nanos) -> Advice {
        if wait < MOVE_TIME {
            return Advice::Keep;
        }
        self.waited = self.waited.saturating_add(wait);
        if self.waited < WAKE_TIME {
            return Advice::Offer;
        }
        self.waited = 0;
        Advice::Call
    }

    /// The worker has caught up by itself, so the waiting so far says nothing of what comes next.
    pub(super) fn forget_waiting(&mut self) {
        self.waited = 0;
    }
}

#[cfg(all(test, not(turnstile_loom)))]
mod tests {
    use super::*;

    /// Statistics of many samples of `polls` polls, each of which took `time`.
    fn trained(time: Nanos, polls: u32, operations: u64, tail: Nanos) -> PollStats {
        let mut stats = PollStats::NEW;
        for _ in 0..1000 {
            stats.tail_start = Some(Reading(0));
            let sample = Sample { end: Reading(tail), time: time * u64::from(polls), polls };
            stats.record(sample, operations * u64::from(polls));
        }
        stats
    }

    #[test]
    fn one_task_behind_a_slow_poll_is_worth_a_sibling_and_a_hundred_behind_quick_ones_are_not() {
        assert_eq!(trained(50_000, 1, 2, 49_000).judge_tail(), Advice::Call);
        assert_eq!(trained(50_000, 1, 2, 0).judge_backlog(1), Advice::Call);
        assert!(trained(100, 30, 1, 0).short_backlog() > 100);
    }

    #[test]
    fn polls_that_cost_less_than_a_move_are_shared_only_from_a_huge_backlog() {
        assert!((1000..10_000).contains(&trained(200, 15, 1, 0).short_backlog()));
        assert!(trained(4000, 1, 128, 0).short_backlog() < 10);
    }

    #[test]
    fn a_slow_poll_that_ends_with_its_wake_calls_nobody() {
        let mut stats = trained(50_000, 1, 2, 300);
        assert!(stats.is_slow() && (0..1000).all(|_| stats.judge_tail() == Advice::Keep));
    }

    #[test]
    fn short_waits_add_up_to_a_call() {
        let mut stats = trained(5000, 1, 2, 5000);
        assert_eq!((0..40).filter(|_| stats.judge_tail() == Advice::Call).count(), 10);
    }

    #[test]
    fn a_long_poll_of_many_operations_is_quick_even_after_a_spell_off_the_core() {
        let mut stats = trained(4000, 1, 128, 0);
        stats.record(Sample { end: Reading(0), time: 10_000_000, polls: 1 }, 0);
        assert!(!stats.is_slow());
    }
}
