//! A TCP connection.

use std::io;
use std::net::SocketAddr;
use std::task::{Context, Poll};
use std::time::Duration;

use crate::io::{Direction, Interest, Kind};
use crate::net::ToSocketAddrs;
use crate::net::addr::first_that_works;
use crate::net::forward::registered_type;
use crate::net::registered::Registered;
use crate::sys::{Mode, Socket};

/// A TCP connection. The [module's page](crate::net) has an example.
///
/// Read and write it through [`AsyncReadExt`](crate::io::AsyncReadExt) and
/// [`AsyncWriteExt`](crate::io::AsyncWriteExt). `close` ends only the writing direction, and
/// dropping the stream ends both.
pub struct TcpStream {
    pub(super) io: Registered<Socket>,
}

registered_type!(TcpStream, std::net::TcpStream, Kind::TcpStream);

impl TcpStream {
    /// Connects to each of `addr`'s addresses in turn, and returns the first connection made or
    /// the last error.
    ///
    /// # Cancel safety
    /// Cancelling closes the connection, which the peer may already have accepted.
    ///
    /// # Panics
    /// Outside a runtime.
    pub async fn connect<A: ToSocketAddrs>(addr: A) -> io::Result<Self> {
        let connect = |address: SocketAddr| {
            Self::connect_with(address, move || Socket::tcp(address.is_ipv6()))
        };
        first_that_works(addr, connect).await
    }

    /// Connects the non-blocking socket that `open` gives.
    pub(super) async fn connect_with(
        address: SocketAddr,
        open: impl FnOnce() -> io::Result<Socket>,
    ) -> io::Result<Self> {
        let start = || open().and_then(|socket| socket.connect(&address.into()).map(|()| socket));
        Ok(Self { io: Registered::open(Kind::TcpStream, start)?.connected().await? })
    }

    /// The address of this end of the connection.
    pub fn local_addr(&self) -> io::Result<SocketAddr> {
        self.io.source.local_addr()?.ip()
    }

    /// The address of the other end of the connection.
    pub fn peer_addr(&self) -> io::Result<SocketAddr> {
        self.io.source.peer_addr()?.ip()
    }

    /// Waits for data and copies it to `buf`, leaving it there for the next read.
    ///
    /// # Cancel safety
    /// It consumes nothing, so cancelling loses nothing.
    pub async fn peek(&self, buf: &mut [u8]) -> io::Result<usize> {
        self.io.async_io(Interest::READABLE, |socket| socket.recv(buf, Mode::Peek)).await
    }

    /// The polling form of [`peek`](Self::peek).
    #[inline]
    pub fn poll_peek(&self, cx: &mut Context<'_>, buf: &mut [u8]) -> Poll<io::Result<usize>> {
        self.io.poll_io(cx, Direction::Read, |socket| socket.recv(buf, Mode::Peek))
    }

    /// Whether small writes are sent at once instead of being gathered (`TCP_NODELAY`).
    pub fn nodelay(&self) -> io::Result<bool> {
        self.io.source.options().tcp_nodelay()
    }

    /// Sets [`nodelay`](Self::nodelay).
    pub fn set_nodelay(&self, nodelay: bool) -> io::Result<()> {
        self.io.source.options().set_tcp_nodelay(nodelay)
    }

    /// Whether data is acknowledged without delay (`TCP_QUICKACK`).
    #[cfg(any(target_os = "linux", target_os = "android"))]
    pub fn quickack(&self) -> io::Result<bool> {
        self.io.source.options().tcp_quickack()
    }

    /// Sets [`quickack`](Self::quickack), until the system next changes it.
    #[cfg(any(target_os = "linux", target_os = "android"))]
    pub fn set_quickack(&self, quickack: bool) -> io::Result<()> {
        self.io.source.options().set_tcp_quickack(quickack)
    }

    /// How long closing the socket blocks for unsent data (`SO_LINGER`).
    pub fn linger(&self) -> io::Result<Option<Duration>> {
        self.io.source.options().linger()
    }

    /// Sets [`linger`](Self::linger).
    #[deprecated = "a linger time makes dropping the socket block the thread"]
    pub fn set_linger(&self, dur: Option<Duration>) -> io::Result<()> {
        self.io.source.options().set_linger(dur)
    }

    /// Makes dropping the stream discard unsent data and reset the connection.
    pub fn set_zero_linger(&self) -> io::Result<()> {
        self.io.source.options().set_linger(Some(Duration::ZERO))
    }

    /// The time-to-live of this connection's packets (`IP_TTL`).
    pub fn ttl(&self) -> io::Result<u32> {
        self.io.source.options().ttl_v4()
    }

    /// Sets [`ttl`](Self::ttl).
    pub fn set_ttl(&self, ttl: u32) -> io::Result<()> {
        self.io.source.options().set_ttl_v4(ttl)
    }
}
