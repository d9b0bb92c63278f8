//! Accepting connections on a Unix socket.

use std::io;
use std::path::Path;
use std::task::{Context, Poll};

use super::{SocketAddr, UnixStream};
use crate::io::Kind;
use crate::net::forward::registered_type;
use crate::net::registered::Registered;
use crate::sys::{Address, Socket};

/// Listens for connections on a Unix socket. Dropping it does not remove the socket's file.
pub struct UnixListener {
    io: Registered<Socket>,
}

registered_type!(UnixListener, std::os::unix::net::UnixListener, Kind::Socket);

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
        let listen = || {
            let socket = Socket::unix_stream()?;
            socket.bind(&socket_addr.to_sys()?)?;
            socket.listen(u32::MAX).map(|()| socket)
        };
        Ok(Self { io: Registered::open(Kind::Socket, listen)? })
    }

    /// Waits for a connection, as [`TcpListener::accept`](crate::net::TcpListener::accept) does.
    ///
    /// # Cancel safety
    /// If it is cancelled, no connection was accepted.
    pub async fn accept(&self) -> io::Result<(UnixStream, SocketAddr)> {
        self.io.accept(Kind::Socket).await.map(connection)
    }

    /// The polling form of [`accept`](Self::accept).
    #[inline]
    pub fn poll_accept(&self, cx: &mut Context<'_>) -> Poll<io::Result<(UnixStream, SocketAddr)>> {
        self.io.poll_accept(cx, Kind::Socket).map_ok(connection)
    }

    /// The address that it listens on.
    pub fn local_addr(&self) -> io::Result<SocketAddr> {
        self.io.source.local_addr().map(SocketAddr::of)
    }
}

fn connection((io, peer): (Registered<Socket>, Address)) -> (UnixStream, SocketAddr) {
    (UnixStream { io }, SocketAddr::of(peer))
}
