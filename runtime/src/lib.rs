//! A work-stealing async runtime that knows its own locks.

#[expect(unsafe_code, reason = "a task is one allocation shared through raw pointers")]
mod cell;
mod driver;
mod scheduler;
#[expect(unsafe_code, reason = "it is a lock")]
mod spin;
mod util;

mod blocking;
mod builder;
mod context;
mod explore;
mod handle;
mod macros;
mod runtime;
mod shared;
mod threads;

pub mod diagnostics;
#[cfg(feature = "hyper")]
pub mod hyper;
pub mod io;
#[doc(hidden)]
pub mod macro_support;
pub mod net;
#[cfg(feature = "signal")]
pub mod signal;
pub mod task;
pub mod time;

pub use builder::{Builder, block_on};
pub use context::{EnterGuard, TryCurrentError};
pub use explore::{explore, replay};
pub use handle::{Handle, Id, RuntimeFlavor};
pub use runtime::Runtime;
#[doc(inline)]
pub use sync;
pub use task::spawn;
pub use turnstile_macros::{main, test};
