//! A current-thread runtime that stays on one thread, and so can run tasks that are not `Send`.

use std::marker::PhantomData;
use std::panic::Location;
use std::time::Duration;
use std::{fmt, io};

use crate::instance::{Handle, Runtime, RuntimeMetrics};
use crate::plumbing::boxed_if_large;
use crate::scheduler::context::EnterGuard;
use crate::task::{JoinHandle, Place, spawn_local_on};
use crate::task_cell::Origin;

/// The options of [`Builder::build_local`](crate::Builder::build_local). There are none at present.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct LocalOptions {
    thread_bound: PhantomData<*mut ()>,
}

/// A current-thread [`Runtime`] that cannot leave the thread that built it, so that
/// [`spawn_local`](crate::task::spawn_local) works in it with no `LocalSet`.
///
/// ```
/// let runtime = runtime::LocalRuntime::new()?;
/// let shared = std::rc::Rc::new(7);
/// let task = runtime.spawn_local(async move { *shared });
/// assert_eq!(runtime.block_on(task)?, 7);
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct LocalRuntime {
    /// Only its `block_on` polls tasks, and only its drop drops them, so it is never lent out.
    runtime: Runtime,
    thread_bound: PhantomData<*mut ()>,
}

impl LocalRuntime {
    pub(super) fn wrap(runtime: Runtime) -> Self {
        Self { runtime, thread_bound: PhantomData }
    }

    /// Starts one with the defaults of [`Builder`](crate::Builder).
    pub fn new() -> io::Result<Self> {
        super::Builder::new_current_thread().build_local(LocalOptions::default())
    }

    /// A handle that can be cloned and sent to other threads, to spawn tasks that are `Send`.
    pub fn handle(&self) -> &Handle {
        self.runtime.handle()
    }

    /// As [`spawn_local`](crate::task::spawn_local), on this runtime.
    #[track_caller]
    pub fn spawn_local<F>(&self, future: F) -> JoinHandle<F::Output>
    where
        F: Future + 'static,
        F::Output: 'static,
    {
        let (place, origin) =
            (Place::Runtime(&self.handle().shared), Origin::Spawned(Location::caller()));
        boxed_if_large!(future: F => spawn_local_on(place, future, origin, None))
    }

    /// As [`Handle::spawn_blocking`].
    #[track_caller]
    pub fn spawn_blocking<F, R>(&self, func: F) -> JoinHandle<R>
    where
        F: FnOnce() -> R + Send + 'static,
        R: Send + 'static,
    {
        self.runtime.spawn_blocking(func)
    }

    /// As [`Runtime::block_on`].
    #[track_caller]
    pub fn block_on<F: Future>(&self, future: F) -> F::Output {
        boxed_if_large!(future: F => self.runtime.block_on(future))
    }

    /// As [`Handle::metrics`].
    pub fn metrics(&self) -> RuntimeMetrics {
        self.runtime.metrics()
    }

    /// As [`Handle::enter`].
    pub fn enter(&self) -> EnterGuard<'_> {
        self.runtime.enter()
    }

    /// As [`Runtime::shutdown_timeout`].
    pub fn shutdown_timeout(self, duration: Duration) {
        self.runtime.shutdown_timeout(duration);
    }

    /// As [`Runtime::shutdown_background`].
    pub fn shutdown_background(self) {
        self.runtime.shutdown_background();
    }
}

impl fmt::Debug for LocalRuntime {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("LocalRuntime").field(self.handle()).finish()
    }
}
