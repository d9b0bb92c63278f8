//! The queues that each runtime's tasks can be in: its scheduler's, and those of its `LocalSet`s.

use std::sync::{Arc, RwLock};

use slab::Slab;

use crate::plumbing::{Map, Unpoison};
use crate::task_cell::{Schedule, TaskRef};

/// By the runtime's id. They are borrowed from here and never cloned. So moving a task, which can
/// happen under a wait queue's lock, never drops a scheduler and with it the user's callbacks.
static QUEUES: RwLock<Map<u64, Slab<Arc<dyn Schedule>>>> = RwLock::new(Map::new());

/// Has a queue searched for its runtime's tasks, until this is dropped.
pub(crate) struct Enrolment {
    runtime: u64,
    key: usize,
}

impl Enrolment {
    pub(crate) fn new(runtime: u64, queue: Arc<dyn Schedule>) -> Self {
        Self { runtime, key: QUEUES.write().unpoison().get_or_default(runtime).insert(queue) }
    }

    pub(crate) fn runtime(&self) -> u64 {
        self.runtime
    }
}

impl Drop for Enrolment {
    fn drop(&mut self) {
        let mut all = QUEUES.write().unpoison();
        let queues = all.get_or_default(self.runtime);
        let _queue = queues.remove(self.key);
        if queues.is_empty() {
            all.remove(&self.runtime);
        }
        drop(all);
    }
}

/// Moves a task whose priority has changed, if it is queued in `runtime`.
pub(super) fn requeue(runtime: u64, task: &TaskRef) {
    let queues = QUEUES.read().unpoison();
    queues.get(&runtime).inspect(|queues| _ = queues.iter().any(|(_, queue)| queue.requeue(task)));
}
