//! Timers: a shard for each worker, and one alarm for the earliest of them all.
//!
//! Setting a timer takes only its own worker's lock. Whichever thread hears the alarm fires every
//! shard, so a blocked worker delays none of its timers.
//!
//! A timer fires only when the driver has a turn, even if it is due already, so whatever else is
//! ready goes first. The exception is a deadline that had passed by the driver's last turn.

use std::cell::Cell;
use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64};
use std::task::{Poll, Waker};
use std::time::Duration;

use sync::shim::{self, Mutex};

use super::deadlines::{Deadlines, Key};
use super::{Alarm, Clock, Nanos, Poller};
use crate::plumbing::{LightMutex, Unpoison};
use crate::task_cell::wake_contained;

const NEVER: Nanos = Nanos::MAX;

/// A timer may fire late by its wait divided by this, so that nearby deadlines share a wake-up.
const SLACK_RATIO: Nanos = 16;
/// The limits of that slack. One is the other doubled six times.
const MIN_SLACK: Nanos = MAX_SLACK / 64;
const MAX_SLACK: Nanos = 1_000_000;
/// The shortest wait that gets the most.
const LONG_WAIT: Nanos = MAX_SLACK * SLACK_RATIO;

/// A timer does not set the alarm for sooner than this, or a loop of tiny sleeps would be a busy loop.
const SHORTEST_WAIT: Nanos = 100_000;

/// The driver's turns are remembered to this precision, which is that of tokio's timers.
const TICK: Nanos = 1_000_000;

/// After this many tiny skips in a row, a paused clock skips a tick at a time. Otherwise a loop of
/// tiny sleeps would all but stop it.
const TINY_SKIPS: u32 = 1000;

/// A reference to the shard that this thread last used as a worker, kept for its next timer. That
/// saves two atomic operations on each.
struct Spare {
    shard: Cell<*const Shard>,
    lease: Cell<Option<Arc<Shard>>>,
}

thread_local! {
    static SPARE: Spare = const { Spare { shard: Cell::new(std::ptr::null()), lease: Cell::new(None) } };
}

struct Common {
    clock: Clock,
    poller: Option<Arc<Poller>>,
    /// When the alarm will ring. It changes under `arming`.
    armed: shim::atomic::AtomicU64,
    arming: Mutex<()>,
    is_shut_down: shim::atomic::AtomicBool,
    /// A time that the driver has seen pass.
    seen: AtomicU64,
    /// A paused clock has been moved by hand since the driver's last turn.
    has_advanced: AtomicBool,
    tiny_skips: AtomicU32,
}

impl Common {
    /// When a timer for `deadline` must have fired, or `None` if it need not wait for the driver.
    #[inline]
    fn latest_for(&self, deadline: Nanos, is_long: bool) -> Option<Nanos> {
        if deadline <= self.seen.load(Relaxed) {
            return None;
        }
        // Reading the clock is the largest cost of setting a timer, and if the alarm covers it, a
        // deadline that has passed is about to fire anyway.
        let latest = with_slack(deadline, LONG_WAIT);
        if is_long && self.rings_by(latest) && latest != NEVER && !self.is_shut_down.load(Relaxed) {
            return Some(latest);
        }
        let now = self.clock.now_nanos();
        if deadline <= now && self.is_shut_down.load(Relaxed) {
            return None;
        }
        let earliest = deadline.max(now.saturating_add(SHORTEST_WAIT));
        Some(with_slack(earliest, if is_long { LONG_WAIT } else { earliest - now }))
    }

    /// It is written only when it changes, since all workers read it.
    #[inline]
    fn note_seen(&self, time: Nanos) {
        if self.seen.load(Relaxed) < time {
            self.seen.fetch_max(time, Relaxed);
        }
    }

    #[inline]
    fn rings_by(&self, time: Nanos) -> bool {
        self.armed.load(Relaxed) <= time
    }

    fn arm(&self, time: Nanos) {
        let _arming = self.arming.lock().unpoison();
        if let Some(poller) = &self.poller
            && !self.rings_by(time)
        {
            if self.clock.is_paused() {
                // The thread that would skip to it may have gone to sleep for want of a timer.
                return poller.interrupt();
            }
            self.armed.store(time, Relaxed);
            let wait = time.saturating_sub(self.clock.now_nanos());
            poller.set_alarm(Alarm::Timers, Some(Duration::from_nanos(wait)));
        }
    }

