//! The address of a Unix socket.

use std::os::unix::net;
use std::path::Path;
use std::{fmt, io};

use crate::sys::{self, Address};

/// The address of a Unix socket: a path, a name in Linux's abstract namespace, or nothing.
#[derive(Clone)]
pub struct SocketAddr(pub(super) net::SocketAddr);

impl SocketAddr {
    pub(super) fn from_path(path: &Path) -> io::Result<Self> {
        sys::unix_address(path).map(Self)
    }

    pub(super) fn of(address: Address) -> Self {
        Self(address.unix())
    }

    pub(super) fn to_sys(&self) -> io::Result<Address> {
        Address::from_unix(&self.0)
    }

    /// Whether the socket was never bound.
    pub fn is_unnamed(&self) -> bool {
        self.0.is_unnamed()
    }

    /// The path, if it is one.
    pub fn as_pathname(&self) -> Option<&Path> {
        self.0.as_pathname()
    }

    /// The abstract name without its leading zero byte, if it is one.
    #[cfg(any(target_os = "linux", target_os = "android"))]
    pub fn as_abstract_name(&self) -> Option<&[u8]> {
        sys::abstract_name(&self.0)
    }
}

impl From<net::SocketAddr> for SocketAddr {
    fn from(address: net::SocketAddr) -> Self {
        Self(address)
    }
}

impl From<SocketAddr> for net::SocketAddr {
    fn from(address: SocketAddr) -> Self {
        address.0
    }
}

impl fmt::Debug for SocketAddr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
