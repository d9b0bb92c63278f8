//! A TCP socket that is neither connected nor listening yet.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use socket2::{Domain, Type};

use super::TcpStream;
use super::listener::TcpListener;
use crate::io::Kind;
use crate::net::socket::Socket;
use crate::net::unregistered::{self, unregistered_basics};

/// A TCP socket whose options can be set before it connects or listens.
///
/// ```
/// use runtime::net::TcpSocket;
///
/// # runtime::block_on(async {
/// let socket = TcpSocket::new_v4()?;
/// socket.set_reuseport(true)?;
/// socket.bind(([127, 0, 0, 1], 0).into())?;
/// let listener = socket.listen(1024)?;
///
/// let client = TcpSocket::new_v4()?.connect(listener.local_addr()?).await?;
/// assert_eq!(listener.accept().await?.1, client.local_addr()?);
/// # std::io::Result::Ok(()) }).unwrap();
/// ```
pub struct TcpSocket {
    inner: socket2::Socket,
}

unregistered_basics!(TcpSocket);

impl TcpSocket {
    /// A socket for IPv4. It needs no runtime until it connects or listens.
    pub fn new_v4() -> io::Result<Self> {
        Ok(Self { inner: unregistered::open(Domain::IPV4, Type::STREAM)? })
    }

    /// A socket for IPv6. It needs no runtime until it connects or listens.
    pub fn new_v6() -> io::Result<Self> {
        Ok(Self { inner: unregistered::open(Domain::IPV6, Type::STREAM)? })
    }

    /// Takes over a socket that is not connected yet, such as one that socket2 has set up.
    pub fn from_std_stream(std_stream: std::net::TcpStream) -> Self {
        Self { inner: std_stream.into() }
    }

    /// Gives it a local address. Port 0 picks a free port.
    pub fn bind(&self, addr: SocketAddr) -> io::Result<()> {
        self.inner.bind(&addr.into())
    }

    /// Connects to `addr`.
    ///
    /// # Cancel safety
    /// Cancelling closes the connection, which the peer may already have accepted.
    ///
    /// # Panics
    /// Outside a runtime.
    pub async fn connect(self, addr: SocketAddr) -> io::Result<TcpStream> {
        let start = || {
            self.inner.set_nonblocking(true)?;
            match self.inner.connect(&addr.into()) {
                Err(error) if error.raw_os_error() != Some(libc::EINPROGRESS) => Err(error),
                _ => Ok(mio::net::TcpStream::from_std(self.inner.into())),
            }
        };
        Ok(TcpStream { socket: Socket::open(Kind::TcpStream, start)?.connected().await? })
    }

    /// Starts listening, with room for `backlog` connections or as many as the system allows.
    ///
    /// # Panics
    /// Outside a runtime.
    #[track_caller]
    pub fn listen(self, backlog: u32) -> io::Result<TcpListener> {
        unregistered::listen(&self.inner, backlog)?;
        TcpListener::from_std(self.inner.into())
    }

    /// The address that it is bound to.
    pub fn local_addr(&self) -> io::Result<SocketAddr> {
        let not_ip = || io::Error::new(io::ErrorKind::InvalidInput, "it is not an IP socket");
        self.inner.local_addr()?.as_socket().ok_or_else(not_ip)
    }

    /// Returns the socket's pending error, if any, and clears it.
    pub fn take_error(&self) -> io::Result<Option<io::Error>> {
        self.inner.take_error()
    }

    /// Whether an idle connection is probed (`SO_KEEPALIVE`).
    pub fn keepalive(&self) -> io::Result<bool> {
        self.inner.keepalive()
    }

    /// Sets [`keepalive`](Self::keepalive).
    pub fn set_keepalive(&self, keepalive: bool) -> io::Result<()> {
        self.inner.set_keepalive(keepalive)
    }

    /// Whether it may bind an address that closed connections still hold (`SO_REUSEADDR`).
    pub fn reuseaddr(&self) -> io::Result<bool> {
        self.inner.reuse_address()
    }

