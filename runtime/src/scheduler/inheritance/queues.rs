//! The queues that each runtime's tasks can be in: its scheduler's, and those of its `LocalSet`s.

use std::collections::BTreeMap;
use std::sync::{Arc, RwLock};

use crate::plumbing::Unpoison;
use crate::task_cell::{Schedule, TaskRef};

/// A runtime's id, and a number that puts its queues in order of enrolment.
type Place = (u64, u64);

/// They are borrowed from here and never cloned. So moving a task, which can happen under a wait
/// queue's lock, never drops a scheduler and with it the user's callbacks.
static QUEUES: RwLock<BTreeMap<Place, Arc<dyn Schedule>>> = RwLock::new(BTreeMap::new());

/// Has a queue searched for its runtime's tasks, until this is dropped.
pub(crate) struct Enrolment(Place);

impl Enrolment {
    pub(crate) fn new(runtime: u64, queue: Arc<dyn Schedule>) -> Self {
        let mut queues = QUEUES.write().unpoison();
        let last = queues.range((runtime, 0)..=(runtime, u64::MAX)).next_back();
        let place = (runtime, last.map_or(0, |(place, _)| place.1 + 1));
        queues.insert(place, queue);
        Self(place)
    }

    pub(crate) fn runtime(&self) -> u64 {
        self.0.0
    }
}

impl Drop for Enrolment {
    fn drop(&mut self) {
        let _queue = QUEUES.write().unpoison().remove(&self.0);
    }
}

/// Moves a task whose priority has changed, if it is queued in `runtime`.
pub(super) fn requeue(runtime: u64, task: &TaskRef) {
    let queues = QUEUES.read().unpoison();
    queues.range((runtime, 0)..=(runtime, u64::MAX)).any(|(_, queue)| queue.requeue(task));
}
