//! A runtime's one pool of threads. It grows with demand, up to a cap, and shrinks with it.
//!
//! A thread does either of two kinds of work: a blocking [`Job`], or a [`Shift`] as one of the
//! workers. Shifts go first, and each kind has its own cap, so neither can keep the other from a thread.

mod hiring;
mod shifts;
pub(crate) mod threads;

#[cfg(all(test, turnstile_loom))]
mod models;

use std::collections::VecDeque;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use sync::shim::atomic::Ordering::Relaxed;
use sync::shim::atomic::{AtomicBool, AtomicUsize};
use sync::shim::{Condvar, Mutex, MutexGuard};

pub(crate) use hiring::Retry;
pub(crate) use shifts::{Shifts, Teardown};

use crate::plumbing::{Unpoison, shrink_if_sparse};
use crate::sys::PerProcess;
use crate::task_cell::{Runnable, TaskRef};

pub(crate) struct Job {
    pub(crate) task: Runnable,
    /// It runs even if shutdown finds it still waiting for a thread.
    pub(crate) is_mandatory: bool,
}

/// A spell as `worker`, which lasts until the runtime closes or another thread takes over.
struct Shift {
    worker: usize,
    run: Box<dyn FnOnce() + Send>,
}

/// One kind of work.
struct Demand<T> {
    waiting: VecDeque<T>,
    running: usize,
}

impl<T> Demand<T> {
    /// How many could begin now, if `more` were waiting too.
    fn due(&self, more: usize, cap: usize) -> usize {
        (self.waiting.len() + more).min(cap - self.running)
    }

    fn begin(&mut self, cap: usize) -> Option<T> {
        let work = (self.running < cap).then(|| self.waiting.pop_front())??;
        shrink_if_sparse(&mut self.waiting);
        self.running += 1;
        Some(work)
    }
}

impl<T> Default for Demand<T> {
    fn default() -> Self {
        Self { waiting: VecDeque::new(), running: 0 }
    }
}

#[derive(Default)]
struct State {
    shifts: Demand<Shift>,
    jobs: Demand<Job>,
    /// Threads that are awake and have no work. Each will take some, if any is due.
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

/// What became of a job.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Submitted {
    Queued,
    /// It is queued, but the system has refused it a thread.
    Stalled,
    /// It is cancelled, as the pool has closed.
    TooLate,
}

/// Starts a thread that calls [`Pool::serve`].
type Hire<'a> = &'a dyn Fn() -> io::Result<()>;

/// The work that will never get a thread. Dropping it runs foreign code.
pub(crate) struct Unserved {
    _jobs: VecDeque<Job>,
    _shifts: VecDeque<Shift>,
}

pub(crate) struct Pool {
    state: PerProcess<Mutex<State>>,
    /// Threads whose job has returned, and that are about to be free. It is counted before the
    /// job's end is published, so whoever has seen that end sees this too.
    finishing: AtomicUsize,
    /// It changes only under the lock.
    closed: AtomicBool,
    workers: usize,
    /// The cap on jobs, and on shifts beyond one for each worker.
    max_blocking: usize,
    keep_alive: Duration,
}

impl Pool {
    pub(crate) fn new(workers: usize, max_blocking: usize, keep_alive: Duration) -> Self {
        let (state, finishing, closed) = Default::default();
        Self { state, finishing, closed, workers, max_blocking, keep_alive }
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.get().lock().unpoison()
    }

    fn max_shifts(&self) -> usize {
        self.workers.saturating_add(self.max_blocking)
    }

    /// Sees to it that all the work which is due, with `more_jobs`, has a thread. Below the cap no job
    /// waits for another, since that one may be waiting for it.
    fn supply(&self, state: &mut State, more_jobs: usize, hire: Hire<'_>) -> io::Result<()> {
        let due =
            state.shifts.due(0, self.max_shifts()) + state.jobs.due(more_jobs, self.max_blocking);
        while state.free < due {
            if !state.call() {
                hire()?;
                state.free += 1;
            }
        }
        Ok(())
    }

    /// Asks again for the threads that the system has refused.
    fn resupply(&self, hire: Hire<'_>) -> io::Result<()> {
        let mut state = self.lock();
        if self.is_closed() { Ok(()) } else { self.supply(&mut state, 0, hire) }
    }

