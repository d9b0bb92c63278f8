//! A connection on a Unix socket.

use std::io;
use std::path::Path;
use std::time::Duration;

use super::SocketAddr;
use crate::io::{Kind, current_sources};
use crate::net::forward::registered_type;
use crate::net::registered::Registered;
use crate::sys::{Address, Socket};
use crate::time::sleep;

const FIRST_PAUSE: Duration = Duration::from_millis(1);
const LONGEST_PAUSE: Duration = Duration::from_millis(64);

/// A connection on a Unix socket. It is read and written as a
/// [`TcpStream`](crate::net::TcpStream) is.
pub struct UnixStream {
    pub(super) io: Registered<Socket>,
}

// A read stops short at each message that carries descriptors, so short reads prove nothing here.
registered_type!(UnixStream, std::os::unix::net::UnixStream, Kind::Socket);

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
        Self::connect_socket(Socket::unix_stream()?, socket_addr.to_sys()?).await
    }

    /// Tries again for as long as the listener's backlog is full.
    pub(super) async fn connect_socket(socket: Socket, address: Address) -> io::Result<Self> {
        drop(current_sources()); // Panics, if it must, before the listener sees a connection.
        let mut pause = FIRST_PAUSE;
        while let Err(error) = socket.connect(&address) {
            if error.kind() != io::ErrorKind::WouldBlock {
                return Err(error);
            }
            // No event will say when there is room.
            sleep(pause).await;
            pause = LONGEST_PAUSE.min(pause * 2);
        }
        Ok(Self { io: Registered::open(Kind::Socket, || Ok(socket))?.connected().await? })
    }

    /// Two sockets that are connected to each other.
    ///
    /// # Panics
    /// Outside a runtime.
    #[track_caller]
    pub fn pair() -> io::Result<(Self, Self)> {
        let (one, other) = Registered::pair(Kind::Socket, Socket::stream_pair)?;
        Ok((Self { io: one }, Self { io: other }))
    }

    /// The address of this end of the connection.
    pub fn local_addr(&self) -> io::Result<SocketAddr> {
        self.io.source.local_addr().map(SocketAddr::of)
    }

    /// The address of the other end of the connection.
    pub fn peer_addr(&self) -> io::Result<SocketAddr> {
        self.io.source.peer_addr().map(SocketAddr::of)
    }
}
