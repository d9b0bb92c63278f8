//! The pool of threads for blocking jobs. It grows with demand, up to a cap, and shrinks with it.

use std::collections::VecDeque;
use std::io;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Condvar, Mutex};
use std::time::Duration;

use crate::plumbing::Unpoison;
use crate::sys::PerProcess;
use crate::task_cell::{Runnable, TaskRef};

/// The room that the queue keeps once a burst has drained.
const RETAINED: usize = 1024;

pub(crate) struct Job {
    pub(crate) task: Runnable,
    /// It runs even if shutdown finds it still waiting for a thread.
    pub(crate) is_mandatory: bool,
}

#[derive(Default)]
struct State {
    jobs: VecDeque<Job>,
    threads: usize,
    /// Threads that are awake and have no job. Each will take one from the queue.
    free: usize,
    /// The newest is called first, so that those beyond the present load reach their keep-alive.
    asleep: Vec<Arc<Sleeper>>,
}

#[derive(Default)]
struct Sleeper {
    /// It changes only under the pool's lock.
    is_called: AtomicBool,
    bell: Condvar,
}

impl State {
    /// Wakes a sleeping thread, if there is one.
    fn call(&mut self) -> bool {
        let Some(sleeper) = self.asleep.pop() else { return false };
        self.free += 1;
        sleeper.is_called.store(true, Relaxed);
        sleeper.bell.notify_one();
        true
    }
}

/// What to do with a job if the system refuses it a thread while the pool has others.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum IfRefused {
    Queue,
    Fail,
}

pub(crate) struct Pool {
    state: PerProcess<Mutex<State>>,
    /// Threads whose job has returned, and that are about to be free. It is counted before the
    /// job's end is published, so whoever has seen that end sees this too.
    finishing: AtomicUsize,
    /// It changes only under the lock.
    closed: AtomicBool,
    max_threads: usize,
    keep_alive: Duration,
}

impl Pool {
    pub(crate) fn new(max_threads: usize, keep_alive: Duration) -> Self {
        let (state, finishing, closed) = Default::default();
        Self { state, finishing, closed, max_threads, keep_alive }
    }

    /// Queues `job`, or cancels it if this fails or the pool has closed. Returns whether it was queued.
    ///
    /// Below the cap every job gets a thread at once, since jobs may wait for each other.
    /// `start_thread` must call [`Self::serve`].
    pub(crate) fn submit(
        &self,
        job: Job,
        if_refused: IfRefused,
        start_thread: impl FnOnce() -> io::Result<()>,
    ) -> io::Result<bool> {
        // On an early return this is dropped before `job`, whose destructor is foreign code.
        let mut state = self.state.get().lock().unpoison();
        if self.is_closed() {
            return Ok(false);
        }
        if state.jobs.len() >= state.free && !state.call() && state.threads < self.max_threads {
            match start_thread() {
                Ok(()) => (state.threads, state.free) = (state.threads + 1, state.free + 1),
                Err(_) if state.threads > 0 && if_refused == IfRefused::Queue => {}
                Err(error) => return Err(error),
            }
        }
        state.jobs.push_back(job);
        Ok(true)
    }

    /// Runs jobs, calling `after_each`, until the pool closes or has had none for the keep-alive.
    pub(crate) fn serve(&self, after_each: impl Fn()) {
        let sleeper = Arc::new(Sleeper::default());
        let mut state = self.state.get().lock().unpoison();
        loop {
            state.free -= 1;
            if let Some(job) = state.jobs.pop_front() {
                drop(state);
                job.task.run_job(|| _ = self.finishing.fetch_add(1, Relaxed));
                after_each();
                state = self.state.get().lock().unpoison();
                self.finishing.fetch_sub(1, Relaxed);
                state.free += 1;
                continue;
            }
            if self.is_closed() {
                break;
            }
            state.jobs.shrink_to(RETAINED);
            state.asleep.push(sleeper.clone());
            let is_idle = |_: &mut State| !sleeper.is_called.load(Relaxed);
            state = sleeper.bell.wait_timeout_while(state, self.keep_alive, is_idle).unpoison().0;
            if !sleeper.is_called.swap(false, Relaxed) {
                state.asleep.retain(|other| !Arc::ptr_eq(other, &sleeper));
                break;
            }
        }
        state.threads -= 1;
    }

    /// The jobs that have no thread.
    pub(crate) fn queued(&self) -> Vec<TaskRef> {
        let state = self.state.get().lock().unpoison();
        state.jobs.iter().skip(state.free).map(|job| job.task.task()).collect()
    }

    pub(crate) fn is_closed(&self) -> bool {
        self.closed.load(Relaxed)
    }

    /// Refuses new jobs, and lets the threads end once each has run the job that it is due.
    /// Returns the jobs that have no thread, and are not mandatory.
    pub(crate) fn close(&self) -> VecDeque<Job> {
        let mut state = self.state.get().lock().unpoison();
        self.closed.store(true, Relaxed);
        while state.call() {}
        let served = state.jobs.len().min(state.free + self.finishing.load(Relaxed));
        let (mandatory, unserved): (VecDeque<_>, _) =
            state.jobs.drain(served..).partition(|job| job.is_mandatory);
        state.jobs.extend(mandatory);
        unserved
    }
}
