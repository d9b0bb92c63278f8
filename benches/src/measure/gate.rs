//! Starts waiters together.

use std::sync::OnceLock;

use sync::Latch;

use crate::contenders::Executor;

/// Holds waiters until all have come and the main future lets them go.
pub struct Gate {
    pub arrivals: Latch,
    tasks: Latch,
    /// Wakes every thread in one system call, so that the first cannot starve the one who opens.
    threads: OnceLock<()>,
}

impl Gate {
    pub fn new(waiters: usize) -> Self {
        Self { arrivals: Latch::new(waiters), tasks: Latch::new(1), threads: OnceLock::new() }
    }

    /// Threads with a `seat` leave spread over the cores.
    pub async fn pass<E: Executor>(&self, seat: Option<usize>) {
        if E::THREADS {
            on_core(seat, || {
                self.arrivals.count_down();
                self.threads.wait();
            });
        } else {
            self.arrivals.count_down();
            self.tasks.wait().await;
        }
    }

    pub fn open(&self) {
        self.threads.get_or_init(|| ());
        self.tasks.count_down();
    }
}

/// Keeps this thread on one core during `action`. Otherwise the kernel may wake two threads on the
/// same core and leave them there for a whole round, which is unfair to a spin lock above all.
#[cfg(target_os = "linux")]
pub fn on_core<T>(seat: Option<usize>, action: impl FnOnce() -> T) -> T {
    use rustix::thread::{CpuSet, sched_getaffinity, sched_setaffinity};

    let (Some(seat), Ok(allowed)) = (seat, sched_getaffinity(None)) else { return action() };
    let mut one = CpuSet::new();
    let mut cores = (0..CpuSet::MAX_CPU).filter(|&core| allowed.is_set(core));
    one.set(cores.nth(seat % allowed.count() as usize).expect("the count is of these cores"));
    let pinned = sched_setaffinity(None, &one).is_ok();
    let result = action();
    if pinned {
        sched_setaffinity(None, &allowed).expect("a thread may return to the cores that it had");
    }
    result
}

#[cfg(not(target_os = "linux"))]
pub fn on_core<T>(_: Option<usize>, action: impl FnOnce() -> T) -> T {
    action()
}
