//! Unix datagram sockets.

use std::io;
use std::net::Shutdown;
use std::path::Path;
use std::task::{Context, Poll};

use socket2::SockAddr;

use super::SocketAddr;
use crate::io::{Direction, Interest, Kind, current_sources};
use crate::net::datagram::datagram_methods;
use crate::net::socket::{AsSocket, Socket, readiness_methods, socket_basics};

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
    socket: Socket<mio::net::UnixDatagram>,
}

socket_basics!(
    UnixDatagram,
    std::os::unix::net::UnixDatagram,
    mio::net::UnixDatagram,
    Kind::Datagram
);

impl UnixDatagram {
    /// Binds to `path`, which must not exist. Dropping the socket does not remove its file.
    ///
    /// # Panics
    /// Outside a runtime.
    #[track_caller]
    pub fn bind<P: AsRef<Path>>(path: P) -> io::Result<Self> {
        Self::open(|| mio::net::UnixDatagram::bind_addr(&SocketAddr::from_path(path.as_ref())?.0))
    }

    /// A socket with no address.
    ///
    /// # Panics
    /// Outside a runtime.
    #[track_caller]
    pub fn unbound() -> io::Result<Self> {
        Self::open(mio::net::UnixDatagram::unbound)
    }

    /// Two sockets that are connected to each other.
    ///
    /// # Panics
    /// Outside a runtime.
    #[track_caller]
    pub fn pair() -> io::Result<(Self, Self)> {
        drop(current_sources()); // Panics, if it must, before the system call.
        let (one, other) = mio::net::UnixDatagram::pair()?;
        let open = |end| Socket::paired(Kind::Datagram, end).map(|socket| Self { socket });
        Ok((open(one)?, open(other)?))
    }

    #[track_caller]
    fn open(open: impl FnOnce() -> io::Result<mio::net::UnixDatagram>) -> io::Result<Self> {
        Ok(Self { socket: Socket::open(Kind::Datagram, open)? })
    }

    /// Makes `path` the one peer that it sends to and receives from.
    pub fn connect<P: AsRef<Path>>(&self, path: P) -> io::Result<()> {
        self.socket.raw().connect(&address_of(path)?)
    }

    /// The address that it is bound to.
    pub fn local_addr(&self) -> io::Result<SocketAddr> {
        self.socket.inner.local_addr().map(SocketAddr)
    }

    /// The address that it is connected to.
    pub fn peer_addr(&self) -> io::Result<SocketAddr> {
        self.socket.inner.peer_addr().map(SocketAddr)
    }

    /// Refuses further datagrams in one direction or both.
    pub fn shutdown(&self, how: Shutdown) -> io::Result<()> {
        self.socket.inner.shutdown(how)
    }

    datagram_methods!();

    /// Sends one datagram to `target`.
    ///
    /// # Cancel safety
    /// If it is cancelled, nothing was sent.
    pub async fn send_to<P: AsRef<Path>>(&self, buf: &[u8], target: P) -> io::Result<usize> {
        let target = address_of(target)?;
        self.async_io(Interest::WRITABLE, || self.socket.raw().send_to(buf, &target)).await
    }

    /// The polling form of [`send_to`](Self::send_to).
    pub fn poll_send_to<P: AsRef<Path>>(
        &self,
        cx: &mut Context<'_>,
        buf: &[u8],
        target: P,
    ) -> Poll<io::Result<usize>> {
        let target = address_of(target)?;
        let send = || self.socket.raw().send_to(buf, &target);
        self.socket.registration.poll_io(cx, Direction::Write, send)
    }

    /// As [`send_to`](Self::send_to), but reports `WouldBlock` instead of waiting.
    pub fn try_send_to<P: AsRef<Path>>(&self, buf: &[u8], target: P) -> io::Result<usize> {
        let target = address_of(target)?;
        self.try_io(Interest::WRITABLE, || self.socket.raw().send_to(buf, &target))
    }

    /// As [`recv`](Self::recv), and also returns the sender.
    ///
    /// # Cancel safety
    /// If it is cancelled, nothing was received.
    pub async fn recv_from(&self, buf: &mut [u8]) -> io::Result<(usize, SocketAddr)> {
        self.async_io(Interest::READABLE, || self.recv_from_now(buf)).await
    }

    /// The polling form of [`recv_from`](Self::recv_from).
    #[inline]
    pub fn poll_recv_from(
        &self,
        cx: &mut Context<'_>,
        buf: &mut [u8],
    ) -> Poll<io::Result<(usize, SocketAddr)>> {
        self.socket.poll_receive(cx, || self.recv_from_now(buf))
    }

    /// As [`recv_from`](Self::recv_from), but reports `WouldBlock` instead of waiting.
    #[inline]
    pub fn try_recv_from(&self, buf: &mut [u8]) -> io::Result<(usize, SocketAddr)> {
        self.try_io(Interest::READABLE, || self.recv_from_now(buf))
    }

    fn recv_from_now(&self, buf: &mut [u8]) -> io::Result<(usize, SocketAddr)> {
        self.socket.inner.recv_from(buf).map(|(length, sender)| (length, SocketAddr(sender)))
    }
}

/// The system would take a zero byte inside a path for its end, and so reach another socket.
fn address_of(path: impl AsRef<Path>) -> io::Result<SockAddr> {
    SocketAddr::from_path(path.as_ref()).and_then(|_| SockAddr::unix(path))
}
