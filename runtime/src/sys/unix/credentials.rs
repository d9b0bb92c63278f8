//! Who is at the other end of a Unix socket.

use std::io;
use std::os::fd::{AsRawFd, RawFd};

use super::check;
use crate::sys::Socket;

/// The effective user and group, and the process if that is known.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Credentials {
    pub(crate) uid: u32,
    pub(crate) gid: u32,
    pub(crate) pid: Option<i32>,
}

impl Socket {
    pub(crate) fn peer_credentials(&self) -> io::Result<Credentials> {
        of_peer(self.as_raw_fd())
    }
}

/// # Safety
/// Any bytes are a valid `T`.
#[cfg(any(
    target_os = "linux",
    target_os = "android",
    target_os = "freebsd",
    target_vendor = "apple"
))]
unsafe fn option<T>(fd: RawFd, level: i32, name: i32) -> io::Result<T> {
    let (mut value, mut size) = (std::mem::MaybeUninit::<T>::zeroed(), size_of::<T>() as _);
    // SAFETY: the call writes at most `size` bytes, and the caller's promise.
    unsafe {
        check(libc::getsockopt(fd, level, name, value.as_mut_ptr().cast(), &mut size))?;
        Ok(value.assume_init())
    }
}

#[cfg(any(target_os = "linux", target_os = "android"))]
fn of_peer(fd: RawFd) -> io::Result<Credentials> {
    // SAFETY: it is all integers.
    let peer: libc::ucred = unsafe { option(fd, libc::SOL_SOCKET, libc::SO_PEERCRED) }?;
    // A process in another namespace has the id zero.
    Ok(Credentials { uid: peer.uid, gid: peer.gid, pid: (peer.pid != 0).then_some(peer.pid) })
}

#[cfg(not(any(target_os = "linux", target_os = "android")))]
fn of_peer(fd: RawFd) -> io::Result<Credentials> {
    let (mut uid, mut gid) = (0, 0);
    // SAFETY: it writes one integer through each pointer.
    check(unsafe { libc::getpeereid(fd, &mut uid, &mut gid) })?;
    #[cfg(target_vendor = "apple")]
    // SAFETY: it is an integer.
    let pid = unsafe { option(fd, libc::SOL_LOCAL, libc::LOCAL_PEEREPID) }?;
    #[cfg(target_os = "freebsd")]
    // SAFETY: it is all integers, as is the union with a pointer at its end. The level is SOL_LOCAL.
    let pid = unsafe {
        option::<libc::xucred>(fd, 0, libc::LOCAL_PEERCRED)?.cr_pid__c_anonymous_union.cr_pid
    };
    #[cfg(not(any(target_vendor = "apple", target_os = "freebsd")))]
    let pid = 0;
    Ok(Credentials { uid, gid, pid: (pid != 0).then_some(pid) })
}
