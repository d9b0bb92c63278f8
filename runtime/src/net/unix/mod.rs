//! The addresses, credentials and halves of Unix sockets, and pipes.

mod addr;
#[cfg(target_os = "linux")]
#[expect(unsafe_code, reason = "SO_PEERCRED has no stable wrapper in std or socket2")]
mod credentials;
pub(super) mod datagram;
pub(super) mod listener;
pub mod pipe;
pub(super) mod socket;
pub(super) mod stream;

pub use addr::SocketAddr;
#[cfg(target_os = "linux")]
pub use credentials::{UCred, gid_t, pid_t, uid_t};
use stream::UnixStream;

super::halves::stream_with_halves!(UnixStream, mio::net::UnixStream, SocketAddr);
