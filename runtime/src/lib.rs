//! A work-stealing async runtime that knows its own locks.
//!
//! It has tokio's names, so most programs move over by replacing `tokio::` with `runtime::`. The
//! package is `turnstile-runtime`, and its library is named `runtime`.
//!
//! ```
//! use runtime::sync::Semaphore;
//!
//! static SEATS: Semaphore = Semaphore::new(2);
//!
//! #[runtime::main]
//! async fn main() {
//!     let guest = runtime::spawn(async { SEATS.acquire().await.is_ok() });
//!     assert!(guest.await.unwrap());
//! }
//! ```
//!
//! | To | See |
//! |---|---|
//! | start a runtime | [`macro@main`], [`Builder`], [`block_on`] |
//! | run tasks and wait for several things | [`task`], [`select!`], [`join!`] |
//! | share data and send messages | [`sync`] |
//! | use timers and sockets | [`time`], [`net`], [`io`] |
//! | explain a hang | [`diagnostics`], [`Handle::dump`] |
//! | search a test for ordering bugs | [`explore`], [`macro@test`] |
//!
//! # Features
//!
//! None is on by default.
//!
//! | Feature | Adds |
//! |---|---|
//! | `hyper` | hyper's I/O traits on the sockets, and `runtime::hyper::{Executor, Timer}` |
//! | `signal` | `runtime::signal` |
//! | `tokio-io` | tokio's `AsyncRead` and `AsyncWrite` on the sockets |

// Without sockets and threads, much of the driver and of diagnostics has no caller.
#![cfg_attr(target_family = "wasm", allow(dead_code, unused_imports))]

mod builder;
mod driver;
mod explore;
mod instance;
mod macros;
mod plumbing;
mod scheduler;
mod sys;
#[expect(unsafe_code, reason = "a task is one allocation shared through raw pointers")]
mod task_cell;

pub mod diagnostics;
#[cfg(feature = "hyper")]
pub mod hyper;
pub mod io;
#[cfg(not(target_family = "wasm"))]
pub mod net;
#[doc(hidden)]
#[cfg(not(target_family = "wasm"))]
pub mod raw;
#[cfg(all(feature = "signal", not(target_family = "wasm")))]
pub mod signal;
pub mod task;
pub mod time;

pub use builder::{Builder, LocalOptions, LocalRuntime, block_on};
pub use explore::{explore, replay};
pub use instance::{
    Handle, Id, Runtime, RuntimeFlavor, RuntimeMetrics, is_rt_shutdown_err, worker_index,
};
#[doc(hidden)]
pub use macros::support as macro_support;
pub use scheduler::context::{EnterGuard, TryCurrentError};
#[doc(inline)]
pub use sync;
pub use task::spawn;
pub use turnstile_macros::{main, test};