    /// Queues `job`. An error cancels it.
    fn submit(&self, job: Job, if_refused: IfRefused, hire: Hire<'_>) -> io::Result<Submitted> {
        // On an early return this is dropped before `job`, whose destructor is foreign code.
        let mut state = self.lock();
        if self.is_closed() {
            return Ok(Submitted::TooLate);
        }
        let supplied = self.supply(&mut state, 1, hire);
        let has_spare = state.free + state.jobs.running + state.shifts.running > self.workers;
        let submitted = match supplied {
            Ok(()) => Submitted::Queued,
            Err(_) if has_spare && if_refused == IfRefused::Queue => Submitted::Stalled,
            Err(error) => return Err(error),
        };
        state.jobs.waiting.push_back(job);
        Ok(submitted)
    }

    /// Queues `shift`, unless its worker has one waiting or the pool has closed. It stays queued if
    /// this fails.
    fn offer(&self, shift: Shift, hire: Hire<'_>) -> io::Result<()> {
        // As in `submit`, this is dropped first.
        let mut state = self.lock();
        if self.is_closed() {
            return Ok(());
        }
        if state.shifts.waiting.iter().all(|other| other.worker != shift.worker) {
            state.shifts.waiting.push_back(shift);
        }
        self.supply(&mut state, 0, hire)
    }

    /// Counts a shift that the caller starts a thread for.
    fn expect_shift(&self) {
        self.lock().shifts.running += 1;
    }

    fn work_shift(&self, shift: Shift) -> MutexGuard<'_, State> {
        (shift.run)();
        let mut state = self.lock();
        state.shifts.running -= 1;
        state.free += 1;
        state
    }

    /// Does work until the pool closes or has had none for the keep-alive. `first` has been
    /// [expected](Self::expect_shift).
    fn serve(&self, first: Option<Shift>, after_each_job: impl Fn()) {
        let sleeper = Arc::new(Sleeper::default());
        let mut state = first.map_or_else(|| self.lock(), |shift| self.work_shift(shift));
        loop {
            state.free -= 1;
            if let Some(shift) = state.shifts.begin(self.max_shifts()) {
                drop(state);
                state = self.work_shift(shift);
            } else if let Some(job) = state.jobs.begin(self.max_blocking) {
                drop(state);
                job.task.run_job(|| _ = self.finishing.fetch_add(1, Relaxed));
                after_each_job();
                state = self.lock();
                self.finishing.fetch_sub(1, Relaxed);
                state.jobs.running -= 1;
                state.free += 1;
            } else if let Some(called) = self.sleep(state, &sleeper) {
                state = called;
            } else {
                return;
            }
        }
    }

    /// Returns the lock if the thread is called, and nothing if it is to end.
    fn sleep<'a>(
        &self,
        mut state: MutexGuard<'a, State>,
        sleeper: &Arc<Sleeper>,
    ) -> Option<MutexGuard<'a, State>> {
        if self.is_closed() {
            return None;
        }
        state.asleep.push(sleeper.clone());
        loop {
            let waited;
            (state, waited) = sleeper.bell.wait_timeout(state, self.keep_alive).unpoison();
            if sleeper.is_called.swap(false, Relaxed) {
                return Some(state);
            }
            if waited.timed_out() {
                state.asleep.retain(|other| !Arc::ptr_eq(other, sleeper));
                return None;
            }
        }
    }

    /// How many of the waiting shifts, and of the waiting jobs, a thread is on its way to.
    fn served(&self, state: &State) -> (usize, usize) {
        let shifts = state.shifts.due(0, self.max_shifts()).min(state.free);
        (shifts, state.jobs.due(0, self.max_blocking).min(state.free - shifts))
    }

    /// The jobs that have no thread.
    pub(crate) fn queued(&self) -> Vec<TaskRef> {
        let state = self.lock();
        state.jobs.waiting.iter().skip(self.served(&state).1).map(|job| job.task.task()).collect()
    }

    pub(crate) fn is_closed(&self) -> bool {
        self.closed.load(Relaxed)
    }

    /// Refuses new work, and lets the threads end once each has done what it is due. Mandatory jobs
    /// stay queued.
    pub(crate) fn close(&self) -> Unserved {
        let mut state = self.lock();
        self.closed.store(true, Relaxed);
        while state.call() {}
        let (shifts, jobs) = self.served(&state);
        let jobs = state.jobs.waiting.len().min(jobs + self.finishing.load(Relaxed));
        let (mandatory, unserved): (VecDeque<_>, _) =
            state.jobs.waiting.drain(jobs..).partition(|job| job.is_mandatory);
        state.jobs.waiting.extend(mandatory);
        Unserved { _jobs: unserved, _shifts: state.shifts.waiting.split_off(shifts) }
    }
}