    /// Sets [`reuseaddr`](Self::reuseaddr).
    pub fn set_reuseaddr(&self, reuseaddr: bool) -> io::Result<()> {
        self.inner.set_reuse_address(reuseaddr)
    }

    /// Whether several listeners may share its port (`SO_REUSEPORT`).
    pub fn reuseport(&self) -> io::Result<bool> {
        self.inner.reuse_port()
    }

    /// Sets [`reuseport`](Self::reuseport).
    pub fn set_reuseport(&self, reuseport: bool) -> io::Result<()> {
        self.inner.set_reuse_port(reuseport)
    }

    /// The size of its send buffer (`SO_SNDBUF`). Linux doubles what it is given.
    pub fn send_buffer_size(&self) -> io::Result<u32> {
        self.inner.send_buffer_size().map(|size| size as u32)
    }

    /// Sets [`send_buffer_size`](Self::send_buffer_size).
    pub fn set_send_buffer_size(&self, size: u32) -> io::Result<()> {
        self.inner.set_send_buffer_size(buffer_size(size))
    }

    /// The size of its receive buffer (`SO_RCVBUF`). Linux doubles what it is given.
    pub fn recv_buffer_size(&self) -> io::Result<u32> {
        self.inner.recv_buffer_size().map(|size| size as u32)
    }

    /// Sets [`recv_buffer_size`](Self::recv_buffer_size).
    pub fn set_recv_buffer_size(&self, size: u32) -> io::Result<()> {
        self.inner.set_recv_buffer_size(buffer_size(size))
    }

    /// Whether small writes are sent at once instead of being gathered (`TCP_NODELAY`).
    pub fn nodelay(&self) -> io::Result<bool> {
        self.inner.tcp_nodelay()
    }

    /// Sets [`nodelay`](Self::nodelay).
    pub fn set_nodelay(&self, nodelay: bool) -> io::Result<()> {
        self.inner.set_tcp_nodelay(nodelay)
    }

    /// The type-of-service field of its IPv4 packets (`IP_TOS`).
    pub fn tos_v4(&self) -> io::Result<u32> {
        self.inner.tos_v4()
    }

    /// Sets [`tos_v4`](Self::tos_v4).
    pub fn set_tos_v4(&self, tos: u32) -> io::Result<()> {
        self.inner.set_tos_v4(tos)
    }

    /// The traffic class of its IPv6 packets (`IPV6_TCLASS`).
    #[cfg(target_os = "linux")]
    pub fn tclass_v6(&self) -> io::Result<u32> {
        self.inner.tclass_v6()
    }

    /// Sets [`tclass_v6`](Self::tclass_v6).
    #[cfg(target_os = "linux")]
    pub fn set_tclass_v6(&self, tclass: u32) -> io::Result<()> {
        self.inner.set_tclass_v6(tclass)
    }

    /// How long closing the socket blocks for unsent data (`SO_LINGER`).
    pub fn linger(&self) -> io::Result<Option<Duration>> {
        self.inner.linger()
    }

    /// Sets [`linger`](Self::linger).
    #[deprecated = "a linger time makes dropping the socket block the thread"]
    pub fn set_linger(&self, dur: Option<Duration>) -> io::Result<()> {
        self.inner.set_linger(dur)
    }

    /// Makes dropping the connection discard unsent data and reset it.
    pub fn set_zero_linger(&self) -> io::Result<()> {
        self.inner.set_linger(Some(Duration::ZERO))
    }

    /// The name of the only interface that it uses, if it has one (`SO_BINDTODEVICE`).
    #[cfg(target_os = "linux")]
    pub fn device(&self) -> io::Result<Option<Vec<u8>>> {
        self.inner.device()
    }

    /// Sets [`device`](Self::device).
    #[cfg(target_os = "linux")]
    pub fn bind_device(&self, interface: Option<&[u8]>) -> io::Result<()> {
        self.inner.bind_device(interface)
    }
}

/// The system takes a C `int`.
fn buffer_size(size: u32) -> usize {
    size.min(i32::MAX as u32) as usize
}
