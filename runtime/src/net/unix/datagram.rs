//! Unix datagram sockets.

use std::io;
use std::net::Shutdown;
use std::path::Path;
use std::task::{Context, Poll, ready};

use super::SocketAddr;
use super::probes::{Probes, Sent};
use crate::io::{Direction, Interest, Kind};
use crate::net::datagram::datagram_methods;
use crate::net::forward::{readiness_methods, registered_type};
use crate::net::registered::{AsRegistered, Registered};
use crate::sys::{Address, Mode, Socket, Stream};

/// A Unix datagram socket. It is used as a [`UdpSocket`](crate::net::UdpSocket) is, but it loses
/// nothing: a send waits for room. On Linux, a path with a leading zero byte is an abstract name.
///
/// ```
/// # runtime::block_on(async {
/// let (near, far) = runtime::net::UnixDatagram::pair()?;
/// near.send(b"ping").await?;
///
/// let mut buf = [0; 16];
/// let length = far.recv(&mut buf).await?;
/// assert_eq!(&buf[..length], b"ping");
/// # std::io::Result::Ok(()) }).unwrap();
/// ```
pub struct UnixDatagram {
    io: Registered<Socket>,
    probes: Probes,
}

registered_type!(UnixDatagram, std::os::unix::net::UnixDatagram, Kind::Datagram, probes);

impl UnixDatagram {
    fn of(io: Registered<Socket>) -> Self {
        Self { io, probes: Probes::default() }
    }

    /// Binds to `path`, which must not exist. Dropping the socket does not remove its file.
    ///
    /// # Panics
    /// Outside a runtime.
    #[track_caller]
    pub fn bind<P: AsRef<Path>>(path: P) -> io::Result<Self> {
        let open = || {
            let (address, socket) = (address_of(path)?, Socket::unix_datagram()?);
            socket.bind(&address).map(|()| socket)
        };
        Ok(Self::of(Registered::open(Kind::Datagram, open)?))
    }

    /// A socket with no address.
    ///
    /// # Panics
    /// Outside a runtime.
    #[track_caller]
    pub fn unbound() -> io::Result<Self> {
        Ok(Self::of(Registered::open(Kind::Datagram, Socket::unix_datagram)?))
    }

    /// Two sockets that are connected to each other.
    ///
    /// # Panics
    /// Outside a runtime.
    #[track_caller]
    pub fn pair() -> io::Result<(Self, Self)> {
        let (one, other) = Registered::pair(Kind::Datagram, Socket::datagram_pair)?;
        Ok((Self::of(one), Self::of(other)))
    }

    /// Makes `path` the one peer that it sends to and receives from.
    pub fn connect<P: AsRef<Path>>(&self, path: P) -> io::Result<()> {
        self.io.source.connect(&address_of(path)?)
    }

    /// The address that it is bound to.
    pub fn local_addr(&self) -> io::Result<SocketAddr> {
        self.io.source.local_addr().map(SocketAddr::of)
    }

    /// The address that it is connected to.
    pub fn peer_addr(&self) -> io::Result<SocketAddr> {
        self.io.source.peer_addr().map(SocketAddr::of)
    }

    /// Refuses further datagrams in one direction or both.
    pub fn shutdown(&self, how: Shutdown) -> io::Result<()> {
        self.io.source.shutdown(how)
    }

    datagram_methods!();

    /// Sends one datagram to `target`.
    ///
    /// # Cancel safety
    /// If it is cancelled, nothing was sent.
    pub async fn send_to<P: AsRef<Path>>(&self, buf: &[u8], target: P) -> io::Result<usize> {
        let target = address_of(target)?;
        loop {
            let send = |_: &Socket| self.probes.send_to(&self.io, buf, &target);
            match self.io.async_io(Interest::WRITABLE, send).await? {
                Sent::Bytes(count) => return Ok(count),
                Sent::ReceiverIsFull(probe) => _ = probe.ready(Interest::WRITABLE).await?,
            }
        }
    }

    /// The polling form of [`send_to`](Self::send_to).
    pub fn poll_send_to<P: AsRef<Path>>(
        &self,
        cx: &mut Context<'_>,
        buf: &[u8],
        target: P,
    ) -> Poll<io::Result<usize>> {
        let target = address_of(target)?;
        loop {
            let send = |_: &Socket| self.probes.send_to(&self.io, buf, &target);
            match ready!(self.io.poll_io(cx, Direction::Write, send))? {
                Sent::Bytes(count) => return Poll::Ready(Ok(count)),
                Sent::ReceiverIsFull(probe) => ready!(probe.poll_ready(cx, Direction::Write))?,
            }
        }
    }

    /// As [`send_to`](Self::send_to), but reports `WouldBlock` instead of waiting.
    pub fn try_send_to<P: AsRef<Path>>(&self, buf: &[u8], target: P) -> io::Result<usize> {
        let target = address_of(target)?;
        self.io.try_io(Interest::WRITABLE, |socket| socket.send_to(buf, &target))
    }

    /// As [`recv`](Self::recv), and also returns the sender.
    ///
    /// # Cancel safety
    /// If it is cancelled, nothing was received.
    pub async fn recv_from(&self, buf: &mut [u8]) -> io::Result<(usize, SocketAddr)> {
        self.io.async_io(Interest::READABLE, |socket| recv_from(socket, buf)).await
    }

    /// The polling form of [`recv_from`](Self::recv_from).
    #[inline]
    pub fn poll_recv_from(
        &self,
        cx: &mut Context<'_>,
        buf: &mut [u8],
    ) -> Poll<io::Result<(usize, SocketAddr)>> {
        self.io.poll_io(cx, Direction::Read, |socket| recv_from(socket, buf))
    }

    /// As [`recv_from`](Self::recv_from), but reports `WouldBlock` instead of waiting.
    #[inline]
    pub fn try_recv_from(&self, buf: &mut [u8]) -> io::Result<(usize, SocketAddr)> {
        self.io.try_io(Interest::READABLE, |socket| recv_from(socket, buf))
    }
}

fn recv_from(socket: &Socket, buf: &mut [u8]) -> io::Result<(usize, SocketAddr)> {
    socket.recv_from(buf, Mode::Take).map(|(length, sender)| (length, SocketAddr::of(sender)))
}

fn address_of(path: impl AsRef<Path>) -> io::Result<Address> {
    SocketAddr::from_path(path.as_ref())?.to_sys()
}
