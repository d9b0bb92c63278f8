//! mio alone. One thread waits in it, and the others wait for their turn. Alarms use the poll's
//! timeout, which may be as coarse as a millisecond.

use std::io;
use std::os::fd::RawFd;
use std::sync::{Mutex, TryLockError};
use std::time::{Duration, Instant};

use mio::unix::SourceFd;
use mio::{Events, Interest, Poll, Registry, Token, Waker};

use super::{Alarm, Event, INTERRUPT};
use crate::plumbing::Unpoison;

pub(crate) struct Poller {
    poll: Mutex<Poll>,
    registry: Registry,
    waker: Waker,
    alarms: Mutex<[Option<Instant>; 2]>,
}

/// The events of one poll.
#[derive(Default)]
pub(crate) struct Batch {
    events: Vec<(Token, Event)>,
    /// One for each limit that has been asked for.
    buffers: Vec<(usize, Events)>,
}

impl Poller {
    pub(crate) fn new() -> io::Result<Self> {
        let poll = Poll::new()?;
        let registry = poll.registry().try_clone()?;
        let waker = Waker::new(&registry, INTERRUPT)?;
        Ok(Self { poll: Mutex::new(poll), registry, waker, alarms: Mutex::default() })
    }

    pub(crate) fn register(&self, fd: RawFd, token: Token, interest: Interest) -> io::Result<()> {
        self.registry.register(&mut SourceFd(&fd), token, interest)
    }

    pub(crate) fn deregister(&self, fd: RawFd) -> io::Result<()> {
        self.registry.deregister(&mut SourceFd(&fd))
    }

    pub(crate) fn interrupt(&self) {
        self.waker.wake().expect("the poller could not be woken");
    }

    pub(crate) fn set_alarm(&self, alarm: Alarm, after: Option<Duration>) {
        let at = after.and_then(|after| Instant::now().checked_add(after));
        self.alarms.lock().unpoison()[alarm as usize] = at;
        if at.is_some() {
            self.interrupt();
        }
    }

    /// Replaces `batch` by up to `limit` events. A signal may end the wait early, with none.
    pub(crate) fn poll(&self, batch: &mut Batch, limit: usize, wait: bool) {
        batch.events.clear();
        let mut poll = match self.poll.try_lock() {
            Ok(poll) => poll,
            Err(TryLockError::WouldBlock) if !wait => return,
            Err(TryLockError::WouldBlock) => self.poll.lock().unpoison(),
            Err(TryLockError::Poisoned(poisoned)) => poisoned.into_inner(),
        };
        let known = batch.buffers.iter().position(|&(size, _)| size == limit);
        let index = known.unwrap_or_else(|| {
            batch.buffers.push((limit, Events::with_capacity(limit.min(1 << 20))));
            batch.buffers.len() - 1
        });
        let buffer = &mut batch.buffers[index].1;
        let next_alarm = self.alarms.lock().unpoison().into_iter().flatten().min();
        let until_alarm = next_alarm.map(|at| at.saturating_duration_since(Instant::now()));
        match poll.poll(buffer, if wait { until_alarm } else { Some(Duration::ZERO) }) {
            Ok(()) => batch.events.extend(buffer.iter().map(|raw| (raw.token(), decode(raw)))),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => panic!("polling for I/O failed: {error}"),
        }
        let (mut alarms, now) = (self.alarms.lock().unpoison(), Instant::now());
        for alarm in Alarm::ALL {
            let rang = alarms[alarm as usize].take_if(|at| *at <= now);
            batch.events.extend(rang.map(|_| (alarm.token(), Event::default())));
        }
    }
}

impl Batch {
    pub(crate) fn iter(&self) -> impl Iterator<Item = (Token, Event)> {
        self.events.iter().copied()
    }
}

fn decode(raw: &mio::event::Event) -> Event {
    Event {
        readable: raw.is_readable(),
        writable: raw.is_writable(),
        read_closed: raw.is_read_closed(),
        write_closed: raw.is_write_closed(),
        priority: raw.is_priority(),
        error: raw.is_error(),
    }
}
