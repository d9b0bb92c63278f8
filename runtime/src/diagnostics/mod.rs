//! Reports that explain a hang: deadlocks, stalls, lock-order inversions, dumps and failed schedules.
//!
//! [`Builder::diagnostics`](crate::Builder::diagnostics) turns detection on. It is on by default in
//! debug builds. A proven [`Deadlock`] goes to [`on_deadlock`](crate::Builder::on_deadlock), and a
//! probable one or a stall to [`on_warning`](crate::Builder::on_warning), or else to standard error.
//!
//! ```
//! use runtime::diagnostics::Recovery;
//! use runtime::sync::Mutex;
//!
//! let runtime = runtime::Builder::new_multi_thread()
//!     .on_deadlock(|deadlock| {
//!         eprintln!("{deadlock}");
//!         Recovery::AbortOne
//!     })
//!     .build()?;
//! let locks_twice = runtime.spawn(async {
//!     let config = Mutex::new(()).named("config");
//!     let _first = config.lock().await;
//!     let _second = config.lock().await;
//! });
//! assert!(runtime.block_on(locks_twice).unwrap_err().is_deadlock());
//! # Ok::<(), std::io::Error>(())
//! ```

// The `observer` hears from the primitives and the `poll_hook` from each poll, and both write to
// `record`. Everything else reads a copy of that, a `snapshot`: the `graph` finds its cycles, the
// `detector` has them confirmed as `deadlocks` or `warnings`, and `describe` makes a `report`.
mod config;
mod deadlocks;
mod describe;
mod detector;
mod dump;
mod graph;
mod names;
mod observer;
mod order;
mod poll_hook;
mod record;
mod report;
mod service;
mod snapshot;
mod tracing;
mod warnings;

pub(crate) use config::{Config, Settings};
pub(crate) use dump::dump;
pub(crate) use names::Namer;
pub(crate) use observer::{OBSERVER, Steering, with_steering};
pub(crate) use report::Place;
pub use report::{
    Deadlock, Dump, Explored, Failure, FailureKind, Inversion, Recovery, Resource, Task, Usage,
    Warning, WarningKind,
};
pub(crate) use service::Diagnostics;
