//! UDP sockets.

mod options;

use std::io;
use std::net::SocketAddr;
use std::task::{Context, Poll};

use super::addr::{first_that_works, no_addresses};
use super::datagram::datagram_methods;
use super::{ToSocketAddrs, lookup_host};
use crate::io::{Direction, Interest, Kind};
use crate::net::forward::{readiness_methods, registered_type};
use crate::net::registered::{AsRegistered, Registered};
use crate::sys::{Mode, Socket, Stream};

/// A UDP socket. Every method takes `&self`, so tasks can share one in an `Arc`.
///
/// A datagram that is longer than the buffer given for it is cut short. Windows also reports an error.
///
/// ```
/// use runtime::net::UdpSocket;
///
/// # runtime::block_on(async {
/// let server = UdpSocket::bind("127.0.0.1:0").await?;
/// let client = UdpSocket::bind("127.0.0.1:0").await?;
/// client.send_to(b"ping", server.local_addr()?).await?;
///
/// let mut buf = [0; 16];
/// let (length, sender) = server.recv_from(&mut buf).await?;
/// assert_eq!((&buf[..length], sender), (&b"ping"[..], client.local_addr()?));
/// # std::io::Result::Ok(()) }).unwrap();
/// ```
pub struct UdpSocket {
    io: Registered<Socket>,
}

registered_type!(UdpSocket, std::net::UdpSocket, Kind::Datagram);

impl UdpSocket {
    /// Binds to the first of `addr`'s addresses that can be bound. Port 0 picks a free port.
    ///
    /// # Panics
    /// Outside a runtime.
    pub async fn bind<A: ToSocketAddrs>(addr: A) -> io::Result<Self> {
        let bind =
            |address| async move { Registered::open(Kind::Datagram, || Socket::udp(address)) };
        Ok(Self { io: first_that_works(addr, bind).await? })
    }

    /// Makes `addr` the one peer that it sends to and receives from. If the peer then refuses a
    /// datagram, the next send or receive reports that, and the socket stays usable.
    ///
    /// # Cancel safety
    /// If it is cancelled, the peer is unchanged.
    pub async fn connect<A: ToSocketAddrs>(&self, addr: A) -> io::Result<()> {
        first_that_works(addr, |address| async move { self.io.source.connect(&address.into()) })
            .await
    }

    /// The address that it is bound to.
    pub fn local_addr(&self) -> io::Result<SocketAddr> {
        self.io.source.local_addr()?.ip()
    }

    /// The address that it is connected to.
    pub fn peer_addr(&self) -> io::Result<SocketAddr> {
        self.io.source.peer_addr()?.ip()
    }

    datagram_methods!();

    /// Sends one datagram to the first of `addr`'s addresses.
    ///
    /// # Cancel safety
    /// If it is cancelled, nothing was sent.
    pub async fn send_to<A: ToSocketAddrs>(&self, buf: &[u8], addr: A) -> io::Result<usize> {
        let target = lookup_host(addr).await?.next().ok_or_else(no_addresses)?;
        self.io.async_io(Interest::WRITABLE, |socket| socket.send_to(buf, &target.into())).await
    }

    /// The polling form of [`send_to`](Self::send_to).
    #[inline]
    pub fn poll_send_to(
        &self,
        cx: &mut Context<'_>,
        buf: &[u8],
        target: SocketAddr,
    ) -> Poll<io::Result<usize>> {
        self.io.poll_io(cx, Direction::Write, |socket| socket.send_to(buf, &target.into()))
    }

    /// As [`send_to`](Self::send_to), but reports `WouldBlock` instead of waiting.
    #[inline]
    pub fn try_send_to(&self, buf: &[u8], target: SocketAddr) -> io::Result<usize> {
        self.io.try_io(Interest::WRITABLE, |socket| socket.send_to(buf, &target.into()))
    }

    /// As [`recv`](Self::recv), and also returns the sender.
    ///
    /// # Cancel safety
    /// If it is cancelled, nothing was received.
    pub async fn recv_from(&self, buf: &mut [u8]) -> io::Result<(usize, SocketAddr)> {
        self.io.async_io(Interest::READABLE, |socket| recv_from(socket, buf, Mode::Take)).await
    }

    /// The polling form of [`recv_from`](Self::recv_from).
    #[inline]
    pub fn poll_recv_from(
        &self,
        cx: &mut Context<'_>,
        buf: &mut [u8],
    ) -> Poll<io::Result<(usize, SocketAddr)>> {
        self.io.poll_io(cx, Direction::Read, |socket| recv_from(socket, buf, Mode::Take))
    }

    /// As [`recv_from`](Self::recv_from), but reports `WouldBlock` instead of waiting.
    #[inline]
    pub fn try_recv_from(&self, buf: &mut [u8]) -> io::Result<(usize, SocketAddr)> {
        self.io.try_io(Interest::READABLE, |socket| recv_from(socket, buf, Mode::Take))
    }

    /// As [`recv`](Self::recv), but leaves the datagram in the queue.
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

    /// As [`peek`](Self::peek), but reports `WouldBlock` instead of waiting.
    #[inline]
    pub fn try_peek(&self, buf: &mut [u8]) -> io::Result<usize> {
        self.io.try_io(Interest::READABLE, |socket| socket.recv(buf, Mode::Peek))
    }

    /// As [`peek`](Self::peek), and also returns the sender.
    ///
    /// # Cancel safety
    /// It consumes nothing, so cancelling loses nothing.
    pub async fn peek_from(&self, buf: &mut [u8]) -> io::Result<(usize, SocketAddr)> {
        self.io.async_io(Interest::READABLE, |socket| recv_from(socket, buf, Mode::Peek)).await
    }

    /// The polling form of [`peek_from`](Self::peek_from).
    #[inline]
    pub fn poll_peek_from(
        &self,
        cx: &mut Context<'_>,
        buf: &mut [u8],
    ) -> Poll<io::Result<(usize, SocketAddr)>> {
        self.io.poll_io(cx, Direction::Read, |socket| recv_from(socket, buf, Mode::Peek))
    }

    /// As [`peek_from`](Self::peek_from), but reports `WouldBlock` instead of waiting.
    #[inline]
    pub fn try_peek_from(&self, buf: &mut [u8]) -> io::Result<(usize, SocketAddr)> {
        self.io.try_io(Interest::READABLE, |socket| recv_from(socket, buf, Mode::Peek))
    }

    /// Waits for a datagram and returns its sender, leaving it in the queue.
    ///
    /// # Cancel safety
    /// It consumes nothing, so cancelling loses nothing.
    pub async fn peek_sender(&self) -> io::Result<SocketAddr> {
        self.io.async_io(Interest::READABLE, peek_sender).await
    }

    /// The polling form of [`peek_sender`](Self::peek_sender).
    #[inline]
    pub fn poll_peek_sender(&self, cx: &mut Context<'_>) -> Poll<io::Result<SocketAddr>> {
        self.io.poll_io(cx, Direction::Read, peek_sender)
    }

    /// As [`peek_sender`](Self::peek_sender), but reports `WouldBlock` instead of waiting.
    #[inline]
    pub fn try_peek_sender(&self) -> io::Result<SocketAddr> {
        self.io.try_io(Interest::READABLE, peek_sender)
    }
}

fn recv_from(socket: &Socket, buf: &mut [u8], mode: Mode) -> io::Result<(usize, SocketAddr)> {
    let (length, sender) = socket.recv_from(buf, mode)?;
    Ok((length, sender.ip()?))
}

fn peek_sender(socket: &Socket) -> io::Result<SocketAddr> {
    socket.peek_sender()?.ip()
}
