//! TCP, UDP and Unix sockets, and pipes.
//!
//! Each type wraps Turnstile's of the same name, and gives it this crate's I/O traits and buffers.

mod datagram;
mod newtype;
mod stream;
pub mod tcp;
mod udp;
#[expect(unsafe_code, reason = "reads go into uninitialised memory")]
mod uninit;
#[cfg(unix)]
pub mod unix;
#[cfg(windows)]
pub mod windows;

use newtype::pass_on;
pub use runtime::net::{ToSocketAddrs, lookup_host};
pub use tcp::types::{TcpListener, TcpSocket, TcpStream};
pub use udp::UdpSocket;
#[cfg(unix)]
pub use unix::types::{UnixDatagram, UnixListener, UnixSocket, UnixStream};
