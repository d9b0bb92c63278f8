//! The parts of one runtime, which its handles share.

use std::sync::{Arc, Mutex};

use slab::Slab;
use sync::hook::Observer;

use super::blocking_pool::Pool;
use super::threads::{ThreadConfig, Threads};
use crate::driver::Driver;
use crate::plumbing::Unpoison;
use crate::scheduler::Scheduler;
use crate::task_cell::{Cause, Origin, Runnable, TaskRef};

pub(crate) struct Shared {
    pub(crate) id: u64,
    pub(crate) name: Option<String>,
    pub(crate) scheduler: Scheduler,
    pub(crate) driver: Arc<Driver>,
    pub(crate) blocking: Pool,
    pub(crate) threads: Arc<Threads>,
    pub(crate) thread_config: ThreadConfig,
    /// The futures inside `block_on`.
    pub(crate) main_futures: Mutex<Slab<TaskRef>>,
    /// Present when diagnostics are on.
    pub(crate) observer: Option<&'static dyn Observer>,
}

impl Shared {
    /// Queues a new task, or gives it back if the runtime has shut down.
    #[inline]
    pub(crate) fn spawn(&self, mut task: Runnable) -> Result<(), Runnable> {
        if self.observer.is_some() {
            // So that reports show it even before it first waits.
            task.settle_in(self.scheduler.nearest_home());
        }
        self.scheduler.spawn(task)
    }

    /// Runs `f`, which polls this runtime's tasks.
    pub(crate) fn as_executor<R>(&self, f: impl FnOnce() -> R) -> R {
        sync::hook::enter(
            sync::hook::Executor { observer: self.observer, steered: self.driver.is_sealed() },
            f,
        )
    }

    /// Has each `block_on` future polled again. They cannot be cancelled, so that only wakes them.
    pub(crate) fn wake_main_futures(&self) {
        self.tasks()
            .iter()
            .filter(|task| matches!(task.origin(), Origin::Main(_)))
            .for_each(|main| main.cancel(Cause::Abort));
    }

    /// The main futures, and then every listed task.
    pub(crate) fn tasks(&self) -> Vec<TaskRef> {
        let mut tasks: Vec<_> =
            self.main_futures.lock().unpoison().iter().map(|(_, main)| main.clone()).collect();
        tasks.extend(self.scheduler.homes.iter().flat_map(|home| home.tasks()));
        tasks
    }
}
