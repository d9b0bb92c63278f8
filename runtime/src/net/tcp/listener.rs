//! Accepting TCP connections.

use std::io;
use std::net::SocketAddr;
use std::task::{Context, Poll, ready};

use super::TcpStream;
use crate::io::Kind;
use crate::net::ToSocketAddrs;
use crate::net::addr::first_that_works;
use crate::net::forward::registered_type;
use crate::net::registered::Registered;
use crate::sys::Socket;

/// Listens for TCP connections. The [module's page](crate::net) has an example.
pub struct TcpListener {
    io: Registered<Socket>,
}

registered_type!(TcpListener, std::net::TcpListener, Kind::Socket);

impl TcpListener {
    /// Listens on the first of `addr`'s addresses that can be bound. Port 0 picks a free port.
    ///
    /// `SO_REUSEADDR` is set, except on Windows, and the backlog is the largest that the system allows.
    ///
    /// # Panics
    /// Outside a runtime.
    pub async fn bind<A: ToSocketAddrs>(addr: A) -> io::Result<Self> {
        let bind = |address| async move {
            Registered::open(Kind::Socket, || Socket::tcp_listener(address))
        };
        Ok(Self { io: first_that_works(addr, bind).await? })
    }

    /// Waits for a connection, and returns it with the peer's address.
    ///
    /// An error does not end the listener. If descriptors have run out, the connection stays queued
    /// and the next call fails at once too, so pause before trying again.
    ///
    /// # Cancel safety
    /// If it is cancelled, no connection was accepted.
    ///
    /// # Panics
    /// Outside a runtime. The connection belongs to the current one.
    pub async fn accept(&self) -> io::Result<(TcpStream, SocketAddr)> {
        let (io, peer) = self.io.accept(Kind::TcpStream).await?;
        Ok((TcpStream { io }, peer.ip()?))
    }

    /// The polling form of [`accept`](Self::accept).
    #[inline]
    pub fn poll_accept(&self, cx: &mut Context<'_>) -> Poll<io::Result<(TcpStream, SocketAddr)>> {
        let (io, peer) = ready!(self.io.poll_accept(cx, Kind::TcpStream))?;
        Poll::Ready(Ok((TcpStream { io }, peer.ip()?)))
    }

    /// The address that it listens on.
    pub fn local_addr(&self) -> io::Result<SocketAddr> {
        self.io.source.local_addr()?.ip()
    }

    /// The time-to-live of outgoing packets (`IP_TTL`).
    pub fn ttl(&self) -> io::Result<u32> {
        self.io.source.options().ttl_v4()
    }

    /// Sets [`ttl`](Self::ttl).
    pub fn set_ttl(&self, ttl: u32) -> io::Result<()> {
        self.io.source.options().set_ttl_v4(ttl)
    }
}
