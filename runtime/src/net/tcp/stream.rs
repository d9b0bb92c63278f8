//! A TCP connection.

use std::io;
use std::net::SocketAddr;
use std::task::{Context, Poll};
use std::time::Duration;

use crate::io::{Direction, Interest, Kind};
use crate::net::ToSocketAddrs;
use crate::net::addr::first_that_works;
use crate::net::socket::{Socket, socket_basics};

/// A TCP connection. The [module's page](crate::net) has an example.
///
/// Read and write it through [`AsyncReadExt`](crate::io::AsyncReadExt) and
/// [`AsyncWriteExt`](crate::io::AsyncWriteExt). `close` ends only the writing direction, and
/// dropping the stream ends both.
pub struct TcpStream {
    pub(super) socket: Socket<mio::net::TcpStream>,
}

socket_basics!(TcpStream, std::net::TcpStream, mio::net::TcpStream, Kind::TcpStream);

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
        let connect = |address| async move {
            let socket = Socket::open(Kind::TcpStream, || mio::net::TcpStream::connect(address))?;
            socket.connected().await
        };
        Ok(Self { socket: first_that_works(addr, connect).await? })
    }

    pub(super) fn accepted(stream: mio::net::TcpStream) -> io::Result<Self> {
        Ok(Self { socket: Socket::accepted(Kind::TcpStream, stream)? })
    }

    /// The address of this end of the connection.
    pub fn local_addr(&self) -> io::Result<SocketAddr> {
        self.socket.inner.local_addr()
    }

    /// The address of the other end of the connection.
    pub fn peer_addr(&self) -> io::Result<SocketAddr> {
        self.socket.inner.peer_addr()
    }

    /// Waits for data and copies it to `buf`, leaving it there for the next read.
    ///
    /// # Cancel safety
    /// It consumes nothing, so cancelling loses nothing.
    pub async fn peek(&self, buf: &mut [u8]) -> io::Result<usize> {
        self.async_io(Interest::READABLE, || self.socket.inner.peek(buf)).await
    }

    /// The polling form of [`peek`](Self::peek).
    #[inline]
    pub fn poll_peek(&self, cx: &mut Context<'_>, buf: &mut [u8]) -> Poll<io::Result<usize>> {
        self.socket.registration.poll_io(cx, Direction::Read, || self.socket.inner.peek(buf))
    }

    /// Whether small writes are sent at once instead of being gathered (`TCP_NODELAY`).
    pub fn nodelay(&self) -> io::Result<bool> {
        self.socket.inner.nodelay()
    }

    /// Sets [`nodelay`](Self::nodelay).
    pub fn set_nodelay(&self, nodelay: bool) -> io::Result<()> {
        self.socket.inner.set_nodelay(nodelay)
    }

    /// Whether data is acknowledged without delay (`TCP_QUICKACK`).
    #[cfg(target_os = "linux")]
    pub fn quickack(&self) -> io::Result<bool> {
        self.socket.raw().tcp_quickack()
    }

    /// Sets [`quickack`](Self::quickack), until the system next changes it.
    #[cfg(target_os = "linux")]
    pub fn set_quickack(&self, quickack: bool) -> io::Result<()> {
        self.socket.raw().set_tcp_quickack(quickack)
    }

    /// How long closing the socket blocks for unsent data (`SO_LINGER`).
    pub fn linger(&self) -> io::Result<Option<Duration>> {
        self.socket.raw().linger()
    }

    /// Sets [`linger`](Self::linger).
    #[deprecated = "a linger time makes dropping the socket block the thread"]
    pub fn set_linger(&self, dur: Option<Duration>) -> io::Result<()> {
        self.socket.raw().set_linger(dur)
    }

    /// Makes dropping the stream discard unsent data and reset the connection.
    pub fn set_zero_linger(&self) -> io::Result<()> {
        self.socket.raw().set_linger(Some(Duration::ZERO))
    }

    /// The time-to-live of this connection's packets (`IP_TTL`).
    pub fn ttl(&self) -> io::Result<u32> {
        self.socket.inner.ttl()
    }

    /// Sets [`ttl`](Self::ttl).
    pub fn set_ttl(&self, ttl: u32) -> io::Result<()> {
        self.socket.inner.set_ttl(ttl)
    }
}
