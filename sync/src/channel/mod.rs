//! The channels. `mpsc` and `mpmc` share `buffer` and `sender`.

mod buffer;
mod error;
mod fifo;
mod permit;
mod sender;

pub mod broadcast;
pub mod mpmc;
pub mod mpsc;
pub mod oneshot;
pub mod watch;
