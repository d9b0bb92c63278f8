//! The bottom layer: small types that know nothing of tasks.

mod environment;
mod large;
#[expect(unsafe_code, reason = "it is a lock")]
mod light_mutex;
mod map;
mod on_drop;
mod padded;
mod random;
mod shrinking;
mod sort;
mod unpoison;
mod weak_list;

use std::panic::Location;

pub(crate) use environment::{from_environment, parse_environment};
pub(crate) use large::{boxed_if_large, is_large};
pub(crate) use light_mutex::LightMutex;
pub(crate) use map::{Map, Set};
pub(crate) use on_drop::{Defer, DropInPlace};
pub(crate) use padded::Padded;
pub use random::random_below;
pub(crate) use random::with_random_seed;
pub(crate) use shrinking::{PagedSlab, shrink_if_sparse};
pub(crate) use sort::sort_by_key;
pub(crate) use sync::hook::contain_panic;
pub(crate) use unpoison::Unpoison;
pub(crate) use weak_list::WeakList;

/// The source line that asked for something.
pub(crate) type Site = &'static Location<'static>;
