//! Tells a thread that always has tasks when to look for more: by the clock, since a count of polls
//! says nothing of how long a socket has waited.

use super::Tuning;
use super::constants::{MOVE_TIME, SHORT_SAMPLE};
use super::stopwatch::Reading;
use crate::driver::Nanos;

/// A limit on polls that is reached only if the clock stands still.
const UNTIMED: u32 = u16::MAX as u32;

/// The polls between two checks.
#[derive(Clone, Copy)]
pub(super) struct Sample {
    pub(super) end: Reading,
    pub(super) time: Nanos,
    pub(super) polls: u32,
}

pub(super) struct Pace {
    sample_start: Reading,
    polls: u32,
    /// The clock is read when `polls` has none of these bits.
    skip_mask: u32,
    min_sample: Nanos,
    max_polls: u32,
    looked: Reading,
    polls_since_look: u32,
    event_interval: u32,
}

impl Pace {
    pub(super) fn new(tuning: &Tuning) -> Self {
        let (now, event_interval) = (Reading::now(), tuning.event_interval.unwrap_or(UNTIMED));
        Self {
            sample_start: now,
            polls: 0,
            skip_mask: 0,
            min_sample: 0,
            max_polls: event_interval.min(tuning.global_queue_interval.unwrap_or(u32::MAX)),
            looked: now,
            polls_since_look: 0,
            event_interval,
        }
    }

    /// Whether every poll is a sample. Otherwise the clock, which costs as much as a yield, is read
    /// after every other poll.
    #[inline]
    pub(super) fn check_every_poll(&mut self, every: bool) {
        self.skip_mask = u32::from(!every && self.max_polls >= UNTIMED);
        self.min_sample = if every { 0 } else { SHORT_SAMPLE };
    }

    /// Counts a poll, and returns the sample if that has ended one.
    #[inline]
    pub(super) fn count_poll(&mut self) -> Option<Sample> {
        self.polls += 1;
        if self.polls & self.skip_mask != 0 {
            return None;
        }
        let now = Reading::now();
        let is_over =
            now.since(self.sample_start) >= self.min_sample || self.polls >= self.max_polls;
        is_over.then(|| self.end_sample(now))
    }

    /// The same for a thread that keeps no statistics, and so goes by the last sample alone. Returns
    /// whether one has ended.
    #[inline]
    pub(super) fn count_quick_poll(&mut self) -> bool {
        let Some(sample) = self.count_poll() else { return false };
        self.check_every_poll(sample.time >= u64::from(sample.polls) * MOVE_TIME);
        true
    }

    #[inline]
    fn end_sample(&mut self, now: Reading) -> Sample {
        let sample = Sample { end: now, time: now.since(self.sample_start), polls: self.polls };
        self.polls_since_look = self.polls_since_look.saturating_add(sample.polls);
        (self.sample_start, self.polls) = (now, 0);
        sample
    }

    /// Starts a sample afresh, so that time spent on anything but tasks is not put down to them.
    #[inline]
    pub(super) fn restart(&mut self) -> Reading {
        self.end_sample(Reading::now()).end
    }

    #[inline]
    pub(super) fn is_look_due(&self, now: Reading, every: Nanos) -> bool {
        now.since(self.looked) >= every || self.polls_since_look >= self.event_interval
    }

    /// Notes a look for events that has just ended, and starts a sample.
    pub(super) fn looked(&mut self) -> Reading {
        (self.looked, self.polls_since_look) = (self.restart(), 0);
        self.looked
    }
}
