//! A Unix socket that is still being set up.

use std::io;
use std::path::Path;

use socket2::{Domain, SockAddr, Type};

use super::UnixStream;
use super::datagram::UnixDatagram;
use super::listener::UnixListener;
use crate::net::unregistered::{self, unregistered_basics};

/// A Unix socket that can be bound or configured before it connects, listens or carries datagrams.
///
/// ```
/// use runtime::net::UnixSocket;
///
/// # runtime::block_on(async {
/// # let path = format!("\0turnstile-doc-{}", std::process::id());
/// let socket = UnixSocket::new_stream()?;
/// socket.bind(&path)?;
/// let listener = socket.listen(16)?;
///
/// let _client = UnixSocket::new_stream()?.connect(&path).await?;
/// assert!(listener.accept().await?.1.is_unnamed());
/// # std::io::Result::Ok(()) }).unwrap();
/// ```
pub struct UnixSocket {
    inner: socket2::Socket,
}

unregistered_basics!(UnixSocket);

impl UnixSocket {
    /// A socket for [`datagram`](Self::datagram).
    pub fn new_datagram() -> io::Result<Self> {
        Ok(Self { inner: unregistered::open(Domain::UNIX, Type::DGRAM)? })
    }

    /// A socket for [`connect`](Self::connect) or [`listen`](Self::listen).
    pub fn new_stream() -> io::Result<Self> {
        Ok(Self { inner: unregistered::open(Domain::UNIX, Type::STREAM)? })
    }

    /// Binds it to `path`, which must not exist.
    pub fn bind(&self, path: impl AsRef<Path>) -> io::Result<()> {
        self.inner.bind(&SockAddr::unix(path)?)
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
        self.refuse(Type::DGRAM, "listen cannot be called on a datagram socket")?;
        unregistered::listen(&self.inner, backlog)?;
        UnixListener::from_std(self.inner.into())
    }

    /// Connects, as [`UnixStream::connect`] does.
    ///
    /// # Errors
    /// If it is a datagram socket.
    pub async fn connect(self, path: impl AsRef<Path>) -> io::Result<UnixStream> {
        self.refuse(Type::DGRAM, "connect cannot be called on a datagram socket")?;
        let address = SockAddr::unix(path)?;
        self.inner.set_nonblocking(true)?;
        let mut unconnected = Some(self.inner);
        UnixStream::connect_with(|| {
            unconnected.iter().try_for_each(|socket| socket.connect(&address))?;
            let socket = unconnected.take().expect("only a failed connect is repeated");
            Ok(mio::net::UnixStream::from_std(socket.into()))
        })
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
        self.refuse(Type::STREAM, "datagram cannot be called on a stream socket")?;
        UnixDatagram::from_std(self.inner.into())
    }

    fn refuse(&self, kind: Type, why: &'static str) -> io::Result<()> {
        if self.inner.r#type()? == kind { Err(io::Error::other(why)) } else { Ok(()) }
    }
}
