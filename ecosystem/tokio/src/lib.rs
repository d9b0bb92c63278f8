//! **This is not tokio.** It is a stand-in with the stable API of tokio 1.54, which runs a
//! tokio program and its libraries on Turnstile. Cargo puts it in the real one's place:
//!
//! ```toml
//! [patch.crates-io]
//! tokio = { path = "turnstile/ecosystem/tokio" }   # then: cargo update tokio
//! ```
//!
//! Each item does what tokio's of the same name does, so most have one line here.
//! `docs/porting.md` lists the differences. Every feature that the target can have is always on.
//!
//! ```
//! #[tokio::main]
//! async fn main() {
//!     assert_eq!(tokio::spawn(async { 7 }).await.unwrap(), 7);
//! }
//! ```

// Re-exports name each item. A glob would bring Turnstile's own, such as `Condvar`, and those could
// clash with other names in a program that says `use tokio::sync::*`.

mod lock;

#[cfg(not(target_family = "wasm"))]
pub mod fs;
pub mod io;
#[doc(hidden)]
pub mod macros;
#[cfg(not(target_family = "wasm"))]
pub mod net;
#[cfg(not(target_family = "wasm"))]
pub mod process;

#[doc(hidden)]
pub use ::runtime::macro_support;
#[cfg(not(target_family = "wasm"))]
pub use ::runtime::signal;
pub use ::runtime::{join, pin, select, spawn, task_local, time, try_join};
/// Runs an `async fn` on a new runtime. It takes the options of `#[runtime::main]`.
#[doc(inline)]
pub use turnstile_macros::tokio_main as main;
/// Runs an `async fn` as a test on a new runtime. It takes the options of `#[runtime::test]`.
#[doc(inline)]
pub use turnstile_macros::tokio_test as test;

/// Building and entering a runtime.
pub mod runtime {
    pub use ::runtime::{
        Builder, EnterGuard, Handle, Id, LocalOptions, LocalRuntime, Runtime, RuntimeFlavor,
        RuntimeMetrics, TryCurrentError, is_rt_shutdown_err, worker_index,
    };
}

/// Empty, as tokio's is. Streams are in the crate `tokio-stream`.
pub mod stream {}

/// Locks and channels.
pub mod sync {
    pub use ::runtime::sync::{
        AcquireError, Barrier, BarrierWaitResult, MappedMutexGuard, Mutex, MutexGuard, Notify,
        OnceCell, OwnedMappedMutexGuard, OwnedMutexGuard, OwnedRwLockMappedWriteGuard,
        OwnedRwLockReadGuard, OwnedRwLockWriteGuard, OwnedSemaphorePermit, RwLock,
        RwLockMappedWriteGuard, RwLockReadGuard, RwLockWriteGuard, Semaphore, SemaphorePermit,
        SetError, SetOnce, SetOnceError, TryAcquireError, TryLockError, broadcast, mpsc, oneshot,
        watch,
    };

    /// The futures that `Notify` returns.
    pub mod futures {
        pub use ::runtime::sync::futures::{Notified, OwnedNotified};
    }
}

/// Starting, awaiting and cancelling tasks.
pub mod task {
    pub use ::runtime::task::{
        AbortHandle, Id, JoinError, JoinHandle, JoinSet, LocalEnterGuard, LocalKey, LocalSet,
        block_in_place, coop, futures, id, spawn, spawn_blocking, spawn_local, try_id, yield_now,
    };
    #[doc(hidden)]
    pub use ::runtime::task::{Unconstrained, consume_budget, unconstrained};
}

/// Compiles and runs the code in the guide, which needs this crate under the name `tokio`.
#[cfg(doctest)]
#[doc = include_str!("../../../docs/porting.md")]
struct Guide;
