//! What the stand-in for tokio needs of the system, and of the types under the public ones. It is
//! outside the stability promise.

pub use crate::__turnstile_lend as lend;
pub use crate::__turnstile_raw_socket as raw_socket;
pub use crate::io::Direction;
pub use crate::net::registered::{AsRegistered, Registered};
#[cfg(feature = "signal")]
pub use crate::signal::child::ChildExit;
#[cfg(feature = "signal")]
pub use crate::sys::abandon;
#[cfg(unix)]
pub use crate::sys::pipe::set_nonblocking;
pub use crate::sys::{Address, Mode, Socket, Stream, read_uninit};
