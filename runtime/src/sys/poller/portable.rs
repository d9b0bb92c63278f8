//! mio alone. One thread waits in it, and the others wait for their turn. Alarms use the poll's
//! timeout, which may be as coarse as a millisecond.

use std::io;
use std::sync::{Mutex, TryLockError};
use std::time::{Duration, Instant};

use mio::{Events, Interest, Poll, Registry, Token, Waker};

use super::{Alarm, Alarms, Batch, Event, Filter, INTERRUPT, Select};
use crate::plumbing::Unpoison;

pub(in crate::sys) struct Selector {
    poll: Mutex<(Poll, Buffers)>,
    registry: Registry,
    waker: Waker,
    alarms: Mutex<Alarms>,
}

/// macOS refuses a timeout of many years.
const LONGEST_WAIT: Duration = Duration::from_secs(24 * 60 * 60);

/// One for each limit that has been asked for.
type Buffers = Vec<(usize, Events)>;

impl Select for Selector {
    type Buffer = ();

    fn open() -> io::Result<Self> {
        let poll = Poll::new()?;
        let registry = poll.registry().try_clone()?;
        let waker = Waker::new(&registry, Token(INTERRUPT))?;
        Ok(Self { poll: Mutex::new((poll, Vec::new())), registry, waker, alarms: Mutex::default() })
    }

    fn registry(&self) -> &Registry {
        &self.registry
    }

    fn interrupt(&self) {
        self.waker.wake().expect("the poller could not be woken");
    }

    fn set_alarm(&self, alarm: Alarm, after: Option<Duration>) {
        if self.alarms.lock().unpoison().set(alarm, after).is_some() {
            // The waiting thread must take a new timeout.
            self.interrupt();
        }
    }

    fn poll(&self, batch: &mut Batch, limit: usize, wait: bool) {
        let (poll, buffers) = &mut *match self.poll.try_lock() {
            Ok(poll) => poll,
            Err(TryLockError::WouldBlock) if !wait => return,
            Err(TryLockError::WouldBlock) => self.poll.lock().unpoison(),
            Err(TryLockError::Poisoned(poisoned)) => poisoned.into_inner(),
        };
        let index = buffers.iter().position(|&(size, _)| size == limit).unwrap_or_else(|| {
            buffers.push((limit, Events::with_capacity(limit)));
            buffers.len() - 1
        });
        let buffer = &mut buffers[index].1;
        let until_alarm =
            || Some(LONGEST_WAIT.min(self.alarms.lock().unpoison().next()? - Instant::now()));
        match poll.poll(buffer, if wait { until_alarm() } else { Some(Duration::ZERO) }) {
            Ok(()) => batch.events.extend(buffer.iter().map(|raw| (raw.token().0, decode(raw)))),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => panic!("polling for I/O failed: {error}"),
        }
        self.alarms.lock().unpoison().ring_due(batch);
    }
}

fn decode(raw: &mio::event::Event) -> Event {
    Event {
        readable: raw.is_readable() || raw.is_aio() || raw.is_lio(),
        writable: raw.is_writable(),
        read_closed: raw.is_read_closed(),
        write_closed: raw.is_write_closed(),
        priority: raw.is_priority(),
        error: raw.is_error(),
    }
}

impl Filter {
    pub(in crate::sys) fn to_mio(self) -> Interest {
        [
            (self.readable, Interest::READABLE),
            (self.writable, Interest::WRITABLE),
            #[cfg(any(target_os = "linux", target_os = "android"))]
            (self.priority, Interest::PRIORITY),
            #[cfg(not(any(target_os = "linux", target_os = "android")))]
            (self.priority, Interest::READABLE),
        ]
        .into_iter()
        .filter_map(|(wanted, interest)| wanted.then_some(interest))
        .reduce(Interest::add)
        // mio has no way to ask for errors alone.
        .unwrap_or(Interest::READABLE)
    }
}
