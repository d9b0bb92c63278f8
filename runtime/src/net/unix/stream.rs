//! A connection on a Unix socket.

use std::io;
use std::path::Path;
use std::time::Duration;

use super::SocketAddr;
use crate::io::{Kind, current_sources};
use crate::net::socket::{Socket, socket_basics};
use crate::time::sleep;

const FIRST_PAUSE: Duration = Duration::from_millis(1);
const LONGEST_PAUSE: Duration = Duration::from_millis(64);

/// A connection on a Unix socket. It is read and written as a
/// [`TcpStream`](crate::net::TcpStream) is.
pub struct UnixStream {
    pub(super) socket: Socket<mio::net::UnixStream>,
}

// A read stops short at each message that carries descriptors, so short reads prove nothing here.
socket_basics!(UnixStream, std::os::unix::net::UnixStream, mio::net::UnixStream, Kind::Socket);

impl UnixStream {
    /// Connects to the listener at `path`, waiting for as long as its backlog is full. On Linux, a
    /// leading zero byte makes it an abstract name.
    ///
    /// # Cancel safety
    /// Cancelling closes the connection, if there is one yet.
    ///
    /// # Panics
    /// Outside a runtime.
    pub async fn connect<P: AsRef<Path>>(path: P) -> io::Result<Self> {
        let address = SocketAddr::from_path(path.as_ref())?;
        Self::connect_addr(&address).await
    }

    /// As [`connect`](Self::connect), given an address.
    pub async fn connect_addr(socket_addr: &SocketAddr) -> io::Result<Self> {
        Self::connect_with(|| mio::net::UnixStream::connect_addr(&socket_addr.0)).await
    }

    /// Repeats `start` for as long as the listener's backlog is full.
    pub(super) async fn connect_with(
        mut start: impl FnMut() -> io::Result<mio::net::UnixStream>,
    ) -> io::Result<Self> {
        let mut pause = FIRST_PAUSE;
        loop {
            match Socket::open(Kind::Socket, &mut start) {
                // No event will say when there is room.
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                started => return Ok(Self { socket: started?.connected().await? }),
            }
            sleep(pause).await;
            pause = LONGEST_PAUSE.min(pause * 2);
        }
    }

    /// Two sockets that are connected to each other.
    ///
    /// # Panics
    /// Outside a runtime.
    #[track_caller]
    pub fn pair() -> io::Result<(Self, Self)> {
        drop(current_sources()); // Panics, if it must, before the system call.
        let (one, other) = mio::net::UnixStream::pair()?;
        let open = |end| Socket::paired(Kind::Socket, end).map(|socket| Self { socket });
        Ok((open(one)?, open(other)?))
    }

    /// The address of this end of the connection.
    pub fn local_addr(&self) -> io::Result<SocketAddr> {
        self.socket.inner.local_addr().map(SocketAddr)
    }

    /// The address of the other end of the connection.
    pub fn peer_addr(&self) -> io::Result<SocketAddr> {
        self.socket.inner.peer_addr().map(SocketAddr)
    }
}
