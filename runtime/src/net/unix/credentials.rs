//! Who is at the other end of a Unix socket.

#![expect(non_camel_case_types, reason = "they are C's names")]

use std::io;

use super::UnixStream;
use crate::sys::Credentials;

/// The id of a user.
pub type uid_t = u32;
/// The id of a group.
pub type gid_t = u32;
/// The id of a process.
pub type pid_t = i32;

/// A process's credentials, as they were when it connected or began to listen.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct UCred(Credentials);

impl UCred {
    /// Its effective user.
    pub fn uid(&self) -> uid_t {
        self.0.uid
    }

    /// Its effective group.
    pub fn gid(&self) -> gid_t {
        self.0.gid
    }

    /// Its process id, unless the system does not say, or that is hidden in another namespace.
    pub fn pid(&self) -> Option<pid_t> {
        self.0.pid
    }
}

impl UnixStream {
    /// The credentials of the process at the other end.
    pub fn peer_cred(&self) -> io::Result<UCred> {
        self.io.source.peer_credentials().map(UCred)
    }
}
