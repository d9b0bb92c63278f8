//! Gives the pool its runtime's threads, and asks again for those that the system refuses.

use std::io;
use std::sync::{Arc, Mutex, Weak};
use std::task::Wake;

use super::{IfRefused, Job, Shift, Submitted};
use crate::driver::Timer;
use crate::plumbing::Unpoison;
use crate::scheduler::constants::WATCHDOG_PERIOD;
use crate::scheduler::shared::Shared;
use crate::scheduler::{Flavor, context};

/// The timer for the next request after a refusal. New work makes one too.
#[derive(Default)]
pub(crate) struct Retry(Mutex<Option<Timer>>);

struct RetryWaker {
    runtime: Weak<Shared>,
    refusals: u32,
}

impl Wake for RetryWaker {
    fn wake(self: Arc<Self>) {
        if let Some(runtime) = self.runtime.upgrade()
            && runtime.pool.resupply(&|| runtime.hire(None)).is_err()
        {
            runtime.retry_later(self.refusals.saturating_add(1));
        }
    }
}

impl Shared {
    /// Queues `job`, or cancels it if this fails or the pool has closed. Returns whether it was queued.
    pub(crate) fn submit(self: &Arc<Self>, job: Job, if_refused: IfRefused) -> io::Result<bool> {
        if let Flavor::Single(single) = &self.scheduler.flavor {
            single.blocking_job_started();
        }
        let submitted = self.pool.submit(job, if_refused, &|| self.hire(None));
        let submitted = submitted.inspect_err(|_| self.job_finished())?;
        if submitted == Submitted::Stalled {
            self.retry_later(0);
        }
        Ok(submitted != Submitted::TooLate)
    }

    fn job_finished(&self) {
        if let Flavor::Single(single) = &self.scheduler.flavor {
            single.blocking_job_finished();
        }
    }

    /// If no thread can be had, the shift waits for one, and siblings take its worker's tasks.
    pub(super) fn offer(self: &Arc<Self>, shift: Shift) {
        if self.pool.offer(shift, &|| self.hire(None)).is_err() {
            self.retry_later(0);
        }
    }

    /// Starts a thread for `shift` alone. Programs that name or pin threads as they start expect the
    /// first ones to be the workers.
    pub(super) fn start_worker(self: &Arc<Self>, shift: Shift) -> io::Result<()> {
        self.pool.expect_shift();
        self.hire(Some(shift))
    }

    fn hire(self: &Arc<Self>, first: Option<Shift>) -> io::Result<()> {
        let runtime = self.clone();
        self.threads.spawn(self.thread_config.builder(), move || {
            let entered = context::enter(&runtime);
            runtime
                .thread_config
                .with_callbacks(|| runtime.pool.serve(first, || runtime.job_finished()));
            entered.leave();
        })
    }

    /// The wait doubles with each refusal, up to about a second.
    #[cold]
    fn retry_later(self: &Arc<Self>, refusals: u32) {
        let waker = Arc::new(RetryWaker { runtime: Arc::downgrade(self), refusals });
        // Under the lock, or it could ring first, and then replace the timer that followed from it.
        let mut timer = self.retry.0.lock().unpoison();
        timer.insert(self.timer()).ring_after(WATCHDOG_PERIOD << refusals.min(10), &waker.into());
    }
}
