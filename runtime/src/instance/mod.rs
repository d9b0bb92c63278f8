//! One running instance: its owner, its handles and its metrics.
//!
//! The layers above add methods to these types: `task` those that spawn, `diagnostics` the dump,
//! and `builder` the constructors.

mod handle;
mod metrics;
mod runtime;

pub use handle::{Handle, Id, RuntimeFlavor};
pub use metrics::{RuntimeMetrics, worker_index};
pub(crate) use runtime::Service;
pub use runtime::{Runtime, is_rt_shutdown_err};
