//! The addresses, credentials and halves of Unix sockets, and pipes.

mod addr;
mod credentials;
pub(super) mod datagram;
pub(super) mod listener;
pub mod pipe;
mod probes;
pub(super) mod socket;
pub(super) mod stream;

pub use addr::SocketAddr;
pub use credentials::{UCred, gid_t, pid_t, uid_t};
use stream::UnixStream;

super::halves::stream_with_halves!(UnixStream, SocketAddr);
