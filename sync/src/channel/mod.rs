//! The channels. `mpsc` and `mpmc` share `buffer` and `sender`.

mod buffer;
mod error;
mod permit;
mod sender;

pub mod mpmc;
pub mod mpsc;
pub mod oneshot;
pub mod watch;