    fn forget_alarm(&self) {
        let _arming = self.arming.lock().unpoison();
        self.armed.store(NEVER, Relaxed);
    }
}

/// Rounds `deadline` up to a grid that suits `wait`. Each grid has the points of the coarser ones.
#[inline]
fn with_slack(deadline: Nanos, wait: Nanos) -> Nanos {
    let doublings = (wait / SLACK_RATIO / MIN_SLACK).clamp(1, MAX_SLACK / MIN_SLACK).ilog2();
    let below = (1 << doublings) - 1;
    let point = (deadline.div_ceil(MIN_SLACK) + below) & !below;
    point.saturating_mul(MIN_SLACK)
}

// Aligned so that two workers' reference counts never share a cache line.
#[repr(align(128))]
struct Shard {
    common: Arc<Common>,
    deadlines: LightMutex<Deadlines<Waker>>,
}

pub(crate) struct Timers {
    common: Arc<Common>,
    shards: Box<[Arc<Shard>]>,
}

impl Timers {
    pub(super) fn new(workers: usize, poller: Option<Arc<Poller>>) -> Self {
        let common = Arc::new(Common {
            clock: Clock::new(),
            poller,
            armed: NEVER.into(),
            arming: Mutex::new(()),
            is_shut_down: false.into(),
            seen: AtomicU64::new(0),
            has_advanced: AtomicBool::new(false),
            tiny_skips: AtomicU32::new(0),
        });
        let shard = |_| {
            Arc::new(Shard { common: common.clone(), deadlines: LightMutex::new(Deadlines::new()) })
        };
        Self { shards: (0..workers).map(shard).collect(), common }
    }

    #[inline]
    pub(crate) fn clock(&self) -> &Clock {
        &self.common.clock
    }

    /// A timer on the shard of `worker`, which is this thread. Other threads share the first.
    #[inline]
    pub(crate) fn timer(&self, worker: Option<usize>) -> Timer {
        let shard = &self.shards[worker.unwrap_or(0)];
        let take_spare = |spare: &Spare| {
            spare.shard.set(Arc::as_ptr(shard));
            spare.lease.take().filter(|lease| Arc::ptr_eq(lease, shard))
        };
        let spare = worker.and_then(|_| SPARE.try_with(take_spare).ok()?);
        Timer {
            shard: Lease(Some(spare.unwrap_or_else(|| shard.clone()))),
            state: State::Unset,
            is_long: false,
        }
    }

    /// Notes that the driver is having a turn, and returns the time.
    #[inline]
    pub(super) fn note_turn(&self) -> Nanos {
        let now = self.clock().now_nanos().min(NEVER - 1);
        self.common.note_seen(now - now % TICK);
        now
    }

    /// The timers' part in a turn of the driver, for a thread that may not have asked the poller.
    pub(crate) fn take_turn(&self) {
        let now = self.note_turn();
        if !self.clock().is_paused() {
            if self.common.rings_by(now) {
                self.fire_due();
            }
        } else if self.common.has_advanced.swap(false, Relaxed) {
            self.fire_until(now);
        }
    }

    /// Wakes the timers that are due, and sets the alarm for the next.
    pub(super) fn fire_due(&self) {
        // Forgotten before the shards are read: a timer is either seen below, or is inserted after
        // its shard's lock was released, and then sees that it must set the alarm itself.
        self.common.forget_alarm();
        let now = self.note_turn();
        if !self.clock().is_paused() {
            self.common.note_seen(now);
            self.fire_until(now);
            self.arm_for_next();
        }
    }

    fn arm_for_next(&self) {
        self.common.arm(self.each_shard(Deadlines::next_alarm).min().unwrap_or(NEVER));
    }

    fn fire_until(&self, now: Nanos) {
        for shard in &self.shards {
            let pop = || shard.deadlines.with(|all| all.pop_due(now));
            while let Some(waker) = pop() {
                wake_contained(waker);
            }
        }
    }

    fn each_shard<R>(&self, f: impl Fn(&mut Deadlines<Waker>) -> R) -> impl Iterator<Item = R> {
        self.shards.iter().map(move |shard| shard.deadlines.with(&f))
    }

    /// How many timers should have fired by now.
    pub(crate) fn overdue(&self) -> usize {
        let now = self.clock().now_nanos().saturating_sub(MAX_SLACK);
        self.each_shard(|deadlines| deadlines.count_due(now)).sum()
    }

