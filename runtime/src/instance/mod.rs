//! One running instance: how it is built, what its handles share, its threads and its shutdown.

pub(crate) mod blocking_pool;
pub(crate) mod builder;
pub(crate) mod context;
mod crew;
pub(crate) mod handle;
pub(crate) mod local_runtime;
pub(crate) mod metrics;
pub(crate) mod runtime;
pub(crate) mod shared;
mod sync_timers;
pub(crate) mod threads;
mod tuning;
