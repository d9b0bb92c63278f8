//! The addresses, credentials and halves of Unix sockets, and pipes.

pub mod pipe;
pub(super) mod types;

use runtime::net::unix as inner;
pub use runtime::net::unix::{SocketAddr, UCred, gid_t, pid_t, uid_t};
use types::UnixStream;

super::stream::stream_with_halves!(UnixStream, runtime::net::UnixStream, SocketAddr);

/// Empty, and hidden on tokio too.
#[doc(hidden)]
pub mod datagram {}
