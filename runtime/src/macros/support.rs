//! What the macros expand to. It is outside the stability promise.

pub use turnstile_macros::{join, select, try_join};

pub use super::branches::{Branch, Pair, pending_if_any, poll_select, rotation, take_turn};
pub use super::entry::{Entry, Flavor, Returned};
pub use crate::plumbing::random_below;
