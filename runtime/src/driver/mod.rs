//! Waits for the operating system, and turns what it says into wakes: I/O events and timers.

mod clock;
mod deadlines;
mod sources;
mod timers;

#[cfg(all(test, turnstile_loom))]
mod models;

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::task::Waker;
use std::time::Duration;

pub(crate) use crate::sys::poller::Event;
use crate::sys::poller::{Alarm, Batch, INTERRUPT, Poller};
pub(crate) use clock::{Clock, Nanos};
pub(crate) use sources::{EventSink, Sources};
pub(crate) use timers::{Timer, Timers};

use crate::plumbing::Unpoison;
use crate::sys::poller::Token;
use crate::sys::{self, SignalRelay};
use crate::task_cell::wake_contained;

pub(crate) struct Driver {
    /// Absent under the explorer, where nothing comes from outside.
    poller: Option<Arc<Poller>>,
    sources: Option<Arc<Sources>>,
    pub(crate) timers: Timers,
    /// Kept from the first listener until shutdown, so that a loop which makes a listener on each
    /// round does not start a thread on each.
    signal_relay: Mutex<Option<SignalRelay>>,
    /// The [`sys::generation`] of the process that last polled.
    generation: AtomicU32,
}

/// One thread's buffers for polling.
#[derive(Default)]
pub(crate) struct Events {
    batch: Batch,
    /// Empty between calls. Kept for its capacity, so that dispatching does not allocate.
    woken: Vec<Waker>,
}

/// The events of a poll that are the scheduler's business.
#[derive(Clone, Copy, Default)]
pub(crate) struct Notices {
    pub(crate) interrupted: bool,
    pub(crate) watchdog_rang: bool,
}

impl Driver {
    pub(crate) fn new(workers: usize) -> Self {
        Self::with_poller(workers, Some(Arc::default()))
    }

    /// A driver with no I/O, whose timers fire only when its paused clock is moved.
    pub(crate) fn sealed() -> Self {
        let driver = Self::with_poller(1, None);
        driver.timers.clock().start_paused();
        driver
    }

    fn with_poller(workers: usize, poller: Option<Arc<Poller>>) -> Self {
        Self {
            sources: poller.clone().map(Sources::new).map(Arc::new),
            timers: Timers::new(workers, poller.clone()),
            poller,
            signal_relay: Mutex::default(),
            generation: sys::generation().into(),
        }
    }

    /// Where I/O resources register, unless the driver is sealed.
    pub(crate) fn sources(&self) -> Option<&Arc<Sources>> {
        self.sources.as_ref()
    }

    pub(crate) fn is_sealed(&self) -> bool {
        self.poller.is_none()
    }

    /// Blocks until there are events, and takes up to `limit`. They must then be dispatched.
    pub(crate) fn wait(&self, events: &mut Events, limit: usize) {
        self.poll(events, limit, true);
    }

    /// Dispatches up to `limit` events that are there already.
    pub(crate) fn poll_now(&self, events: &mut Events, limit: usize) -> Notices {
        self.poll(events, limit, false);
        self.dispatch(events)
    }

    fn poll(&self, events: &mut Events, limit: usize, wait: bool) {
        let Some(poller) = &self.poller else { return };
        if self.generation.load(Relaxed) != sys::generation() {
            // On macOS its condvar is tied to the parent's lock.
            events.batch = Batch::default();
            self.resume_after_fork(poller);
        }
        poller.poll(&mut events.batch, limit, wait);
    }

    /// A forked child's poller starts empty, and the child has no thread for signals.
    #[cold]
    fn resume_after_fork(&self, poller: &Poller) {
        self.generation.store(sys::generation(), Relaxed);
        self.sources.iter().for_each(|sources| sources.register_again());
        poller.set_alarm(Alarm::Timers, Some(Duration::ZERO));
        let _ = self.signal_relay.lock().unpoison().as_ref().map(SignalRelay::start);
    }

    #[cfg_attr(not(feature = "signal"), expect(dead_code))]
    pub(crate) fn keep_signal_relay(&self, new: fn() -> SignalRelay) {
        self.signal_relay.lock().unpoison().get_or_insert_with(new);
    }

    /// Wakes the tasks that were waiting for `events`.
    pub(crate) fn dispatch(&self, Events { batch, woken }: &mut Events) -> Notices {
        const TIMERS: Token = Alarm::Timers.token();
        const WATCHDOG: Token = Alarm::Watchdog.token();

        let mut notices = Notices::default();
        let Some(sources) = &self.sources else { return notices };
        self.timers.note_turn();
        for (token, event) in batch.iter() {
            match token {
                INTERRUPT => notices.interrupted = true,
                WATCHDOG => notices.watchdog_rang = true,
                TIMERS => self.timers.fire_due(),
                _ => {
                    sources.deliver(token, event, woken);
                    wake_all(woken);
                }
            }
        }
        notices
    }

    /// Ends one [`Self::wait`], present or next, unless a [`Self::poll_now`] takes the notice first.
    pub(crate) fn interrupt(&self) {
        if let Some(poller) = &self.poller {
            poller.interrupt();
        }
    }

    /// Sets or clears the scheduler's alarm.
    pub(crate) fn set_watchdog(&self, after: Option<Duration>) {
        if let Some(poller) = &self.poller {
            poller.set_alarm(Alarm::Watchdog, after);
        }
    }

    /// Waits until the scheduler's alarm is set, and rings it.
    #[cfg(all(test, turnstile_loom))]
    pub(crate) fn ring_watchdog(&self) {
        self.poller.as_ref().expect("it is not sealed").ring(Alarm::Watchdog);
    }

    /// Wakes everything that still waits for I/O or a timer, to find the runtime gone.
    pub(crate) fn shut_down(&self) {
        if let Some(sources) = &self.sources {
            let mut woken = Vec::new();
            sources.shut_down(&mut woken);
            wake_all(&mut woken);
        }
        self.timers.shut_down();
        let _dropped_after_the_lock = self.signal_relay.lock().unpoison().take();
    }
}

#[inline]
fn wake_all(woken: &mut Vec<Waker>) {
    woken.drain(..).for_each(wake_contained);
}
