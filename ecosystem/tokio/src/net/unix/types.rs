//! Unix listeners, streams, datagram sockets, and sockets that are not yet any of them.

use std::io::{Error, Result};
use std::net::Shutdown;
use std::os::unix::net;
use std::path::Path;
use std::task::{Context, Poll};

use bytes::BufMut;
use runtime::net::unix::{SocketAddr, UCred};
use runtime::raw::{Address, AsRegistered, Direction, Mode};

use crate::io::{Interest, ReadBuf, Ready};
use crate::net::datagram::datagram_methods;
use crate::net::newtype::wrapper;
use crate::net::pass_on;
use crate::net::uninit::{recv, recv_from};

wrapper! {
    /// Listens for connections on a Unix socket.
    UnixListener(runtime::net::UnixListener), net::UnixListener
}

impl UnixListener {
    /// Listens at `path`, which must not exist.
    #[track_caller]
    pub fn bind<P: AsRef<Path>>(path: P) -> Result<Self> {
        runtime::net::UnixListener::bind(path).map(Self)
    }

    /// As [`bind`](Self::bind), given an address.
    #[track_caller]
    pub fn bind_addr(socket_addr: &SocketAddr) -> Result<Self> {
        runtime::net::UnixListener::bind_addr(socket_addr).map(Self)
    }

    /// Waits for a connection, and returns it with the peer's address.
    pub async fn accept(&self) -> Result<(UnixStream, SocketAddr)> {
        self.0.accept().await.map(|(stream, peer)| (UnixStream(stream), peer))
    }

    /// The polling form of [`accept`](Self::accept).
    pub fn poll_accept(&self, cx: &mut Context<'_>) -> Poll<Result<(UnixStream, SocketAddr)>> {
        self.0.poll_accept(cx).map_ok(|(stream, peer)| (UnixStream(stream), peer))
    }

    pass_on! { runtime::net::UnixListener:
        fn local_addr(&self) -> Result<SocketAddr>;
        fn take_error(&self) -> Result<Option<Error>>;
    }
}

wrapper! {
    /// A connection on a Unix socket.
    UnixStream(runtime::net::UnixStream), net::UnixStream
}

impl UnixStream {
    /// Connects to the listener at `path`.
    pub async fn connect<P: AsRef<Path>>(path: P) -> Result<Self> {
        runtime::net::UnixStream::connect(path).await.map(Self)
    }

    /// As [`connect`](Self::connect), given an address.
    pub async fn connect_addr(socket_addr: &SocketAddr) -> Result<Self> {
        runtime::net::UnixStream::connect_addr(socket_addr).await.map(Self)
    }

    /// Two sockets that are connected to each other.
    #[track_caller]
    pub fn pair() -> Result<(Self, Self)> {
        runtime::net::UnixStream::pair().map(|(one, other)| (Self(one), Self(other)))
    }

    pass_on! { runtime::net::UnixStream:
        fn peer_cred(&self) -> Result<UCred>;
    }
}

wrapper! {
    /// A Unix datagram socket.
    UnixDatagram(runtime::net::UnixDatagram), net::UnixDatagram
}

impl UnixDatagram {
    /// Binds to `path`, which must not exist.
    #[track_caller]
    pub fn bind<P: AsRef<Path>>(path: P) -> Result<Self> {
        runtime::net::UnixDatagram::bind(path).map(Self)
    }

    /// A socket with no address.
    #[track_caller]
    pub fn unbound() -> Result<Self> {
        runtime::net::UnixDatagram::unbound().map(Self)
    }

    /// Two sockets that are connected to each other.
    #[track_caller]
    pub fn pair() -> Result<(Self, Self)> {
        runtime::net::UnixDatagram::pair().map(|(one, other)| (Self(one), Self(other)))
    }

    datagram_methods!(runtime::net::UnixDatagram, SocketAddr, unix_address);
    pass_on! { runtime::net::UnixDatagram:
        fn connect<P: AsRef<Path>>(&self, path: P) -> Result<()>;
        fn shutdown(&self, how: Shutdown) -> Result<()>;
        async fn send_to<P: AsRef<Path>>(&self, buf: &[u8], target: P) -> Result<usize>;
        fn poll_send_to<P: AsRef<Path>>(&self, cx: &mut Context<'_>, buf: &[u8], target: P)
            -> Poll<Result<usize>>;
        fn try_send_to<P: AsRef<Path>>(&self, buf: &[u8], target: P) -> Result<usize>;
    }
}

fn unix_address(sender: &Address) -> Result<SocketAddr> {
    Ok(sender.unix().into())
}

wrapper! {
    /// A Unix socket that can be bound before it connects, listens or carries datagrams.
    unregistered UnixSocket(runtime::net::UnixSocket)
}

impl UnixSocket {
    /// A socket for [`datagram`](Self::datagram).
    pub fn new_datagram() -> Result<Self> {
        runtime::net::UnixSocket::new_datagram().map(Self)
    }

    /// A socket for [`connect`](Self::connect) or [`listen`](Self::listen).
    pub fn new_stream() -> Result<Self> {
        runtime::net::UnixSocket::new_stream().map(Self)
    }

    pass_on! { runtime::net::UnixSocket:
        fn bind(&self, path: impl AsRef<Path>) -> Result<()>;
    }

    /// Starts listening, with room for `backlog` connections.
    #[track_caller]
    pub fn listen(self, backlog: u32) -> Result<UnixListener> {
        self.0.listen(backlog).map(UnixListener)
    }

    /// Connects to the listener at `path`.
    pub async fn connect(self, path: impl AsRef<Path>) -> Result<UnixStream> {
        self.0.connect(path).await.map(UnixStream)
    }

    /// Makes it ready to send and receive datagrams.
    #[track_caller]
    pub fn datagram(self) -> Result<UnixDatagram> {
        self.0.datagram().map(UnixDatagram)
    }
}
