//! Accepting connections on a Unix socket.

use std::io;
use std::path::Path;
use std::task::{Context, Poll};

use super::{SocketAddr, UnixStream};
use crate::io::{Direction, Interest, Kind};
use crate::net::socket::{Socket, socket_basics};

/// Listens for connections on a Unix socket. Dropping it does not remove the socket's file.
pub struct UnixListener {
    socket: Socket<mio::net::UnixListener>,
}

socket_basics!(
    UnixListener,
    std::os::unix::net::UnixListener,
    mio::net::UnixListener,
    Kind::Socket
);

impl UnixListener {
    /// Listens at `path`, which must not exist, with the largest backlog that the system allows.
    /// On Linux, a leading zero byte makes it an abstract name.
    ///
    /// # Panics
    /// Outside a runtime.
    #[track_caller]
    pub fn bind<P: AsRef<Path>>(path: P) -> io::Result<Self> {
        Self::bind_addr(&SocketAddr::from_path(path.as_ref())?)
    }

    /// As [`bind`](Self::bind), given an address.
    #[track_caller]
    pub fn bind_addr(socket_addr: &SocketAddr) -> io::Result<Self> {
        let listen = || mio::net::UnixListener::bind_addr(&socket_addr.0);
        Ok(Self { socket: Socket::open(Kind::Socket, listen)? })
    }

    /// Waits for a connection, as [`TcpListener::accept`](crate::net::TcpListener::accept) does.
    ///
    /// # Cancel safety
    /// If it is cancelled, no connection was accepted.
    pub async fn accept(&self) -> io::Result<(UnixStream, SocketAddr)> {
        self.socket.registration.async_io(Interest::READABLE, || self.accept_now()).await
    }

    /// The polling form of [`accept`](Self::accept).
    #[inline]
    pub fn poll_accept(&self, cx: &mut Context<'_>) -> Poll<io::Result<(UnixStream, SocketAddr)>> {
        self.socket.registration.poll_io(cx, Direction::Read, || self.accept_now())
    }

    fn accept_now(&self) -> io::Result<(UnixStream, SocketAddr)> {
        let (stream, peer) = self.socket.inner.accept()?;
        Ok((UnixStream { socket: Socket::accepted(Kind::Socket, stream)? }, peer.into()))
    }

    /// The address that it listens on.
    pub fn local_addr(&self) -> io::Result<SocketAddr> {
        self.socket.inner.local_addr().map(SocketAddr)
    }
}
