//! A TCP socket that is neither connected nor listening yet.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use super::TcpStream;
use super::listener::TcpListener;
use crate::net::forward::unregistered_type;
use crate::sys::Socket;

/// A TCP socket whose options can be set before it connects or listens.
///
/// ```
/// use runtime::net::TcpSocket;
///
/// # runtime::block_on(async {
/// let socket = TcpSocket::new_v4()?;
/// socket.set_reuseaddr(true)?;
/// socket.bind(([127, 0, 0, 1], 0).into())?;
/// let listener = socket.listen(1024)?;
///
/// let client = TcpSocket::new_v4()?.connect(listener.local_addr()?).await?;
/// assert_eq!(listener.accept().await?.1, client.local_addr()?);
/// # std::io::Result::Ok(()) }).unwrap();
/// ```
pub struct TcpSocket {
    socket: Socket,
}

unregistered_type!(TcpSocket);

impl TcpSocket {
    /// A socket for IPv4. It needs no runtime until it connects or listens.
    pub fn new_v4() -> io::Result<Self> {
        Ok(Self { socket: Socket::tcp(false)? })
    }

    /// A socket for IPv6. It needs no runtime until it connects or listens.
    pub fn new_v6() -> io::Result<Self> {
        Ok(Self { socket: Socket::tcp(true)? })
    }

    /// Takes over a socket that is not connected yet, such as one that socket2 has set up.
    pub fn from_std_stream(std_stream: std::net::TcpStream) -> Self {
        Self { socket: Socket::from_std(std_stream) }
    }

    /// Gives it a local address. Port 0 picks a free port.
    pub fn bind(&self, addr: SocketAddr) -> io::Result<()> {
        self.socket.bind(&addr.into())
    }

    /// Connects to `addr`.
    ///
    /// # Cancel safety
    /// Cancelling closes the connection, which the peer may already have accepted.
    ///
    /// # Panics
    /// Outside a runtime.
    pub async fn connect(self, addr: SocketAddr) -> io::Result<TcpStream> {
        TcpStream::connect_with(addr, || self.socket.prepare()).await
    }

    /// Starts listening, with room for `backlog` connections or as many as the system allows.
    ///
    /// # Panics
    /// Outside a runtime.
    #[track_caller]
    pub fn listen(self, backlog: u32) -> io::Result<TcpListener> {
        self.socket.listen(backlog)?;
        TcpListener::from_std(self.socket.into_std())
    }

    /// The address that it is bound to.
    pub fn local_addr(&self) -> io::Result<SocketAddr> {
        self.socket.local_addr()?.ip()
    }

    /// Returns the socket's pending error, if any, and clears it.
    pub fn take_error(&self) -> io::Result<Option<io::Error>> {
        self.socket.take_error()
    }

    /// Whether an idle connection is probed (`SO_KEEPALIVE`).
    pub fn keepalive(&self) -> io::Result<bool> {
        self.socket.options().keepalive()
    }

    /// Sets [`keepalive`](Self::keepalive).
    pub fn set_keepalive(&self, keepalive: bool) -> io::Result<()> {
        self.socket.options().set_keepalive(keepalive)
    }

    /// Whether it may bind an address that closed connections still hold (`SO_REUSEADDR`).
    pub fn reuseaddr(&self) -> io::Result<bool> {
        self.socket.options().reuse_address()
    }

    /// Sets [`reuseaddr`](Self::reuseaddr).
    pub fn set_reuseaddr(&self, reuseaddr: bool) -> io::Result<()> {
        self.socket.options().set_reuse_address(reuseaddr)
    }

    /// Whether several listeners may share its port (`SO_REUSEPORT`).
    #[cfg(unix)]
    pub fn reuseport(&self) -> io::Result<bool> {
        self.socket.options().reuse_port()
    }

    /// Sets [`reuseport`](Self::reuseport).
    #[cfg(unix)]
    pub fn set_reuseport(&self, reuseport: bool) -> io::Result<()> {
        self.socket.options().set_reuse_port(reuseport)
    }

