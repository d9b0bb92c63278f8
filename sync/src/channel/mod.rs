//! The channels. `mpsc` and `mpmc` share `buffer` and `sender`.

mod buffer;
mod error;
mod fifo;
mod permit;
#[expect(unsafe_code, reason = "a thread looks at a channel whose messages may not be `Send`")]
mod reminder;
mod sender;

pub mod broadcast;
pub mod mpmc;
pub mod mpsc;
pub mod oneshot;
pub mod watch;
