//! Which thread is in which poll.
//!
//! A thread writes its own entry with plain stores. A reader may see parts of two polls, but acts
//! only on one that has lasted.

use std::num::NonZeroU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::{Arc, Mutex};
use std::thread::{self, Thread};

use super::Moment;
use crate::diagnostics::system;
use crate::plumbing::{Defer, Unpoison};
use crate::task_cell::{Id, TaskRef};

/// A poll that has not returned.
#[derive(Clone, Copy)]
pub(crate) struct Poll {
    pub(crate) runtime: u64,
    pub(crate) task: Id,
    pub(crate) since: Moment,
    /// The stack pointer where it began.
    pub(crate) top: usize,
}

#[repr(align(128))]
pub(crate) struct Poller {
    pub(crate) thread: Thread,
    pub(crate) system_id: i32,
    runtime: AtomicU64,
    /// Zero between polls.
    task: AtomicU64,
    since: AtomicU64,
    top: AtomicUsize,
    /// The blocking job that it is running, with its runtime.
    job: Mutex<Option<(u64, TaskRef)>>,
}

static POLLERS: Mutex<Vec<Arc<Poller>>> = Mutex::new(Vec::new());

struct Listed(Arc<Poller>);

thread_local! {
    static POLLER: Listed = {
        let poller = Arc::new(Poller {
            thread: thread::current(),
            system_id: system::thread_id(),
            runtime: AtomicU64::new(0),
            task: AtomicU64::new(0),
            since: AtomicU64::new(0),
            top: AtomicUsize::new(0),
            job: Mutex::new(None),
        });
        POLLERS.lock().unpoison().push(poller.clone());
        Listed(poller)
    };
}

impl Drop for Listed {
    fn drop(&mut self) {
        POLLERS.lock().unpoison().retain(|poller| !Arc::ptr_eq(poller, &self.0));
    }
}

impl Poller {
    #[inline]
    pub(crate) fn poll(&self) -> Option<Poll> {
        Some(Poll {
            task: Id(NonZeroU64::new(self.task.load(Relaxed))?),
            runtime: self.runtime.load(Relaxed),
            since: Moment(self.since.load(Relaxed)),
            top: self.top.load(Relaxed),
        })
    }

    #[inline]
    fn set(&self, poll: Option<Poll>) {
        if let Some(Poll { runtime, since, top, .. }) = poll {
            self.runtime.store(runtime, Relaxed);
            self.since.store(since.0, Relaxed);
            self.top.store(top, Relaxed);
        }
        self.task.store(poll.map_or(0, |poll| poll.task.0.get()), Relaxed);
    }
}

/// Runs `f` as `poll`, or as no poll. One that encloses it counts as beginning again afterwards.
#[inline]
pub(crate) fn during<R>(poll: Option<Poll>, f: impl FnOnce() -> R) -> R {
    let outer = POLLER.try_with(|Listed(poller)| (poller.poll(), poller.set(poll)).0);
    let _restore = Defer(|| {
        let outer = outer.ok().flatten().map(|outer| Poll { since: Moment::now(), ..outer });
        let _ = POLLER.try_with(|Listed(poller)| poller.set(outer));
    });
    f()
}

/// Runs `f` as a blocking job.
pub(crate) fn during_job<R>(runtime: u64, job: &TaskRef, f: impl FnOnce() -> R) -> R {
    let swap = |job| {
        let swap =
            |Listed(poller): &Listed| std::mem::replace(&mut *poller.job.lock().unpoison(), job);
        POLLER.try_with(swap).ok().flatten()
    };
    let mut outer = swap(Some((runtime, job.clone())));
    let _restore = Defer(|| drop(swap(outer.take())));
    f()
}

/// A runtime's polls on other threads than this.
pub(crate) fn in_progress(runtime: u64) -> Vec<(Arc<Poller>, Poll)> {
    let (pollers, here) = (POLLERS.lock().unpoison(), thread::current().id());
    let others = pollers.iter().filter(|poller| poller.thread.id() != here);
    others
        .filter_map(|poller| {
            Some((poller.clone(), poller.poll().filter(|p| p.runtime == runtime)?))
        })
        .collect()
}

/// The blocking jobs that a runtime is running.
pub(crate) fn jobs(runtime: u64) -> Vec<TaskRef> {
    let job = |poller: &Arc<Poller>| {
        let job = poller.job.lock().unpoison();
        job.as_ref().filter(|job| job.0 == runtime).map(|job| job.1.clone())
    };
    POLLERS.lock().unpoison().iter().filter_map(job).collect()
}
