//! Taking a finished task's wakers back.
//!
//! A `poll_` method cannot tell when its caller gives up, so a socket keeps the waker of a cancelled
//! read, and that waker keeps the task's memory. A task therefore lists whatever has kept its waker
//! in that way, and asks each to let go when it finishes.

use std::sync::Weak;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::task::Waker;

use super::raw::RawTask;
use super::waker::{is_current_waker, is_waker_of, polled_task};
use crate::plumbing::{WeakList, contain_panic};

/// Holds wakers that no destructor comes to remove.
pub(crate) trait WakerStore: Send + Sync {
    /// Drops each such waker for which `is_finished` is true.
    fn let_go(&self, is_finished: &dyn Fn(&Waker) -> bool);
}

/// The last task that listed a store, so that it does not do so at every wait.
#[derive(Default)]
pub(crate) struct ListedBy(AtomicU64);

impl ListedBy {
    /// Lists `store` with the polled task, if `waker` is that task's own.
    #[inline]
    pub(crate) fn list(&self, waker: &Waker, store: impl FnOnce() -> Weak<dyn WakerStore>) {
        let Some(task) = polled_task() else { return };
        let id = task.header().id.0.get();
        // Nothing is published: any id read here is that of a task which has listed the store.
        if self.0.load(Relaxed) != id && is_current_waker(waker) {
            self.0.store(id, Relaxed);
            let store = store();
            // SAFETY: rule 1, as this thread is polling the task. No foreign code runs meanwhile.
            task.header().waker_stores.with_mut(|waker_stores| unsafe {
                (*waker_stores).get_or_insert_default().0.push(store);
            });
        }
    }
}

#[derive(Default)]
pub(super) struct WakerStores(WeakList<dyn WakerStore>);

impl WakerStores {
    #[cold]
    pub(super) fn let_go_of(mut self, task: RawTask) {
        for store in self.0.alive() {
            // This may be the last reference, and other wakers are foreign code.
            contain_panic(move || store.let_go(&|waker| is_waker_of(waker, task)));
        }
    }
}
