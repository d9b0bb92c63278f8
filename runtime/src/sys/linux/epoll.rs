//! mio's epoll instance, waited on directly, with alarms on timerfds.
//!
//! The kernel wakes one waiting thread for each event, the latest to wait first. epoll's own timeout
//! would not do for alarms: it rounds up to a millisecond, and only the waiting thread can set it.

use std::io;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};
use std::time::Duration;

use libc::{EPOLLERR, EPOLLHUP, EPOLLIN, EPOLLOUT, EPOLLPRI, EPOLLRDHUP, c_int, epoll_event};
use mio::unix::SourceFd;
use mio::{Interest, Poll, Registry, Token, Waker};

use crate::sys::poller::{Alarm, Batch, Event, INTERRUPT, Select, portable};

pub(in crate::sys) enum Selector {
    Direct { poll: Poll, waker: Waker, alarms: [OwnedFd; 2] },
    WithoutTimerfd(portable::Selector),
}

impl Select for Selector {
    type Buffer = Vec<epoll_event>;

    fn open() -> io::Result<Self> {
        let alarms = match timerfd() {
            Ok(first) => [first, timerfd()?],
            Err(error) if matches!(error.raw_os_error(), Some(libc::EMFILE | libc::ENFILE)) => {
                return Err(error);
            }
            Err(_) => return portable::Selector::open().map(Self::WithoutTimerfd),
        };
        let poll = Poll::new()?;
        for (alarm, fd) in Alarm::ALL.into_iter().zip(&alarms) {
            // Each expiry is a new edge, so it never needs to be read.
            let (fd, token) = (fd.as_raw_fd(), Token(alarm.token()));
            poll.registry().register(&mut SourceFd(&fd), token, Interest::READABLE)?;
        }
        Ok(Self::Direct { waker: Waker::new(poll.registry(), Token(INTERRUPT))?, poll, alarms })
    }

    fn registry(&self) -> &Registry {
        match self {
            Self::Direct { poll, .. } => poll.registry(),
            Self::WithoutTimerfd(portable) => portable.registry(),
        }
    }

    fn interrupt(&self) {
        match self {
            Self::Direct { waker, .. } => waker.wake().expect("the poller could not be woken"),
            Self::WithoutTimerfd(portable) => portable.interrupt(),
        }
    }

    fn set_alarm(&self, alarm: Alarm, after: Option<Duration>) {
        match self {
            Self::Direct { alarms, .. } => set_timerfd(&alarms[alarm as usize], after),
            Self::WithoutTimerfd(portable) => portable.set_alarm(alarm, after),
        }
    }

    fn poll(&self, batch: &mut Batch, limit: usize, wait: bool) {
        match self {
            Self::Direct { poll, .. } => epoll_wait(poll, batch, limit, wait),
            Self::WithoutTimerfd(portable) => portable.poll(batch, limit, wait),
        }
    }
}

fn epoll_wait(poll: &Poll, Batch { events, buffer, .. }: &mut Batch, limit: usize, wait: bool) {
    buffer.clear();
    buffer.reserve(limit);
    let (epoll, timeout) = (poll.as_raw_fd(), if wait { -1 } else { 0 });
    // SAFETY: there is room for `limit` events.
    let count = unsafe { libc::epoll_wait(epoll, buffer.as_mut_ptr(), limit as c_int, timeout) };
    match usize::try_from(count).map_err(|_| io::Error::last_os_error()) {
        // SAFETY: the kernel has written that many.
        Ok(count) => unsafe { buffer.set_len(count) },
        Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
        Err(error) => panic!("polling for I/O failed: {error}"),
    }
    events.extend(buffer.iter().map(|raw| (raw.u64 as usize, decode(raw.events as c_int))));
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
    let flags = libc::TFD_CLOEXEC | libc::TFD_NONBLOCK;
    // SAFETY: it takes no pointers.
    match unsafe { libc::timerfd_create(libc::CLOCK_MONOTONIC, flags) } {
        -1 => Err(io::Error::last_os_error()),
        // SAFETY: it is open, and nothing else owns it.
        fd => Ok(unsafe { OwnedFd::from_raw_fd(fd) }),
    }
}

fn set_timerfd(fd: &OwnedFd, after: Option<Duration>) {
    // Zero would disarm it.
    let after = after.map_or(Duration::ZERO, |after| after.max(Duration::from_nanos(1)));
    // SAFETY: it is all integers.
    let mut setting: libc::itimerspec = unsafe { std::mem::zeroed() };
    setting.it_value.tv_sec = after.as_secs().min(i32::MAX as u64) as _;
    setting.it_value.tv_nsec = after.subsec_nanos() as _;
    // SAFETY: `setting` is valid, and the old value may be null.
    let status =
        unsafe { libc::timerfd_settime(fd.as_raw_fd(), 0, &setting, std::ptr::null_mut()) };
    assert!(status == 0, "the timerfd could not be set: {}", io::Error::last_os_error());
}