    /// The size of its send buffer (`SO_SNDBUF`). Linux doubles what it is given.
    pub fn send_buffer_size(&self) -> io::Result<u32> {
        self.socket.options().send_buffer_size().map(|size| size as u32)
    }

    /// Sets [`send_buffer_size`](Self::send_buffer_size).
    pub fn set_send_buffer_size(&self, size: u32) -> io::Result<()> {
        self.socket.options().set_send_buffer_size(buffer_size(size))
    }

    /// The size of its receive buffer (`SO_RCVBUF`). Linux doubles what it is given.
    pub fn recv_buffer_size(&self) -> io::Result<u32> {
        self.socket.options().recv_buffer_size().map(|size| size as u32)
    }

    /// Sets [`recv_buffer_size`](Self::recv_buffer_size).
    pub fn set_recv_buffer_size(&self, size: u32) -> io::Result<()> {
        self.socket.options().set_recv_buffer_size(buffer_size(size))
    }

    /// Whether small writes are sent at once instead of being gathered (`TCP_NODELAY`).
    pub fn nodelay(&self) -> io::Result<bool> {
        self.socket.options().tcp_nodelay()
    }

    /// Sets [`nodelay`](Self::nodelay).
    pub fn set_nodelay(&self, nodelay: bool) -> io::Result<()> {
        self.socket.options().set_tcp_nodelay(nodelay)
    }

    /// The type-of-service field of its IPv4 packets (`IP_TOS`).
    pub fn tos_v4(&self) -> io::Result<u32> {
        self.socket.options().tos_v4()
    }

    /// Sets [`tos_v4`](Self::tos_v4).
    pub fn set_tos_v4(&self, tos: u32) -> io::Result<()> {
        self.socket.options().set_tos_v4(tos)
    }

    /// The traffic class of its IPv6 packets (`IPV6_TCLASS`).
    #[cfg(any(
        target_os = "linux",
        target_os = "android",
        target_os = "macos",
        target_os = "freebsd",
        target_os = "netbsd",
        target_os = "openbsd"
    ))]
    pub fn tclass_v6(&self) -> io::Result<u32> {
        self.socket.options().tclass_v6()
    }

    /// Sets [`tclass_v6`](Self::tclass_v6).
    #[cfg(any(
        target_os = "linux",
        target_os = "android",
        target_os = "macos",
        target_os = "freebsd",
        target_os = "netbsd",
        target_os = "openbsd"
    ))]
    pub fn set_tclass_v6(&self, tclass: u32) -> io::Result<()> {
        self.socket.options().set_tclass_v6(tclass)
    }

    /// How long closing the socket blocks for unsent data (`SO_LINGER`).
    pub fn linger(&self) -> io::Result<Option<Duration>> {
        self.socket.options().linger()
    }

    /// Sets [`linger`](Self::linger).
    #[deprecated = "a linger time makes dropping the socket block the thread"]
    pub fn set_linger(&self, dur: Option<Duration>) -> io::Result<()> {
        self.socket.options().set_linger(dur)
    }

    /// Makes dropping the connection discard unsent data and reset it.
    pub fn set_zero_linger(&self) -> io::Result<()> {
        self.socket.options().set_linger(Some(Duration::ZERO))
    }

    /// The name of the only interface that it uses, if it has one (`SO_BINDTODEVICE`).
    #[cfg(any(target_os = "linux", target_os = "android"))]
    pub fn device(&self) -> io::Result<Option<Vec<u8>>> {
        self.socket.options().device()
    }

    /// Sets [`device`](Self::device).
    #[cfg(any(target_os = "linux", target_os = "android"))]
    pub fn bind_device(&self, interface: Option<&[u8]>) -> io::Result<()> {
        self.socket.options().bind_device(interface)
    }
}

/// The system takes a C `int`.
fn buffer_size(size: u32) -> usize {
    size.min(i32::MAX as u32) as usize
}
