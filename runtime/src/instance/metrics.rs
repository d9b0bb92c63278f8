//! What a runtime has done, and has yet to do.

use std::time::Duration;

use super::Handle;
use crate::scheduler::Activity;
use crate::scheduler::context;

/// Live counts from a runtime. A current-thread runtime has one worker: the thread in `block_on`.
///
/// ```
/// let runtime = runtime::Builder::new_current_thread().build()?;
/// let task = runtime.spawn(async {});
/// assert_eq!(runtime.metrics().num_alive_tasks(), 1);
/// runtime.block_on(task)?;
/// assert_eq!(runtime.metrics().num_alive_tasks(), 0);
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct RuntimeMetrics {
    handle: Handle,
}

impl Handle {
    /// The runtime's metrics.
    pub fn metrics(&self) -> RuntimeMetrics {
        RuntimeMetrics { handle: self.clone() }
    }
}

impl RuntimeMetrics {
    /// How many workers there are.
    pub fn num_workers(&self) -> usize {
        self.handle.shared.scheduler.workers()
    }

    /// How many tasks have been spawned and have not ended, besides blocking jobs and those in a
    /// `LocalSet`. Each worker keeps its own count, so the sum may lag while they run.
    pub fn num_alive_tasks(&self) -> usize {
        self.handle.shared.scheduler.alive_tasks()
    }

    /// How many tasks that other threads spawned or woke have yet to be taken by a worker.
    pub fn global_queue_depth(&self) -> usize {
        self.handle.shared.scheduler.injected_tasks()
    }

    /// How long `worker` has been awake, up to now.
    ///
    /// # Panics
    /// If there is no such worker.
    #[track_caller]
    pub fn worker_total_busy_duration(&self, worker: usize) -> Duration {
        self.activity(worker).busy_time()
    }

    /// How often `worker` has gone to sleep for want of work.
    ///
    /// # Panics
    /// If there is no such worker.
    #[track_caller]
    pub fn worker_park_count(&self, worker: usize) -> u64 {
        self.activity(worker).parks_and_unparks().div_ceil(2)
    }

    /// How often `worker` has gone to sleep or woken. It is odd while the worker sleeps.
    ///
    /// # Panics
    /// If there is no such worker.
    #[track_caller]
    pub fn worker_park_unpark_count(&self, worker: usize) -> u64 {
        self.activity(worker).parks_and_unparks()
    }

    #[track_caller]
    fn activity(&self, worker: usize) -> &Activity {
        let workers = self.num_workers();
        assert!(worker < workers, "there is no worker {worker}: the runtime has {workers}");
        self.handle.shared.scheduler.activity(worker)
    }
}

/// Which worker of its runtime this thread is, if it is one, counting from zero.
///
/// A task may be on another after each `.await`.
pub fn worker_index() -> Option<usize> {
    context::running(|running| running.runtime.as_ref()?.scheduler.worker_here())
}
