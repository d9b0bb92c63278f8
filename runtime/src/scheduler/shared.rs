//! The parts of one runtime, which its handles share.

use std::sync::{Arc, Mutex, OnceLock};
use std::task::Waker;
use std::thread::ThreadId;

use slab::Slab;
use sync::hook::Observer;

use super::context;
use super::pool::threads::{ThreadConfig, Threads};
use super::pool::{Pool, Retry, Shifts};
use crate::driver::{Driver, Timer};
use crate::plumbing::{Unpoison, WeakList, sort_by_key};
use crate::scheduler::inheritance::Inheritance;
use crate::scheduler::{Flavor, Scheduler, one_thread};
use crate::task_cell::{Cause, Home, Origin, Priority, Runnable, TaskRef, is_current_waker};

pub(crate) struct Shared {
    pub(crate) id: u64,
    pub(crate) name: Option<String>,
    pub(crate) scheduler: Scheduler,
    pub(crate) inheritance: Inheritance,
    pub(crate) driver: Arc<Driver>,
    pub(crate) pool: Pool,
    pub(crate) shifts: Shifts,
    pub(crate) retry: Retry,
    pub(crate) threads: Arc<Threads>,
    pub(crate) thread_config: ThreadConfig,
    /// The futures inside `block_on`.
    pub(crate) main_futures: Mutex<Slab<TaskRef>>,
    /// Where the tasks wait of each `LocalSet` that has been polled here.
    pub(crate) local_homes: Mutex<WeakList<Home>>,
    /// The thread that a `LocalRuntime` stays on.
    pub(crate) local_thread: Option<ThreadId>,
    /// The first thing that its tasks have used which the explorer cannot control.
    pub(crate) outside: OnceLock<&'static str>,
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
        if task.priority() != Priority::Normal {
            self.use_priority(task.priority());
        }
        self.scheduler.spawn(task)
    }

    /// To be called before a task is given `priority` here. Until then, priorities cost nothing.
    #[cold]
    pub(crate) fn use_priority(&self, priority: Priority) {
        self.inheritance.turn_on(self.scheduler.homes[0].scheduler());
        self.scheduler.expect_priority(priority);
    }

    /// A timer on the shard that this thread is least likely to share.
    #[inline]
    pub(crate) fn timer(&self) -> Timer {
        self.driver.timers.timer(match &self.scheduler.flavor {
            Flavor::Multi(multi) => multi.worker_here(),
            Flavor::Single(_) => None,
        })
    }

    #[inline]
    pub(crate) fn note_outside(&self, what: &'static str) {
        self.outside.get_or_init(|| what);
    }

    pub(crate) fn is_shutting_down(&self) -> bool {
        // The pool is the first part to close.
        self.pool.is_closed()
    }

    /// Includes a `LocalSet`'s tasks in [`Self::tasks`].
    pub(crate) fn list_local_tasks(&self, home: &Arc<Home>) {
        self.local_homes.lock().unpoison().push(Arc::downgrade(home));
    }

    /// Runs `f`, which polls this runtime's tasks.
    pub(crate) fn as_executor<R>(self: &Arc<Self>, f: impl FnOnce() -> R) -> R {
        // Inside `block_in_place`, they belong to a task of another runtime.
        sync::hook::record_holds();
        let executor = sync::hook::Executor {
            observer: self.observer,
            steered: self.driver.is_sealed(),
            defer: Some(defer_if_own),
        };
        context::run(self, || self.inheritance.enter(|| sync::hook::enter(executor, f)))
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
        let sets: Vec<_> = self.local_homes.lock().unpoison().alive().collect();
        let mut local: Vec<_> = sets.iter().flat_map(|home| home.tasks()).collect();
        // The sets are in order of address, which differs from run to run.
        sort_by_key(&mut local, |task| task.id().0.get() as usize);
        tasks.append(&mut local);
        tasks
    }
}

/// Has a task that is out of budget polled again. Any other waker than its own may be that of a
/// foreign `block_on`, which never lets the scheduler get to the deferred ones.
fn defer_if_own(waker: &Waker) {
    if is_current_waker(waker) { one_thread::defer(waker) } else { waker.wake_by_ref() }
}
