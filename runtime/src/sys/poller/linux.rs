//! mio's epoll instance, waited on directly, with alarms on timerfds.
//!
//! The kernel wakes one waiting thread for each event, the latest to wait first. epoll's own timeout
//! would not do for alarms: it rounds up to a millisecond, and only the waiting thread can set it.

use std::io;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd, RawFd};
use std::time::Duration;

use libc::{EPOLLERR, EPOLLHUP, EPOLLIN, EPOLLOUT, EPOLLPRI, EPOLLRDHUP, c_int, epoll_event};
use mio::unix::SourceFd;
use mio::{Interest, Poll, Token, Waker};

use super::{Alarm, Event, INTERRUPT};

pub(crate) struct Poller {
    poll: Poll,
    waker: Waker,
    alarms: [OwnedFd; 2],
}

/// The events of one poll.
#[derive(Default)]
pub(crate) struct Batch(Vec<epoll_event>);

impl Poller {
    pub(crate) fn new() -> io::Result<Self> {
        let poll = Poll::new()?;
        let waker = Waker::new(poll.registry(), INTERRUPT)?;
        let poller = Self { poll, waker, alarms: [timerfd()?, timerfd()?] };
        for alarm in Alarm::ALL {
            // Each expiry is a new edge, so it never needs to be read.
            let fd = poller.alarms[alarm as usize].as_raw_fd();
            poller.register(fd, alarm.token(), Interest::READABLE)?;
        }
        Ok(poller)
    }

    pub(crate) fn register(&self, fd: RawFd, token: Token, interest: Interest) -> io::Result<()> {
        self.poll.registry().register(&mut SourceFd(&fd), token, interest)
    }

    pub(crate) fn deregister(&self, fd: RawFd) -> io::Result<()> {
        self.poll.registry().deregister(&mut SourceFd(&fd))
    }

    pub(crate) fn interrupt(&self) {
        self.waker.wake().expect("the poller could not be woken");
    }

    pub(crate) fn set_alarm(&self, alarm: Alarm, after: Option<Duration>) {
        // Zero would disarm it.
        let after = after.map_or(Duration::ZERO, |after| after.max(Duration::from_nanos(1)));
        // SAFETY: it is all integers.
        let mut setting: libc::itimerspec = unsafe { std::mem::zeroed() };
        setting.it_value.tv_sec = after.as_secs().min(i32::MAX as u64) as _;
        setting.it_value.tv_nsec = after.subsec_nanos() as _;
        let fd = self.alarms[alarm as usize].as_raw_fd();
        // SAFETY: `setting` is valid, and the old value may be null.
        let status = unsafe { libc::timerfd_settime(fd, 0, &setting, std::ptr::null_mut()) };
        assert!(status == 0, "the timerfd could not be set: {}", io::Error::last_os_error());
    }

    /// Replaces `batch` by up to `limit` events. A signal may end the wait early, with none.
    pub(crate) fn poll(&self, batch: &mut Batch, limit: usize, wait: bool) {
        let (events, limit) = (&mut batch.0, limit.min(1 << 20));
        events.clear();
        events.reserve(limit);
        let (epoll, timeout) = (self.poll.as_raw_fd(), if wait { -1 } else { 0 });
        // SAFETY: there is room for `limit` events.
        let count =
            unsafe { libc::epoll_wait(epoll, events.as_mut_ptr(), limit as c_int, timeout) };
        match usize::try_from(count).map_err(|_| io::Error::last_os_error()) {
            // SAFETY: the kernel has written that many.
            Ok(count) => unsafe { events.set_len(count) },
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => panic!("polling for I/O failed: {error}"),
        }
    }
}

impl Batch {
    #[inline]
    pub(crate) fn iter(&self) -> impl Iterator<Item = (Token, Event)> {
        self.0.iter().map(|raw| (Token(raw.u64 as usize), decode(raw.events as c_int)))
    }
}

#[inline]
fn decode(flags: c_int) -> Event {
    let (any, all) = (|bits| flags & bits != 0, |bits| flags & bits == bits);
    Event {
        readable: any(EPOLLIN | EPOLLPRI),
        writable: any(EPOLLOUT),
        read_closed: any(EPOLLHUP) || all(EPOLLIN | EPOLLRDHUP),
        // A pipe whose reader has gone reports only an error.
        write_closed: any(EPOLLHUP) || all(EPOLLOUT | EPOLLERR) || flags == EPOLLERR,
        priority: any(EPOLLPRI),
        error: any(EPOLLERR),
    }
}

fn timerfd() -> io::Result<OwnedFd> {
    // SAFETY: it takes no pointers.
    let fd = unsafe {
        libc::timerfd_create(libc::CLOCK_MONOTONIC, libc::TFD_CLOEXEC | libc::TFD_NONBLOCK)
    };
    if fd < 0 {
        return Err(io::Error::last_os_error());
    }
    // SAFETY: it is open, and nothing else owns it.
    Ok(unsafe { OwnedFd::from_raw_fd(fd) })
}
