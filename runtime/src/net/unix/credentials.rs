//! Who is at the other end of a Unix socket.

use std::io;
use std::os::fd::AsRawFd;

#[doc(no_inline)]
pub use libc::{gid_t, pid_t, uid_t};

use super::UnixStream;

/// A process's credentials, as they were when it connected or began to listen.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct UCred {
    uid: uid_t,
    gid: gid_t,
    pid: pid_t,
}

impl UCred {
    /// Its effective user.
    pub fn uid(&self) -> uid_t {
        self.uid
    }

    /// Its effective group.
    pub fn gid(&self) -> gid_t {
        self.gid
    }

    /// Its process id, unless that is hidden in another namespace.
    pub fn pid(&self) -> Option<pid_t> {
        (self.pid != 0).then_some(self.pid)
    }
}

impl UnixStream {
    /// The credentials of the process at the other end.
    pub fn peer_cred(&self) -> io::Result<UCred> {
        let mut peer = libc::ucred { pid: 0, uid: uid_t::MAX, gid: gid_t::MAX };
        let mut size = size_of_val(&peer) as libc::socklen_t;
        let (fd, out) = (self.as_raw_fd(), (&raw mut peer).cast());
        // SAFETY: the socket is open, and `out` points to `size` bytes of plain integers.
        match unsafe { libc::getsockopt(fd, libc::SOL_SOCKET, libc::SO_PEERCRED, out, &mut size) } {
            0 => Ok(UCred { uid: peer.uid, gid: peer.gid, pid: peer.pid }),
            _ => Err(io::Error::last_os_error()),
        }
    }
}
