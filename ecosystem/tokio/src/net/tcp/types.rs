//! TCP listeners, streams, and sockets that are not yet either.

use std::io::{Error, Result};
use std::net::SocketAddr;
use std::task::{Context, Poll};
use std::time::Duration;

use runtime::raw::{AsRegistered, Direction, Mode};

use crate::io::ReadBuf;
use crate::net::newtype::{ip_options, wrapper};
use crate::net::uninit::recv;
use crate::net::{ToSocketAddrs, pass_on};

wrapper! {
    /// Listens for TCP connections.
    TcpListener(runtime::net::TcpListener), std::net::TcpListener
}

impl TcpListener {
    /// Listens on the first of `addr`'s addresses that can be bound.
    pub async fn bind<A: ToSocketAddrs>(addr: A) -> Result<Self> {
        runtime::net::TcpListener::bind(addr).await.map(Self)
    }

    /// Waits for a connection, and returns it with the peer's address.
    pub async fn accept(&self) -> Result<(TcpStream, SocketAddr)> {
        self.0.accept().await.map(|(stream, peer)| (TcpStream(stream), peer))
    }

    /// The polling form of [`accept`](Self::accept).
    pub fn poll_accept(&self, cx: &mut Context<'_>) -> Poll<Result<(TcpStream, SocketAddr)>> {
        self.0.poll_accept(cx).map_ok(|(stream, peer)| (TcpStream(stream), peer))
    }

    pass_on! { runtime::net::TcpListener:
        fn local_addr(&self) -> Result<SocketAddr>;
        fn ttl(&self) -> Result<u32>;
        fn set_ttl(&self, ttl: u32) -> Result<()>;
    }
}

/// The options that can be set both before and after connecting.
macro_rules! tcp_options {
    ($of:path) => {
        pass_on! { $of:
            fn nodelay(&self) -> Result<bool>;
            fn set_nodelay(&self, nodelay: bool) -> Result<()>;
            fn linger(&self) -> Result<Option<Duration>>;
            #[deprecated = "a linger time makes dropping the socket block the thread"]
            #[expect(deprecated)]
            fn set_linger(&self, dur: Option<Duration>) -> Result<()>;
            fn set_zero_linger(&self) -> Result<()>;
        }
    };
}

wrapper! {
    /// A TCP connection.
    TcpStream(runtime::net::TcpStream), std::net::TcpStream
}

impl TcpStream {
    /// Connects to each of `addr`'s addresses in turn, until one accepts.
    pub async fn connect<A: ToSocketAddrs>(addr: A) -> Result<Self> {
        runtime::net::TcpStream::connect(addr).await.map(Self)
    }

    /// The polling form of [`peek`](Self::peek).
    pub fn poll_peek(&self, cx: &mut Context<'_>, buf: &mut ReadBuf<'_>) -> Poll<Result<usize>> {
        self.0.registered().poll_io(cx, Direction::Read, |socket| recv(socket, buf, Mode::Peek))
    }

    tcp_options!(runtime::net::TcpStream);
    pass_on! { runtime::net::TcpStream:
        async fn peek(&self, buf: &mut [u8]) -> Result<usize>;
        #[cfg(any(target_os = "linux", target_os = "android"))]
        fn quickack(&self) -> Result<bool>;
        #[cfg(any(target_os = "linux", target_os = "android"))]
        fn set_quickack(&self, quickack: bool) -> Result<()>;
        fn ttl(&self) -> Result<u32>;
        fn set_ttl(&self, ttl: u32) -> Result<()>;
    }
}

wrapper! {
    /// A TCP socket whose options can be set before it connects or listens.
    unregistered TcpSocket(runtime::net::TcpSocket)
}

impl TcpSocket {
    /// A socket for IPv4.
    pub fn new_v4() -> Result<Self> {
        runtime::net::TcpSocket::new_v4().map(Self)
    }

    /// A socket for IPv6.
    pub fn new_v6() -> Result<Self> {
        runtime::net::TcpSocket::new_v6().map(Self)
    }

    /// Takes over a socket that is not connected yet.
    pub fn from_std_stream(std_stream: std::net::TcpStream) -> Self {
        Self(runtime::net::TcpSocket::from_std_stream(std_stream))
    }

    /// Connects to `addr`.
    pub async fn connect(self, addr: SocketAddr) -> Result<TcpStream> {
        self.0.connect(addr).await.map(TcpStream)
    }

    /// Starts listening, with room for `backlog` connections.
    #[track_caller]
    pub fn listen(self, backlog: u32) -> Result<TcpListener> {
        self.0.listen(backlog).map(TcpListener)
    }

    tcp_options!(runtime::net::TcpSocket);
    ip_options!(runtime::net::TcpSocket);
    pass_on! { runtime::net::TcpSocket:
        fn bind(&self, addr: SocketAddr) -> Result<()>;
        fn local_addr(&self) -> Result<SocketAddr>;
        fn take_error(&self) -> Result<Option<Error>>;
        fn keepalive(&self) -> Result<bool>;
        fn set_keepalive(&self, keepalive: bool) -> Result<()>;
        fn reuseaddr(&self) -> Result<bool>;
        fn set_reuseaddr(&self, reuseaddr: bool) -> Result<()>;
        #[cfg(unix)]
        fn reuseport(&self) -> Result<bool>;
        #[cfg(unix)]
        fn set_reuseport(&self, reuseport: bool) -> Result<()>;
        fn send_buffer_size(&self) -> Result<u32>;
        fn set_send_buffer_size(&self, size: u32) -> Result<()>;
        fn recv_buffer_size(&self) -> Result<u32>;
        fn set_recv_buffer_size(&self, size: u32) -> Result<()>;
    }
}
