//! Owns a runtime: starts its threads, and shuts it down.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;
use std::{fmt, io};

use super::{Handle, RuntimeMetrics};
use crate::driver::Sources;
use crate::plumbing::boxed_if_large;
use crate::scheduler::Flavor;
use crate::scheduler::context::EnterGuard;
use crate::scheduler::pool::Teardown;
use crate::sys;

/// Something that runs beside a runtime, and is stopped after its threads. Diagnostics are one.
pub(crate) trait Service: Send + Sync + UnwindSafe + RefUnwindSafe {
    /// Waits at most `timeout` for work that is in progress.
    fn stop(self: Box<Self>, timeout: Duration);
}

/// A scheduler, an I/O driver, timers and a pool for blocking jobs.
///
/// Dropping it drops every unfinished task's future, once, and waits for its threads. Blocking
/// jobs that have a thread run to their end, and those still queued for one are dropped. Dropped on
/// one of its own threads, it does not wait.
///
/// On Windows no thread can exit during a thread-local's destructor, so a runtime that has workers or
/// blocking threads must not be dropped in one.
pub struct Runtime {
    handle: Handle,
    /// Held here if there are no workers to hold it.
    teardown: Option<Arc<Teardown>>,
    service: Option<Box<dyn Service>>,
    shutdown_timeout: Duration,
}

impl Runtime {
    pub(crate) fn start(handle: Handle, service: Option<Box<dyn Service>>) -> io::Result<Self> {
        let teardown = Some(Arc::new(Teardown(handle.shared.clone())));
        // From here on, an error shuts down what has been started.
        let mut runtime = Self { handle, teardown, service, shutdown_timeout: Duration::MAX };
        let shared = &runtime.handle.shared;
        if let (Flavor::Multi(_), Some(teardown)) = (&shared.scheduler.flavor, &runtime.teardown) {
            shared.shifts.start(teardown)?;
            runtime.teardown = None;
        }
        Ok(runtime)
    }

    /// A handle that can be cloned and sent to other threads.
    pub fn handle(&self) -> &Handle {
        &self.handle
    }

    /// Blocks this thread until `future` finishes. A current-thread runtime runs its tasks
    /// meanwhile, and leaves those that are unfinished for the next call.
    ///
    /// # Panics
    /// Inside a task or another `block_on`, and if `future` does.
    #[track_caller]
    pub fn block_on<F: Future>(&self, future: F) -> F::Output {
        boxed_if_large!(future: F => self.handle.block_on_pinned(pin!(Some(future)), true))
    }

    /// As [`Handle::metrics`].
    pub fn metrics(&self) -> RuntimeMetrics {
        self.handle.metrics()
    }

    /// As [`Handle::enter`].
    pub fn enter(&self) -> EnterGuard<'_> {
        self.handle.enter()
    }

    /// Shuts down, but waits at most `duration` for the threads. Those still busy then go on until
    /// their work ends.
    pub fn shutdown_timeout(mut self, duration: Duration) {
        self.shutdown_timeout = duration;
    }

    /// Shuts down without waiting for the threads.
    pub fn shutdown_background(self) {
        self.shutdown_timeout(Duration::ZERO);
    }
}

impl Drop for Runtime {
    fn drop(&mut self) {
        let shared = &self.handle.shared;
        // The pool first, since workers start dropping tasks at once, and a destructor may use it.
        let unserved = shared.pool.close();
        shared.scheduler.close();
        shared.shifts.close(shared);
        self.teardown = None;
        let entered = self.handle.enter();
        drop(unserved);
        entered.leave();
        let (began, waited) = (sys::clock::now(), shared.threads.join(self.shutdown_timeout));
        let spent = began.map_or(Duration::ZERO, |began| began.elapsed());
        let left =
            if waited { self.shutdown_timeout.saturating_sub(spent) } else { Duration::ZERO };
        self.service.take().into_iter().for_each(|service| service.stop(left));
    }
}

/// Whether `err` came from a socket or other I/O resource whose runtime has shut down.
pub fn is_rt_shutdown_err(err: &io::Error) -> bool {
    let expected = Sources::shut_down_error();
    err.kind() == expected.kind() && err.to_string() == expected.to_string()
}

impl fmt::Debug for Runtime {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Runtime").field(&self.handle).finish()
    }
}
