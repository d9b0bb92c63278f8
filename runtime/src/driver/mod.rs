//! Waits for the operating system, and turns what it says into wakes: I/O events and timers.

#[expect(unsafe_code, reason = "timerfd has no wrapper in std or mio")]
#[cfg(all(target_os = "linux", not(turnstile_portable)))]
#[path = "alarm_linux.rs"]
mod alarm;
#[cfg(not(all(target_os = "linux", not(turnstile_portable))))]
#[path = "alarm_portable.rs"]
mod alarm;
mod clock;
mod heap;
mod poller;
mod sources;
mod timers;

use std::io;
use std::sync::Arc;

pub(crate) use clock::{Clock, Nanos};
pub(crate) use poller::Poller;
pub(crate) use sources::{EventSink, Sources};
pub(crate) use timers::{Timer, Timers};

pub(crate) struct Driver {
    /// Absent under the explorer, where nothing comes from outside.
    poller: Option<Arc<Poller>>,
    sources: Option<Arc<Sources>>,
    pub(crate) timers: Timers,
}

impl Driver {
    pub(crate) fn new(workers: usize) -> io::Result<Self> {
        let poller = Arc::new(Poller::new()?);
        Ok(Self {
            sources: Some(Arc::new(Sources::new(poller.clone()))),
            timers: Timers::new(workers, Some(poller.clone())),
            poller: Some(poller),
        })
    }

    /// A driver with no I/O, whose timers fire only when its paused clock is moved.
    pub(crate) fn sealed() -> Self {
        let timers = Timers::new(1, None);
        timers.pause();
        Self { poller: None, sources: None, timers }
    }

    /// Where I/O resources register, unless the driver is sealed.
    pub(crate) fn sources(&self) -> Option<&Arc<Sources>> {
        self.sources.as_ref()
    }

    pub(crate) fn is_sealed(&self) -> bool {
        self.poller.is_none()
    }

    /// The right to poll, unless another thread has it.
    pub(crate) fn try_turn(&self) -> Option<Turn<'_>> {
        Some(Turn { driver: self, polling: self.poller.as_ref()?.try_lock()? })
    }

    /// Delivers whatever is ready, unless another thread is polling.
    pub(crate) fn poll_now(&self) {
        if let Some(mut turn) = self.try_turn() {
            turn.polling.poll(false);
            turn.dispatch();
        }
    }

    /// Ends the present or next [`Turn::wait`].
    pub(crate) fn interrupt(&self) {
        if let Some(poller) = &self.poller {
            poller.interrupt();
        }
    }

    /// Wakes everything that still waits for I/O or a timer, to find the runtime gone.
    pub(crate) fn shut_down(&self) {
        if let Some(sources) = &self.sources {
            sources.shut_down();
        }
        self.timers.shut_down();
    }
}

pub(crate) struct Turn<'a> {
    driver: &'a Driver,
    polling: poller::Polling<'a>,
}

impl Turn<'_> {
    /// Blocks until something happens.
    pub(crate) fn wait(&mut self) {
        self.polling.poll(true);
    }

    /// Wakes the tasks that were waiting for it.
    pub(crate) fn dispatch(self) {
        if let Some(sources) = &self.driver.sources {
            sources.dispatch(self.polling.events());
        }
        if self.polling.alarm_rang() {
            self.driver.timers.fire_due();
        }
    }
}
