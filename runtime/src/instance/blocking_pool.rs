//! The pool of threads for blocking jobs. It grows with demand, up to a cap, and shrinks when idle.

use std::collections::VecDeque;
use std::io;
use std::sync::{Condvar, Mutex};
use std::time::Duration;

use crate::plumbing::Unpoison;
use crate::task_cell::Runnable;

#[derive(Default)]
struct State {
    jobs: VecDeque<Runnable>,
    threads: usize,
    /// Threads that are running a job. Each of the others will take one from the queue.
    busy: usize,
    closed: bool,
}

pub(crate) struct Pool {
    state: Mutex<State>,
    work: Condvar,
    max_threads: usize,
    keep_alive: Duration,
}

impl Pool {
    pub(crate) fn new(max_threads: usize, keep_alive: Duration) -> Self {
        Self { state: Mutex::default(), work: Condvar::new(), max_threads, keep_alive }
    }

    /// Queues `job`, or cancels it if the pool has closed.
    ///
    /// Below the cap every job gets a thread at once, since jobs may wait for each other. So if
    /// `start_thread`, which must call [`Self::serve`], fails, the job is cancelled and not queued.
    pub(crate) fn submit(
        &self,
        job: Runnable,
        start_thread: impl FnOnce() -> io::Result<()>,
    ) -> io::Result<()> {
        // On an early return this is dropped before `job`, whose destructor is foreign code.
        let mut state = self.state.lock().unpoison();
        if state.closed {
            return Ok(());
        } else if state.jobs.len() < state.threads - state.busy {
            self.work.notify_one();
        } else if state.threads < self.max_threads {
            start_thread()?;
            state.threads += 1;
        }
        state.jobs.push_back(job);
        Ok(())
    }

    /// Runs jobs, calling `after_each`, until the pool closes or has had none for the keep-alive.
    pub(crate) fn serve(&self, after_each: impl Fn()) {
        let mut state = self.state.lock().unpoison();
        loop {
            let is_idle = |state: &mut State| state.jobs.is_empty() && !state.closed;
            state = self.work.wait_timeout_while(state, self.keep_alive, is_idle).unpoison().0;
            let Some(job) = state.jobs.pop_front() else { break };
            state.busy += 1;
            drop(state);
            job.run_to_completion();
            after_each();
            state = self.state.lock().unpoison();
            state.busy -= 1;
        }
        state.threads -= 1;
    }

    /// Cancels the jobs that have not started, and lets the threads end.
    pub(crate) fn close(&self) {
        let _cancelled_after_the_lock = {
            let mut state = self.state.lock().unpoison();
            state.closed = true;
            std::mem::take(&mut state.jobs)
        };
        self.work.notify_all();
    }
}
