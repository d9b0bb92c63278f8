//! The threads that are a multi-thread runtime's workers.
//!
//! A thread that is about to block leaves its worker vacant, for a spare or a new thread to take.
//! If that has happened by the time it is done, it becomes a spare itself.

use std::io;
use std::sync::{Arc, Condvar, Mutex, OnceLock, Weak};
use std::time::Duration;

use super::context;
use super::shared::Shared;
use crate::plumbing::{Defer, Unpoison};
use crate::scheduler::Flavor;

/// Drops the remaining tasks when the last thread that could poll them lets go of it.
pub(crate) struct Teardown(pub(crate) Arc<Shared>);

// A task's panic is caught, and leaves the runtime in order.
impl std::panic::RefUnwindSafe for Teardown {}

impl Drop for Teardown {
    fn drop(&mut self) {
        let entered = context::enter(&self.0);
        let mut backoff = sync::shim::Backoff::default();
        while !self.0.scheduler.drop_tasks() {
            // Another thread has woken one, and is about to queue it.
            backoff.wait();
        }
        self.0.driver.shut_down();
        entered.leave();
    }
}

#[derive(Default)]
struct State {
    threads: usize,
    /// Those that are in [`WorkerThreads::step_aside`].
    aside: usize,
    /// Those that will take a vacancy as soon as they run.
    spare: usize,
    /// Workers to be offered to a thread. Their own may have come back since.
    vacancies: Vec<usize>,
    is_closed: bool,
}

pub(crate) struct WorkerThreads {
    state: Mutex<State>,
    has_news: Condvar,
    teardown: OnceLock<Weak<Teardown>>,
    max_substitutes: usize,
    keep_alive: Duration,
}

impl WorkerThreads {
    pub(crate) fn new(max_substitutes: usize, keep_alive: Duration) -> Self {
        let (state, has_news, teardown) = Default::default();
        Self { state, has_news, teardown, max_substitutes, keep_alive }
    }

    /// Starts a thread for each worker.
    pub(crate) fn start(&self, teardown: &Arc<Teardown>) -> io::Result<()> {
        let runtime = &teardown.0;
        self.teardown.get_or_init(|| Arc::downgrade(teardown));
        (0..runtime.scheduler.workers()).try_for_each(|worker| {
            self.state.lock().unpoison().vacancies.push(worker);
            self.add_thread(runtime)
        })
    }

    fn add_thread(&self, runtime: &Arc<Shared>) -> io::Result<()> {
        let Some(teardown) = self.teardown.get().and_then(Weak::upgrade) else { return Ok(()) };
        // It calls the program's own function for a name, so it comes before the lock.
        let (builder, shared) = (runtime.thread_config.builder(), runtime.clone());
        let mut state = self.state.lock().unpoison();
        if state.threads >= runtime.scheduler.workers().saturating_add(self.max_substitutes) {
            return Ok(());
        }
        runtime.threads.spawn(builder, move || {
            let entered = context::enter(&shared);
            shared.thread_config.with_callbacks(|| {
                shared.worker_threads.serve(&shared);
                drop(teardown);
            });
            entered.leave();
        })?;
        (state.threads, state.spare) = (state.threads + 1, state.spare + 1);
        Ok(())
    }

    /// Fills vacancies, until the runtime closes or there has been none for the keep-alive.
    fn serve(&self, runtime: &Arc<Shared>) {
        let Flavor::Multi(multi) = &runtime.scheduler.flavor else { return };
        let has_no_news = |state: &mut State| state.vacancies.is_empty() && !state.is_closed;
        let mut state = self.state.lock().unpoison();
        loop {
            state =
                self.has_news.wait_timeout_while(state, self.keep_alive, has_no_news).unpoison().0;
            state.spare -= 1;
            let Some(worker) = state.vacancies.pop() else { break };
            drop(state);
            runtime.as_executor(|| multi.run_worker(worker, &runtime.scheduler.homes));
            state = self.state.lock().unpoison();
            state.spare += 1;
        }
        let is_closed = state.is_closed;
        drop(state);
        if is_closed {
            // Another worker may be blocked until one of them is dropped.
            runtime.scheduler.drop_tasks();
        }
        self.edit(runtime, |state| state.threads -= 1);
    }

    /// Runs `block` while another thread does this one's work, if it is one of the workers.
    pub(crate) fn step_aside<R>(&self, runtime: &Arc<Shared>, block: impl FnOnce() -> R) -> R {
        let Flavor::Multi(multi) = &runtime.scheduler.flavor else { return block() };
        let Some(worker) = multi.worker_here() else { return block() };
        multi.while_vacant(worker, || {
            let needs_a_thread = self.edit(runtime, |state| {
                state.aside += 1;
                if !state.vacancies.contains(&worker) {
                    state.vacancies.push(worker);
                }
                state.vacancies.len() > state.spare && !state.is_closed
            });
            let _back = Defer(|| self.state.lock().unpoison().aside -= 1);
            self.has_news.notify_one();
            if needs_a_thread {
                // If none can be had, the vacancy waits for this thread or another to come back.
                let _ = self.add_thread(runtime);
            }
            block()
        })
    }

    /// Lets the spare threads end. The scheduler must have closed.
    pub(crate) fn close(&self, runtime: &Arc<Shared>) {
        self.edit(runtime, |state| state.is_closed = true);
        self.has_news.notify_all();
    }

    fn edit<R>(&self, runtime: &Arc<Shared>, f: impl FnOnce(&mut State) -> R) -> R {
        let mut state = self.state.lock().unpoison();
        let output = f(&mut state);
        let only_blocked_are_left =
            state.is_closed && state.aside > 0 && state.aside == state.threads;
        drop(state);
        if only_blocked_are_left {
            // The threads in `block_in_place` delay the teardown, and may be waiting for a task, a
            // socket or a timer. Ending those lets them return.
            let entered = context::enter(runtime);
            runtime.scheduler.drop_tasks();
            runtime.driver.shut_down();
            entered.leave();
        }
        output
    }
}
