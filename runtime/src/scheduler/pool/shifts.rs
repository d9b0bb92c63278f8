//! Which threads are a multi-thread runtime's workers, and what the last of them does.
//!
//! A thread that is about to block *steps aside*: it leaves its worker vacant, and offers the pool a
//! shift as that worker. If another thread has taken it by the time that this one is done, this one
//! goes back to the pool.

use std::io;
use std::sync::{Arc, Mutex, OnceLock, Weak};

use super::Shift;
use crate::plumbing::{Defer, Unpoison};
use crate::scheduler::shared::Shared;
use crate::scheduler::{Flavor, context};

/// Drops the remaining tasks when the last thread that could poll them lets go of it.
pub(crate) struct Teardown(pub(crate) Arc<Shared>);

// A task's panic is caught, and leaves the runtime in order.
impl std::panic::RefUnwindSafe for Teardown {}

impl Drop for Teardown {
    fn drop(&mut self) {
        let entered = context::enter(&self.0);
        self.0.scheduler.drop_every_task();
        self.0.driver.shut_down();
        entered.leave();
    }
}

#[derive(Default)]
struct State {
    /// The shifts that have begun and not ended.
    running: usize,
    /// Those of them that are in [`Shifts::step_aside`].
    aside: usize,
    is_closed: bool,
    /// A worker that stopped has dropped the tasks of all.
    is_swept: bool,
}

#[derive(Default)]
pub(crate) struct Shifts {
    state: Mutex<State>,
    teardown: OnceLock<Weak<Teardown>>,
}

impl Shifts {
    /// Gets a thread for each worker.
    pub(crate) fn start(&self, teardown: &Arc<Teardown>) -> io::Result<()> {
        self.teardown.get_or_init(|| Arc::downgrade(teardown));
        let start = |worker| teardown.0.start_worker(Self::shift(teardown.clone(), worker));
        (0..teardown.0.scheduler.workers()).try_for_each(start)
    }

    fn shift(teardown: Arc<Teardown>, worker: usize) -> Shift {
        Shift { worker, run: Box::new(move || teardown.0.shifts.run(&teardown.0, worker)) }
    }

    fn run(&self, runtime: &Arc<Shared>, worker: usize) {
        let scheduler = &runtime.scheduler;
        let Flavor::Multi(multi) = &scheduler.flavor else { return };
        self.state.lock().unpoison().running += 1;
        runtime.as_executor(|| multi.run_worker(worker, &scheduler.homes));
        if scheduler.is_closed() {
            // Another worker may be blocked until some task is dropped, so the first to stop drops
            // them all. The others need only see to those that have come to their own homes since.
            let is_swept = std::mem::replace(&mut self.state.lock().unpoison().is_swept, true);
            let homes = if is_swept { &scheduler.homes[worker..=worker] } else { &scheduler.homes };
            scheduler.drop_tasks(homes);
        }
        self.edit(runtime, |state| state.running -= 1);
    }

    /// Runs `block` while another thread does this one's work, if it is one of the workers.
    pub(crate) fn step_aside<R>(&self, runtime: &Arc<Shared>, block: impl FnOnce() -> R) -> R {
        let Flavor::Multi(multi) = &runtime.scheduler.flavor else { return block() };
        let Some(worker) = multi.worker_here() else { return block() };
        multi.while_vacant(worker, || {
            self.edit(runtime, |state| state.aside += 1);
            let _back = Defer(|| self.state.lock().unpoison().aside -= 1);
            if let Some(teardown) = self.teardown.get().and_then(Weak::upgrade) {
                runtime.offer(Self::shift(teardown, worker));
            }
            block()
        })
    }

    /// To be called once the scheduler has closed.
    pub(crate) fn close(&self, runtime: &Arc<Shared>) {
        self.edit(runtime, |state| state.is_closed = true);
    }

    fn edit(&self, runtime: &Arc<Shared>, f: impl FnOnce(&mut State)) {
        let mut state = self.state.lock().unpoison();
        f(&mut state);
        let only_blocked_are_left =
            state.is_closed && state.aside > 0 && state.aside == state.running;
        drop(state);
        if only_blocked_are_left {
            // The threads in `block_in_place` delay the teardown, and may be waiting for a task, a
            // socket or a timer. Ending those lets them return.
            let entered = context::enter(runtime);
            runtime.scheduler.drop_tasks(&runtime.scheduler.homes);
            runtime.driver.shut_down();
            entered.leave();
        }
    }
}
