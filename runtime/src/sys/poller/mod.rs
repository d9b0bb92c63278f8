//! The queue of events that a runtime's threads sleep on. Any number may wait at once, and each
//! event goes to one of them.
//!
//! A poller starts [bare], with no descriptors. The first source that is registered opens a
//! *selector*, which is the system's own queue, and everything goes through that from then on.

mod bare;
#[cfg(turnstile_loom)]
mod model;
#[cfg(not(target_family = "wasm"))]
pub(super) mod portable;

use std::io;
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use bare::Bare;
#[cfg(turnstile_loom)]
pub(crate) use model::Poller;

use super::extras::Selector;
use super::os::Registry;
use super::{Descriptor, PerProcess};

/// Says what an event is about.
pub type Token = usize;

/// The token of the event that [`Poller::interrupt`] causes.
pub(crate) const INTERRUPT: Token = Token::MAX;

/// Each rings once for each time that it is set, as an event with its token.
#[derive(Clone, Copy)]
pub(crate) enum Alarm {
    Timers,
    /// The scheduler's own.
    Watchdog,
}

impl Alarm {
    pub(super) const ALL: [Self; 2] = [Self::Timers, Self::Watchdog];

    pub(crate) const fn token(self) -> Token {
        INTERRUPT - 1 - self as usize
    }
}

/// Alarms that the system knows nothing of, and that a wait must time itself.
#[derive(Default)]
struct Alarms([Option<Instant>; 2]);

impl Alarms {
    /// Returns when it will ring.
    fn set(&mut self, alarm: Alarm, after: Option<Duration>) -> Option<Instant> {
        self.0[alarm as usize] = after.and_then(|after| Instant::now().checked_add(after));
        self.0[alarm as usize]
    }

    fn next(&self) -> Option<Instant> {
        self.0.into_iter().flatten().min()
    }

    fn ring_due(&mut self, batch: &mut Batch) {
        let Some(now) = self.next().map(|_| Instant::now()) else { return };
        for alarm in Alarm::ALL {
            let rang = self.0[alarm as usize].take_if(|at| *at <= now);
            batch.events.extend(rang.map(|_| (alarm.token(), Event::default())));
        }
    }
}

/// What the system said of one source. The fields mean what mio's methods do.
#[derive(Clone, Copy, Default)]
pub(crate) struct Event {
    pub(crate) readable: bool,
    pub(crate) writable: bool,
    pub(crate) read_closed: bool,
    pub(crate) write_closed: bool,
    pub(crate) priority: bool,
    pub(crate) error: bool,
}

/// Which events to report for a source. Errors always are.
#[derive(Clone, Copy, Debug, Default)]
pub struct Filter {
    pub(crate) readable: bool,
    pub(crate) writable: bool,
    pub(crate) priority: bool,
}

/// Something that a selector can report on.
pub trait Source {
    /// Its number, which no other open source has.
    fn descriptor(&self) -> Descriptor;

    /// Has its events reported with `token`.
    fn register(&mut self, registry: &Registry, token: Token, filter: Filter) -> io::Result<()>;

    /// Every call on it that may report `WouldBlock` goes through here. Windows sends the next
    /// event only if it is asked again after that.
    #[inline]
    fn attempt<R>(&self, call: impl FnOnce() -> io::Result<R>) -> io::Result<R>
    where
        Self: Sized,
    {
        call()
    }
}

/// The events of one poll, and one thread's buffers for polling.
#[derive(Default)]
pub(crate) struct Batch {
    pub(super) events: Vec<(Token, Event)>,
    #[allow(dead_code, reason = "only the direct use of epoll needs one for each thread")]
    pub(super) buffer: <Selector as Select>::Buffer,
    sleeper: bare::Sleeper,
}

impl Batch {
    #[inline]
    pub(crate) fn iter(&self) -> impl Iterator<Item = (Token, Event)> {
        self.events.iter().copied()
    }
}

/// What each system's selector does. The methods are those of [`Poller`].
pub(super) trait Select: Sized {
    type Buffer: Default;

    fn open() -> io::Result<Self>;
    fn registry(&self) -> &Registry;
    fn interrupt(&self);
    fn set_alarm(&self, alarm: Alarm, after: Option<Duration>);
    fn poll(&self, batch: &mut Batch, limit: usize, wait: bool);
}

#[cfg(not(turnstile_loom))]
#[derive(Default)]
pub(crate) struct Poller(PerProcess<(Bare, OnceLock<Selector>)>);

#[cfg(not(turnstile_loom))]
impl Poller {
    /// The selector, if there is one. Otherwise it calls `f`, which returns false if it came too late.
    #[inline]
    fn selector_or(&self, f: impl FnOnce(&Bare) -> bool) -> Option<&Selector> {
        let (bare, selector) = self.0.get();
        selector.get().or_else(|| if f(bare) { None } else { selector.get() })
    }

    pub(crate) fn register(
        &self,
        source: &mut dyn Source,
        token: Token,
        filter: Filter,
    ) -> io::Result<()> {
        let (bare, selector) = self.0.get();
        if selector.get().is_none() {
            bare.hand_over(selector)?;
        }
        source.register(selector.get().expect("it has been opened").registry(), token, filter)
    }

    /// To be called before the source is closed.
    pub(crate) fn deregister(&self, descriptor: Descriptor) -> io::Result<()> {
        let selector = self.0.get().1.get();
        selector.map_or(Ok(()), |selector| super::os::deregister(selector.registry(), descriptor))
    }

    /// Ends one wait, present or next.
    pub(crate) fn interrupt(&self) {
        self.selector_or(Bare::interrupt).inspect(|selector| selector.interrupt());
    }

    /// Sets or clears an alarm.
    pub(crate) fn set_alarm(&self, alarm: Alarm, after: Option<Duration>) {
        if let Some(selector) = self.selector_or(|bare| bare.set_alarm(alarm, after)) {
            selector.set_alarm(alarm, after);
        }
    }

    /// Replaces `batch` by up to `limit` events. A signal may end the wait early, with none.
    pub(crate) fn poll(&self, batch: &mut Batch, limit: usize, wait: bool) {
        batch.events.clear();
        if let Some(selector) = self.selector_or(|bare| bare.poll(batch, wait)) {
            selector.poll(batch, limit.min(1 << 20), wait);
        }
    }
}
