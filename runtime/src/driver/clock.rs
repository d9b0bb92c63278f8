//! A runtime's time, which is the system's until it is first paused.

use std::sync::Mutex;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use crate::plumbing::Unpoison;
use crate::sys;

/// Nanoseconds since a clock was made. The largest value, 584 years on, means never.
pub(crate) type Nanos = u64;

/// Lets `Instant::now` skip looking for a runtime in programs that never pause a clock.
static ANY_PAUSED: AtomicBool = AtomicBool::new(false);

pub(crate) struct Clock {
    /// Absent on a target with no clock, where only using a timer panics.
    origin: Option<Instant>,
    ever_paused: AtomicBool,
    /// Present from the first pause on.
    state: Mutex<Option<State>>,
}

struct State {
    /// The time when it was last paused, advanced or resumed.
    base: Instant,
    /// The system's time when it was resumed, unless it is paused.
    running_since: Option<Instant>,
}

impl State {
    fn now(&self) -> Instant {
        self.base + self.running_since.map_or(Duration::ZERO, |since| since.elapsed())
    }
}

impl Clock {
    pub(super) fn new() -> Self {
        Self { origin: sys::clock::now(), ever_paused: false.into(), state: Mutex::new(None) }
    }

    #[inline]
    pub(crate) fn any_ever_paused() -> bool {
        ANY_PAUSED.load(Relaxed)
    }

    #[inline]
    pub(crate) fn now(&self) -> Instant {
        if self.ever_paused.load(Relaxed) {
            self.state.lock().unpoison().as_ref().map_or_else(Instant::now, State::now)
        } else {
            Instant::now()
        }
    }

    #[inline]
    pub(crate) fn nanos(&self, instant: Instant) -> Nanos {
        let since_origin = instant.saturating_duration_since(self.origin.unwrap_or(instant));
        since_origin.as_nanos().try_into().unwrap_or(Nanos::MAX)
    }

    pub(super) fn now_nanos(&self) -> Nanos {
        self.origin.map_or(0, |_| self.nanos(self.now()))
    }

    pub(crate) fn is_paused(&self) -> bool {
        self.ever_paused.load(Relaxed)
            && self
                .state
                .lock()
                .unpoison()
                .as_ref()
                .is_some_and(|state| state.running_since.is_none())
    }

    pub(super) fn set_paused(&self, paused: bool) {
        ANY_PAUSED.store(true, Relaxed);
        let mut state = self.state.lock().unpoison();
        let base = state.as_ref().map_or_else(Instant::now, State::now);
        *state = Some(State { base, running_since: (!paused).then(Instant::now) });
        self.ever_paused.store(true, Relaxed);
    }

    /// Pauses a clock that nobody has read yet, at its origin.
    pub(crate) fn start_paused(&self) {
        self.set_paused(true);
        *self.state.lock().unpoison() = self.origin.map(|base| State { base, running_since: None });
    }

    /// Returns false, and changes nothing, if the time cannot be represented.
    pub(super) fn advance(&self, by: Duration) -> bool {
        let mut state = self.state.lock().unpoison();
        let Some(state) = state.as_mut() else { return false };
        state.base.checked_add(by).map(|base| state.base = base).is_some()
    }
}
