//! What the primitives are made of. None of it is for users.

pub(crate) mod blocking;
pub(crate) mod exclusion;
#[expect(unsafe_code, reason = "guards reach the data that their lock protects")]
pub(crate) mod guard;
#[expect(unsafe_code, reason = "nodes are linked by raw pointers")]
pub mod list;
pub(crate) mod named_future;
mod parking;
#[expect(unsafe_code, reason = "the queue reaches into its waiters' futures")]
pub(crate) mod queue;
pub mod shim;
