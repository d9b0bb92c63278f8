//! A Unix socket that is still being set up.

use std::io;
use std::path::Path;

use super::UnixStream;
use super::datagram::UnixDatagram;
use super::listener::UnixListener;
use crate::net::forward::unregistered_type;
use crate::sys::{Address, Socket};

/// A Unix socket that can be bound or configured before it connects, listens or carries datagrams.
///
/// ```
/// use runtime::net::UnixSocket;
///
/// # runtime::block_on(async {
/// # let path = std::env::temp_dir().join(format!("turnstile-doc-{}", std::process::id()));
/// let socket = UnixSocket::new_stream()?;
/// socket.bind(&path)?;
/// let listener = socket.listen(16)?;
///
/// let _client = UnixSocket::new_stream()?.connect(&path).await?;
/// assert!(listener.accept().await?.1.is_unnamed());
/// # std::fs::remove_file(path) }).unwrap();
/// ```
pub struct UnixSocket {
    socket: Socket,
}

unregistered_type!(UnixSocket);

impl UnixSocket {
    /// A socket for [`datagram`](Self::datagram).
    pub fn new_datagram() -> io::Result<Self> {
        Ok(Self { socket: Socket::unix_datagram()? })
    }

    /// A socket for [`connect`](Self::connect) or [`listen`](Self::listen).
    pub fn new_stream() -> io::Result<Self> {
        Ok(Self { socket: Socket::unix_stream()? })
    }

    /// Binds it to `path`, which must not exist.
    pub fn bind(&self, path: impl AsRef<Path>) -> io::Result<()> {
        self.socket.bind(&Address::from_raw_path(path.as_ref())?)
    }

    /// Starts listening, with room for `backlog` connections or as many as the system allows.
    ///
    /// # Errors
    /// If it is a datagram socket.
    ///
    /// # Panics
    /// Outside a runtime.
    #[track_caller]
    pub fn listen(self, backlog: u32) -> io::Result<UnixListener> {
        self.require_stream(true, "listen cannot be called on a datagram socket")?;
        self.socket.listen(backlog)?;
        UnixListener::from_std(self.socket.into_std())
    }

    /// Connects, as [`UnixStream::connect`] does.
    ///
    /// # Errors
    /// If it is a datagram socket.
    pub async fn connect(self, path: impl AsRef<Path>) -> io::Result<UnixStream> {
        self.require_stream(true, "connect cannot be called on a datagram socket")?;
        UnixStream::connect_socket(self.socket.prepare()?, Address::from_raw_path(path.as_ref())?)
            .await
    }

    /// Makes it ready to send and receive datagrams.
    ///
    /// # Errors
    /// If it is a stream socket.
    ///
    /// # Panics
    /// Outside a runtime.
    #[track_caller]
    pub fn datagram(self) -> io::Result<UnixDatagram> {
        self.require_stream(false, "datagram cannot be called on a stream socket")?;
        UnixDatagram::from_std(self.socket.into_std())
    }

    fn require_stream(&self, is_stream: bool, why: &'static str) -> io::Result<()> {
        if self.socket.is_stream()? != is_stream { Err(io::Error::other(why)) } else { Ok(()) }
    }
}