    pub(crate) fn pause(&self) {
        self.clock().set_paused(true);
        self.common.forget_alarm();
    }

    pub(crate) fn resume(&self) {
        self.clock().set_paused(false);
        self.arm_for_next();
    }

    /// Moves a paused clock on. Returns false if the time cannot be represented.
    pub(crate) fn advance(&self, by: Duration) -> bool {
        let advanced = self.clock().advance(by);
        self.common.has_advanced.store(true, Relaxed);
        if self.common.poller.is_none() {
            // Under the explorer the driver has no turns, so it sees everything at once.
            self.common.note_seen(self.note_turn());
            self.take_turn();
        }
        advanced
    }

    /// Moves a paused clock on to the next timer, and fires it. Returns false if there is none.
    pub(crate) fn skip_to_next(&self) -> bool {
        let next = self.each_shard(Deadlines::next_deadline).flatten().min().unwrap_or(NEVER);
        let wait = next.saturating_sub(self.clock().now_nanos());
        let tiny_skips =
            if wait < SHORTEST_WAIT { self.common.tiny_skips.load(Relaxed) + 1 } else { 0 };
        self.common.tiny_skips.store(tiny_skips.min(TINY_SKIPS), Relaxed);
        let wait = if tiny_skips > TINY_SKIPS { TICK } else { wait };
        let has_skipped = next != NEVER && self.advance(Duration::from_nanos(wait));
        self.take_turn();
        has_skipped
    }

    #[cfg(all(test, turnstile_loom))]
    pub(super) fn is_shut_down(&self) -> bool {
        self.common.is_shut_down.load(Relaxed)
    }

    pub(super) fn shut_down(&self) {
        self.common.is_shut_down.store(true, Relaxed);
        self.fire_until(NEVER);
    }
}

/// A reference to a shard, which becomes its worker's spare if it is dropped there.
struct Lease(Option<Arc<Shard>>);

impl Deref for Lease {
    type Target = Shard;

    #[inline]
    fn deref(&self) -> &Shard {
        self.0.as_ref().expect("it is taken only on drop")
    }
}

impl Drop for Lease {
    #[inline]
    fn drop(&mut self) {
        let _ = SPARE.try_with(|spare| {
            let own = self.0.take_if(|shard| Arc::as_ptr(shard) == spare.shard.get())?;
            spare.lease.replace(Some(own))
        });
    }
}

/// A place for one deadline at a time.
pub(crate) struct Timer {
    shard: Lease,
    state: State,
    /// Its next deadline gets the most slack, as a long wait does.
    is_long: bool,
}

#[derive(Clone, Copy)]
enum State {
    Unset,
    /// It has fired once its entry is empty.
    Set(Key),
    Fired,
}

impl Timer {
    #[inline]
    pub(crate) fn clock(&self) -> &Clock {
        &self.shard.common.clock
    }

    /// Says how far off the deadline is that it will be polled for, until it is cancelled.
    #[inline]
    pub(crate) fn expect(&mut self, wait: Duration) {
        self.is_long = wait >= Duration::from_nanos(LONG_WAIT);
    }

    /// Says that the deadline that it will be polled for is one of a series, `period` apart.
    ///
    /// Their lateness does not add up. So they take all the slack that fits in a period, and any
    /// number of intervals share one wake-up.
    #[inline]
    pub(crate) fn expect_every(&mut self, period: Duration) {
        self.is_long = period >= Duration::from_nanos(MAX_SLACK);
    }

    /// Ready once `deadline` has passed, which must be the same until the timer is cancelled.
    ///
    /// # Panics
    /// If it would have to wait, and the runtime has shut down.
    #[track_caller]
    pub(crate) fn poll(&mut self, deadline: Nanos, waker: &Waker) -> Poll<()> {
        match self.state {
            State::Unset => self.set(deadline, waker),
            State::Set(key) if self.renew(key, waker) => return Poll::Pending,
            State::Set(_) | State::Fired => self.state = State::Fired,
        }
        let common = &self.shard.common;
        if common.is_shut_down.load(Relaxed) && common.latest_for(deadline, false).is_some() {
            // Nothing would fire the entry, and a later poll would wait on it.
            self.cancel();
            panic!("a timer was polled after its runtime shut down");
        }
        if matches!(self.state, State::Fired) { Poll::Ready(()) } else { Poll::Pending }
    }

