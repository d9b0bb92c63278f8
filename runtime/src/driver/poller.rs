//! A mio `Poll` that any thread can interrupt or set an alarm on.

use std::io;
use std::sync::{Mutex, MutexGuard, TryLockError};
use std::time::Duration;

use mio::{Events, Poll, Registry, Token, Waker};

use super::alarm::Alarm;

const INTERRUPT: Token = Token(usize::MAX);
const ALARM: Token = Token(usize::MAX - 1);
const EVENTS_PER_POLL: usize = 512;

pub(crate) struct Poller {
    poll: Mutex<(Poll, Events)>,
    registry: Registry,
    waker: Waker,
    alarm: Alarm,
}

impl Poller {
    pub(crate) fn new() -> io::Result<Self> {
        let poll = Poll::new()?;
        let registry = poll.registry().try_clone()?;
        Ok(Self {
            waker: Waker::new(&registry, INTERRUPT)?,
            alarm: Alarm::new(&registry, ALARM)?,
            poll: Mutex::new((poll, Events::with_capacity(EVENTS_PER_POLL))),
            registry,
        })
    }

    pub(super) fn registry(&self) -> &Registry {
        &self.registry
    }

    /// Ends the present or next blocking poll.
    pub(crate) fn interrupt(&self) {
        self.waker.wake().expect("the poller could not be woken");
    }

    /// Replaces the alarm. It rings once.
    pub(crate) fn set_alarm(&self, after: Option<Duration>) {
        self.alarm.set(after, &self.waker);
    }

    pub(crate) fn try_lock(&self) -> Option<Polling<'_>> {
        let poll = match self.poll.try_lock() {
            Ok(poll) => poll,
            Err(TryLockError::Poisoned(poisoned)) => poisoned.into_inner(),
            Err(TryLockError::WouldBlock) => return None,
        };
        Some(Polling { poll, alarm: &self.alarm })
    }
}

pub(crate) struct Polling<'a> {
    poll: MutexGuard<'a, (Poll, Events)>,
    alarm: &'a Alarm,
}

impl Polling<'_> {
    /// Collects events. A signal may end it early, with none.
    pub(crate) fn poll(&mut self, block: bool) {
        let (poll, events) = &mut *self.poll;
        match poll.poll(events, if block { self.alarm.timeout() } else { Some(Duration::ZERO) }) {
            Ok(()) => {}
            Err(error) if error.kind() == io::ErrorKind::Interrupted => events.clear(),
            Err(error) => panic!("polling for I/O failed: {error}"),
        }
    }

    pub(super) fn events(&self) -> &Events {
        &self.poll.1
    }

    pub(crate) fn alarm_rang(&self) -> bool {
        self.alarm.rang(self.events())
    }
}
