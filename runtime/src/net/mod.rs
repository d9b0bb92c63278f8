//! TCP, UDP and Unix sockets, and pipes.
//!
//! ```
//! use runtime::io::{AsyncReadExt, AsyncWriteExt, copy};
//! use runtime::net::{TcpListener, TcpStream};
//!
//! # runtime::block_on(async {
//! let listener = TcpListener::bind("127.0.0.1:0").await?;
//! let mut client = TcpStream::connect(listener.local_addr()?).await?;
//!
//! let (mut server, _) = listener.accept().await?;
//! runtime::spawn(async move {
//!     let (reader, writer) = server.split();
//!     copy(reader, writer).await
//! });
//!
//! client.write_all(b"echo").await?;
//! client.close().await?;
//! let mut reply = String::new();
//! client.read_to_string(&mut reply).await?;
//! assert_eq!(reply, "echo");
//! # std::io::Result::Ok(()) }).unwrap();
//! ```
//!
//! # What all sockets share
//!
//! - A socket belongs to the runtime in which it was made, and making one outside a runtime panics.
//!   It can then be used from any thread or executor. Once that runtime has shut down, its reads,
//!   writes and waits fail.
//! - Any number of tasks may wait in the `async` methods that take `&self`. A `poll_` method wakes
//!   only its latest caller in each direction.
//! - Sockets are outside the explorer's search, and using one there panics.

mod addr;
mod datagram;
mod forward;
mod halves;
pub(crate) mod registered;
mod stream;
pub mod tcp;
mod udp;
#[cfg(any(feature = "hyper", feature = "tokio-io"))]
#[expect(unsafe_code, reason = "hyper and tokio read into uninitialised memory")]
mod uninit;
#[cfg(unix)]
pub mod unix;
#[cfg(windows)]
pub mod windows;

pub use addr::{ToSocketAddrs, lookup_host};
pub use tcp::listener::TcpListener;
pub use tcp::socket::TcpSocket;
pub use tcp::stream::TcpStream;
pub use udp::UdpSocket;
#[cfg(unix)]
pub use unix::{
    datagram::UnixDatagram, listener::UnixListener, socket::UnixSocket, stream::UnixStream,
};
