//! Reports that explain a hang: deadlocks, lock-order inversions, dumps and failed schedules.
//!
//! [`Builder::diagnostics`](crate::Builder::diagnostics) turns deadlock detection on. It is on by
//! default in debug builds.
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

// The observer writes each wait and hold to the ledger. Everything else reads a copy of that: the
// graph finds its cycles, the detector confirms them, and `describe` turns them into reports.
mod describe;
mod detector;
mod dot;
mod graph;
#[expect(unsafe_code, reason = "each slot must have one writer")]
mod ledger;
mod observer;
mod order;
mod report;
#[expect(unsafe_code, reason = "static references are kept in atomics")]
mod slot;
mod text;

pub(crate) use describe::{Namer, dump};
pub(crate) use detector::{Config, Detector};
pub(crate) use observer::{OBSERVER, Steering, with_steering};
pub use report::{
    Deadlock, Dump, Explored, Failure, FailureKind, Inversion, Recovery, Resource, Task, Usage,
};
