//! Accepting TCP connections.

use std::io;
use std::net::SocketAddr;
use std::task::{Context, Poll, ready};

use socket2::{Domain, Type};

use super::TcpStream;
use crate::io::{Direction, Interest, Kind};
use crate::net::addr::first_that_works;
use crate::net::socket::{Socket, socket_basics};
use crate::net::{ToSocketAddrs, unregistered};

/// Listens for TCP connections. The [module's page](crate::net) has an example.
pub struct TcpListener {
    socket: Socket<mio::net::TcpListener>,
}

socket_basics!(TcpListener, std::net::TcpListener, mio::net::TcpListener, Kind::Socket);

fn listen(address: SocketAddr) -> io::Result<mio::net::TcpListener> {
    let socket = unregistered::open(Domain::for_address(address), Type::STREAM)?;
    socket.set_reuse_address(true)?;
    socket.bind(&address.into())?;
    unregistered::listen(&socket, u32::MAX)?;
    Ok(mio::net::TcpListener::from_std(socket.into()))
}

impl TcpListener {
    /// Listens on the first of `addr`'s addresses that can be bound. Port 0 picks a free port.
    ///
    /// `SO_REUSEADDR` is set, and the backlog is the largest that the system allows.
    ///
    /// # Panics
    /// Outside a runtime.
    pub async fn bind<A: ToSocketAddrs>(addr: A) -> io::Result<Self> {
        let bind = |address| async move { Socket::open(Kind::Socket, || listen(address)) };
        Ok(Self { socket: first_that_works(addr, bind).await? })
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
        let Socket { registration, inner } = &self.socket;
        let (stream, peer) = registration.async_io(Interest::READABLE, || inner.accept()).await?;
        Ok((TcpStream::accepted(stream)?, peer))
    }

    /// The polling form of [`accept`](Self::accept).
    #[inline]
    pub fn poll_accept(&self, cx: &mut Context<'_>) -> Poll<io::Result<(TcpStream, SocketAddr)>> {
        let Socket { registration, inner } = &self.socket;
        let (stream, peer) = ready!(registration.poll_io(cx, Direction::Read, || inner.accept()))?;
        Poll::Ready(Ok((TcpStream::accepted(stream)?, peer)))
    }

    /// The address that it listens on.
    pub fn local_addr(&self) -> io::Result<SocketAddr> {
        self.socket.inner.local_addr()
    }

    /// The time-to-live of outgoing packets (`IP_TTL`).
    pub fn ttl(&self) -> io::Result<u32> {
        self.socket.inner.ttl()
    }

    /// Sets [`ttl`](Self::ttl).
    pub fn set_ttl(&self, ttl: u32) -> io::Result<()> {
        self.socket.inner.set_ttl(ttl)
    }
}
