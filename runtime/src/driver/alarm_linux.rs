//! An alarm on a timerfd. epoll's own timeout rounds up to a millisecond, and only the thread that
//! is waiting can set it.

use std::io;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};
use std::time::Duration;

use mio::unix::SourceFd;
use mio::{Events, Interest, Registry, Token, Waker};

pub(super) struct Alarm {
    fd: OwnedFd,
    token: Token,
}

impl Alarm {
    pub(super) fn new(registry: &Registry, token: Token) -> io::Result<Self> {
        // SAFETY: it takes no pointers.
        let fd = unsafe {
            libc::timerfd_create(libc::CLOCK_MONOTONIC, libc::TFD_CLOEXEC | libc::TFD_NONBLOCK)
        };
        if fd < 0 {
            return Err(io::Error::last_os_error());
        }
        // SAFETY: it is open, and nothing else owns it.
        let fd = unsafe { OwnedFd::from_raw_fd(fd) };
        // Each expiry is a new edge, so it never needs to be read.
        registry.register(&mut SourceFd(&fd.as_raw_fd()), token, Interest::READABLE)?;
        Ok(Self { fd, token })
    }

    pub(super) fn set(&self, after: Option<Duration>, _: &Waker) {
        // Zero would disarm it.
        let after = after.map_or(Duration::ZERO, |after| after.max(Duration::from_nanos(1)));
        // SAFETY: it is all integers.
        let mut setting: libc::itimerspec = unsafe { std::mem::zeroed() };
        setting.it_value.tv_sec = after.as_secs().min(i32::MAX as u64) as _;
        setting.it_value.tv_nsec = after.subsec_nanos() as _;
        // SAFETY: `setting` is valid, and the old value may be null.
        let status = unsafe {
            libc::timerfd_settime(self.fd.as_raw_fd(), 0, &setting, std::ptr::null_mut())
        };
        assert!(status == 0, "the timerfd could not be set: {}", io::Error::last_os_error());
    }

    /// The longest that a poll may block.
    pub(super) fn timeout(&self) -> Option<Duration> {
        None
    }

    pub(super) fn rang(&self, events: &Events) -> bool {
        events.iter().any(|event| event.token() == self.token)
    }
}
