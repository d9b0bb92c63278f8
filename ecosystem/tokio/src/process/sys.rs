//! System calls that the standard library lacks.

use std::io;
use std::os::fd::{AsRawFd, OwnedFd};

/// A descriptor that becomes readable when the process ends.
#[cfg(target_os = "linux")]
pub(super) fn open_pidfd(pid: u32) -> io::Result<OwnedFd> {
    use std::os::fd::{FromRawFd, RawFd};

    // SAFETY: the call takes no pointers.
    match unsafe { libc::syscall(libc::SYS_pidfd_open, pid, 0) } {
        -1 => Err(io::Error::last_os_error()),
        // SAFETY: the descriptor is new, so nothing else owns it.
        fd => Ok(unsafe { OwnedFd::from_raw_fd(fd as RawFd) }),
    }
}

#[cfg(not(target_os = "linux"))]
pub(super) fn open_pidfd(_: u32) -> io::Result<OwnedFd> {
    Err(io::ErrorKind::Unsupported.into())
}

pub(super) fn nonblocking(fd: impl Into<OwnedFd>) -> io::Result<OwnedFd> {
    let fd = fd.into();
    // SAFETY: the descriptor is open, and the call reads one `int`.
    match unsafe { libc::ioctl(fd.as_raw_fd(), libc::FIONBIO, &1) } {
        -1 => Err(io::Error::last_os_error()),
        _ => Ok(fd),
    }
}