    /// Has `waker` woken after `wait`, which is not zero, unless the runtime shuts down first. It is not to be polled.
    pub(crate) fn ring_after(&mut self, wait: Nanos, waker: &Waker) {
        self.cancel();
        // If this thread is suspended for the whole wait, the deadline counts as fired and wakes nobody.
        while !matches!(self.state, State::Set(_)) {
            self.set(self.clock().now_nanos().saturating_add(wait), waker);
        }
    }

    #[inline]
    fn set(&mut self, deadline: Nanos, waker: &Waker) {
        let common = &self.shard.common;
        let Some(latest) = common.latest_for(deadline, self.is_long) else {
            return self.state = State::Fired;
        };
        let waker = waker.clone();
        self.state =
            State::Set(self.shard.deadlines.with(|all| all.insert(deadline, latest, waker)));
        if !common.rings_by(latest) {
            common.arm(latest);
        }
    }

    /// Makes `waker` the one that is woken. Returns false if it has fired, and then frees the entry.
    #[inline]
    fn renew(&self, key: Key, waker: &Waker) -> bool {
        let mut new = None;
        loop {
            let is_waiting = self.shard.deadlines.with(|all| match (all.get_mut(key), &mut new) {
                (None, _) => Some(all.remove(key).is_some()),
                (Some(old), Some(new)) => {
                    std::mem::swap(old, new);
                    Some(true)
                }
                (Some(old), None) => old.will_wake(waker).then_some(true),
            });
            match is_waiting {
                Some(is_waiting) => return is_waiting,
                // Cloning is foreign code, so it is done outside the lock.
                None => new = Some(waker.clone()),
            }
        }
    }

    pub(crate) fn has_fired(&self) -> bool {
        match self.state {
            State::Unset => false,
            State::Set(key) => self.shard.deadlines.with(|all| all.get_mut(key).is_none()),
            State::Fired => true,
        }
    }

    pub(crate) fn is_waiting(&self) -> bool {
        matches!(self.state, State::Set(_)) && !self.has_fired()
    }

    /// Sets it for `deadline`. Whoever was waiting is woken then, without polling again.
    pub(crate) fn reset(&mut self, deadline: Nanos) {
        if self.postpone(deadline) {
            return;
        }
        let waker = self.cancel().unwrap_or_else(|| Waker::noop().clone());
        self.set(deadline, &waker);
        if matches!(self.state, State::Fired) {
            waker.wake();
        } else if self.shard.common.is_shut_down.load(Relaxed) {
            self.cancel();
        }
    }

    /// Moves a deadline that is still waiting to a later one. Returns false if this is no such case.
    ///
    /// An idle timeout does this on every message. The alarm is set already, for the earlier time.
    #[inline]
    fn postpone(&mut self, deadline: Nanos) -> bool {
        let State::Set(key) = self.state else { return false };
        let common = &self.shard.common;
        // A shorter wait gets less slack.
        deadline.saturating_sub(common.seen.load(Relaxed)) >= LONG_WAIT
            && self
                .shard
                .deadlines
                .with(|all| all.postpone(key, deadline, with_slack(deadline, LONG_WAIT)))
    }

    /// Withdraws the deadline, and returns the waker if it had yet to fire.
    #[inline]
    pub(crate) fn cancel(&mut self) -> Option<Waker> {
        self.is_long = false;
        let State::Set(key) = std::mem::replace(&mut self.state, State::Unset) else { return None };
        self.shard.deadlines.with(|all| all.remove(key))
    }
}

impl Drop for Timer {
    #[inline]
    fn drop(&mut self) {
        self.cancel();
    }
}

#[cfg(all(test, not(turnstile_loom)))]
mod tests {
    use super::*;

    #[test]
    fn slack_is_in_proportion_to_the_wait() {
        for wait in (0..40).map(|exponent| 3 << exponent) {
            let slacks =
                (0..2000).map(|step| wait + step * 997).map(|at| with_slack(at, wait) - at);
            let allowed = (wait / SLACK_RATIO).clamp(MIN_SLACK, MAX_SLACK);
            assert!((allowed / 3..allowed).contains(&slacks.max().unwrap()), "for {wait} ns");
        }
        assert_eq!(with_slack(NEVER, NEVER), NEVER);
    }
}
