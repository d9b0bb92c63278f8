//! One running instance: how it is built, used and shut down.

pub(crate) mod builder;
pub(crate) mod handle;
pub(crate) mod local_runtime;
pub(crate) mod metrics;
pub(crate) mod runtime;
mod sync_timers;
mod tuning;
