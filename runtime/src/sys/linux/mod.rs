//! What only Linux has. A sandbox may refuse timerfd or pidfd, and the portable way is then used.

mod descriptor;
mod epoll;

use std::ffi::{c_int, c_void};
use std::fs::File;
use std::os::fd::{FromRawFd, RawFd};
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::time::Duration;
use std::{io, ptr};

pub(crate) use descriptor::{describe_descriptor, full_pipes};
pub(super) use epoll::Selector;
use socket2::{Domain, SockAddr, Socket, Type};

/// Whether a TCP read that does not fill its buffer proves that the next data will bring an event.
pub(crate) const SHORT_READ_DRAINS: bool = true;

/// How late the kernel ends a timed wait, by default.
pub(super) const TIMER_SLACK: Duration = Duration::from_micros(50);

/// Monotonic time to within a few milliseconds, for a fraction of an `Instant`'s cost.
#[inline]
pub(crate) fn coarse_time() -> Duration {
    // SAFETY: it is all integers, and the call writes one `timespec`.
    let time = unsafe {
        let mut time: libc::timespec = std::mem::zeroed();
        libc::clock_gettime(libc::CLOCK_MONOTONIC_COARSE, &mut time);
        time
    };
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

pub(super) fn open_socket(domain: Domain, kind: Type) -> io::Result<Socket> {
    Socket::new(domain, kind.nonblocking(), None)
}

pub(super) fn accept(listener: &Socket) -> io::Result<(Socket, SockAddr)> {
    listener.accept4(libc::SOCK_CLOEXEC | libc::SOCK_NONBLOCK)
}

/// A descriptor that becomes readable when the process ends.
pub(super) fn open_pidfd(process: u32) -> io::Result<File> {
    // SAFETY: the call takes no pointers.
    match unsafe { libc::syscall(libc::SYS_pidfd_open, process, 0) } {
        -1 => Err(io::Error::last_os_error()),
        // SAFETY: the descriptor is new, so nothing else owns it.
        fd => Ok(unsafe { File::from_raw_fd(fd as RawFd) }),
    }
}

/// Wakes one thread, from a signal handler if need be. It is a futex, and so holds no descriptor.
pub(super) struct Wakeup(AtomicU32);

impl Wakeup {
    pub(super) fn new() -> io::Result<Self> {
        Ok(Self(AtomicU32::new(0)))
    }

    /// It cannot fail, so it leaves `errno` alone.
    pub(super) fn post(&self) {
        // Pairs with `wait`.
        self.0.store(1, Release);
        self.futex(libc::FUTEX_WAKE, 1);
    }

    pub(super) fn wait(&self) {
        while self.0.swap(0, Acquire) == 0 {
            self.futex(libc::FUTEX_WAIT, 0);
        }
    }

    fn futex(&self, operation: c_int, value: u32) {
        let (operation, no_timeout) = (operation | libc::FUTEX_PRIVATE_FLAG, ptr::null::<c_void>());
        // SAFETY: the word is borrowed, and waiting and waking only read it.
        unsafe { libc::syscall(libc::SYS_futex, self.0.as_ptr(), operation, value, no_timeout) };
    }
}
