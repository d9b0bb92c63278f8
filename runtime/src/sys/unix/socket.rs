//! What sockets have only on Unix.

use std::ffi::{OsStr, c_int};
use std::io;
#[cfg(target_os = "android")]
use std::os::android::net::SocketAddrExt;
use std::os::fd::{AsRawFd, BorrowedFd, OwnedFd};
#[cfg(target_os = "linux")]
use std::os::linux::net::SocketAddrExt;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::net::SocketAddr;
use std::path::Path;

use socket2::{Domain, SockAddr, SockRef, Type};

use super::{Borrowed, Registry};
use crate::sys::poller::{Filter, Source, Token};
use crate::sys::{Address, Descriptor, Socket};

pub(crate) type OwnedSocket = OwnedFd;
pub(in crate::sys) type SocketInner = OwnedFd;

/// A send to a closed peer must not raise SIGPIPE. Apple's systems have a socket option for that.
#[cfg(not(target_vendor = "apple"))]
pub(in crate::sys) const SEND_FLAGS: c_int = libc::MSG_NOSIGNAL;
#[cfg(target_vendor = "apple")]
pub(in crate::sys) const SEND_FLAGS: c_int = 0;

pub(in crate::sys) fn is_connecting(error: &io::Error) -> bool {
    error.raw_os_error() == Some(libc::EINPROGRESS)
}

pub(crate) fn is_datagram(fd: BorrowedFd<'_>) -> bool {
    matches!(SockRef::from(&fd).r#type(), Ok(Type::DGRAM | Type::RAW))
}

crate::__turnstile_lend!(socket Socket, |socket| socket.0);

impl Source for Socket {
    fn descriptor(&self) -> Descriptor {
        self.0.as_raw_fd()
    }

    fn register(&mut self, registry: &Registry, token: Token, filter: Filter) -> io::Result<()> {
        Borrowed(self.descriptor()).register(registry, token, filter)
    }
}

impl Socket {
    pub(crate) fn unix_stream() -> io::Result<Self> {
        Self::open(Domain::UNIX, Type::STREAM)
    }

    pub(crate) fn unix_datagram() -> io::Result<Self> {
        Self::open(Domain::UNIX, Type::DGRAM)
    }

    pub(crate) fn stream_pair() -> io::Result<[Self; 2]> {
        Self::pair(Type::STREAM)
    }

    pub(crate) fn datagram_pair() -> io::Result<[Self; 2]> {
        Self::pair(Type::DGRAM)
    }

    fn pair(kind: Type) -> io::Result<[Self; 2]> {
        let (one, other) = socket2::Socket::pair(Domain::UNIX, kind, None)?;
        Ok([Self::from_std(one).prepare()?, Self::from_std(other).prepare()?])
    }

    pub(crate) fn is_stream(&self) -> io::Result<bool> {
        Ok(self.options().r#type()? == Type::STREAM)
    }
}

/// The address at `path`. On Linux, a leading zero byte makes it an abstract name.
pub(crate) fn unix_address(path: &Path) -> io::Result<SocketAddr> {
    #[cfg(any(target_os = "linux", target_os = "android"))]
    if let [0, name @ ..] = path.as_os_str().as_bytes() {
        return SocketAddr::from_abstract_name(name);
    }
    SocketAddr::from_pathname(path)
}

pub(crate) fn abstract_name(address: &SocketAddr) -> Option<&[u8]> {
    #[cfg(any(target_os = "linux", target_os = "android"))]
    return address.as_abstract_name();
    #[cfg(not(any(target_os = "linux", target_os = "android")))]
    return (address, None).1;
}

impl Address {
    /// The path is taken as it is, so the system ends it at any zero byte inside.
    pub(crate) fn from_raw_path(path: &Path) -> io::Result<Self> {
        SockAddr::unix(path).map(Self)
    }

    pub(crate) fn from_unix(address: &SocketAddr) -> io::Result<Self> {
        match abstract_name(address) {
            Some(name) => Self::from_raw_path(OsStr::from_bytes(&[b"\0", name].concat()).as_ref()),
            None => Self::from_raw_path(address.as_pathname().unwrap_or("".as_ref())),
        }
    }

    /// The address of a Unix socket. One that the standard library cannot hold counts as unnamed.
    pub fn unix(&self) -> SocketAddr {
        // macOS gives the whole length of an address that it has cut short.
        let len = size_of::<libc::sockaddr_storage>().min(self.0.len() as usize);
        // SAFETY: an address has that much room, and is initialised for its length.
        let all: &[u8] = unsafe { std::slice::from_raw_parts(self.0.as_ptr().cast(), len) };
        let path = match all.get(std::mem::offset_of!(libc::sockaddr_un, sun_path)..) {
            Some(name @ [0, ..]) if cfg!(any(target_os = "linux", target_os = "android")) => name,
            // Systems differ in whether the length counts the zero at the end, or more.
            path => path.unwrap_or_default().split(|&byte| byte == 0).next().unwrap_or_default(),
        };
        unix_address(OsStr::from_bytes(path).as_ref())
            .unwrap_or_else(|_| SocketAddr::from_pathname("").expect("the empty path is valid"))
    }
}
