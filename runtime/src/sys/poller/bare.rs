//! A poller with no descriptors, for a runtime that has done no I/O.
//!
//! Threads sleep on condvars. While an alarm is set and any thread sleeps, one of them has a
//! timeout that ends in time for it. Each method returns false, and does nothing, once the poller has
//! been handed over to a selector.

use std::io;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, OnceLock};
use std::time::{Duration, Instant};

use super::{Alarm, Alarms, Batch, Event, INTERRUPT, Select};
use crate::plumbing::Unpoison;
use crate::sys::extras::{Selector, TIMER_SLACK};
use crate::sys::os::HAS_THREADS;

/// A timeout that ends no more than this after an alarm will do for it.
const TOLERANCE: Duration = Duration::from_micros(5);

/// Each thread has its own, so that the one to wake can be chosen.
pub(super) type Sleeper = Arc<Condvar>;

#[derive(Default)]
pub(super) struct Bare(Mutex<State>);

#[derive(Default)]
struct State {
    is_interrupted: bool,
    alarms: Alarms,
    /// The time for which the timers' alarm was set, when it last rang.
    last_tick: Option<Instant>,
    /// Oldest first, each with the end of its timeout.
    sleepers: Vec<(Sleeper, Option<Instant>)>,
    is_handed_over: bool,
}

impl State {
    /// The time of the next alarm, if no sleeper will wake by then.
    fn untimed_alarm(&self) -> Option<Instant> {
        let is_timed =
            |at| self.sleepers.iter().any(|(_, end)| end.is_some_and(|end| end - at <= TOLERANCE));
        self.alarms.next().filter(|&at| !is_timed(at))
    }

    /// When the timers' alarm will ring after the next time, if it keeps its rhythm and no sleeper is
    /// waiting for that. Whoever hears the next then need not wake a successor, as it would each time.
    fn guess_tick_after_next(&self) -> Option<Instant> {
        let next = self.alarms.0[Alarm::Timers as usize]?;
        let is_later =
            |(_, end): &(_, Option<Instant>)| end.is_some_and(|end| end - next > TOLERANCE);
        next.checked_add(next - self.last_tick?).filter(|_| !self.sleepers.iter().any(is_later))
    }

    /// A sleeper to wake, so that it sleeps again with a timeout for the next alarm.
    fn choose_timekeeper(&mut self) -> Option<Sleeper> {
        let at = self.untimed_alarm()?;
        let (sleeper, end) = self.sleepers.first_mut()?;
        *end = Some(at);
        Some(sleeper.clone())
    }
}

impl Bare {
    /// Wakes the sleeper that `change` returns, after the lock.
    fn edit(&self, change: impl FnOnce(&mut State) -> Option<Sleeper>) -> bool {
        let mut state = self.0.lock().unpoison();
        if state.is_handed_over {
            return false;
        }
        let sleeper = change(&mut state);
        drop(state);
        sleeper.inspect(|sleeper| sleeper.notify_one());
        true
    }

    pub(super) fn interrupt(&self) -> bool {
        self.edit(|state| {
            if std::mem::replace(&mut state.is_interrupted, true) {
                return None;
            }
            // One whose timeout is needed soon would need a successor. Of the others, the latest to
            // sleep has the warmest cache.
            let least_needed = state.sleepers.iter().max_by_key(|(_, end)| (end.is_none(), *end));
            least_needed.map(|(sleeper, _)| sleeper.clone())
        })
    }

    pub(super) fn set_alarm(&self, alarm: Alarm, after: Option<Duration>) -> bool {
        self.edit(|state| state.alarms.set(alarm, after).and_then(|_| state.choose_timekeeper()))
    }

    pub(super) fn poll(&self, batch: &mut Batch, wait: bool) -> bool {
        let mut state = self.0.lock().unpoison();
        while !state.is_handed_over {
            if std::mem::take(&mut state.is_interrupted) {
                batch.events.push((INTERRUPT, Event::default()));
            }
            let tick = state.alarms.0[Alarm::Timers as usize];
            state.alarms.ring_due(batch);
            if tick != state.alarms.0[Alarm::Timers as usize] {
                state.last_tick = tick;
            }
            if !wait || !batch.events.is_empty() {
                let successor = state.choose_timekeeper();
                drop(state);
                successor.inspect(|sleeper| sleeper.notify_one());
                return true;
            }
            let end = state.untimed_alarm().or_else(|| state.guess_tick_after_next());
            state.sleepers.push((batch.sleeper.clone(), end));
            state = sleep(&batch.sleeper, state, end);
            state.sleepers.retain(|(sleeper, _)| !Arc::ptr_eq(sleeper, &batch.sleeper));
        }
        false
    }

    /// Opens `selector`, unless another thread has, and moves the alarms and the sleepers to it.
    #[cold]
    pub(super) fn hand_over(&self, selector: &OnceLock<Selector>) -> io::Result<()> {
        let mut state = self.0.lock().unpoison();
        if !state.is_handed_over {
            let new = Selector::open()?;
            for (alarm, at) in Alarm::ALL.into_iter().zip(state.alarms.0) {
                at.inspect(|&at| new.set_alarm(alarm, Some(at - Instant::now())));
            }
            if state.is_interrupted {
                new.interrupt();
            }
            selector.get_or_init(|| new);
            state.is_handed_over = true;
            state.sleepers.iter().for_each(|(sleeper, _)| sleeper.notify_one());
        }
        Ok(())
    }
}

fn sleep<'a>(
    sleeper: &Condvar,
    state: MutexGuard<'a, State>,
    end: Option<Instant>,
) -> MutexGuard<'a, State> {
    match (end.map(|end| end - Instant::now()), HAS_THREADS) {
        (None, true) => sleeper.wait(state).unpoison(),
        // The system adds its slack back. If it does not, the caller sleeps again for the rest.
        (Some(wait), true) => {
            sleeper.wait_timeout(state, wait.checked_sub(TIMER_SLACK).unwrap_or(wait)).unpoison().0
        }
        (None, false) => panic!("every task is waiting, and this target has no thread to wake one"),
        (Some(wait), false) => {
            std::thread::sleep(wait);
            state
        }
    }
}
