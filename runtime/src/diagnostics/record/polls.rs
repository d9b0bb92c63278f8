//! Which thread is in which poll.
//!
//! A thread writes its own entry with plain stores. A reader may see parts of two polls, but acts
//! only on one that has lasted.

use std::num::NonZeroU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::{Arc, Mutex};
use std::thread::{self, Thread};
use std::time::Duration;

use super::{Moment, POLL_BEGAN};
use crate::plumbing::{Defer, Unpoison};
use crate::sys;
use crate::task_cell::{Id, TaskRef};

/// A dump counts a poll that has lasted this long as blocking its thread.
pub(crate) const LONG_POLL: Duration = Duration::from_millis(100);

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
    /// What it is running that no home lists, outermost first.
    unlisted: Mutex<Vec<Unlisted>>,
}

/// A blocking job, or a task that has never waited.
pub(crate) struct Unlisted {
    pub(crate) runtime: u64,
    pub(crate) task: TaskRef,
    pub(crate) is_job: bool,
}

static POLLERS: Mutex<Vec<Arc<Poller>>> = Mutex::new(Vec::new());

struct Listed(Arc<Poller>);

thread_local! {
    static POLLER: Listed = {
        let poller = Arc::new(Poller {
            thread: thread::current(),
            system_id: sys::stack::thread_id(),
            runtime: AtomicU64::new(0),
            task: AtomicU64::new(0),
            since: AtomicU64::new(0),
            top: AtomicUsize::new(0),
            unlisted: Mutex::default(),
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
        POLL_BEGAN.set(poll.map(|poll| poll.since));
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

/// Runs `f`, in which `unlisted` is run.
pub(crate) fn listing<R>(unlisted: Unlisted, f: impl FnOnce() -> R) -> R {
    let _ = POLLER.try_with(|Listed(poller)| poller.unlisted.lock().unpoison().push(unlisted));
    let _unlist =
        Defer(|| _ = POLLER.try_with(|Listed(poller)| poller.unlisted.lock().unpoison().pop()));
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

/// Those of them that have lasted for `time`.
pub(crate) fn lasting(runtime: u64, time: Duration) -> Vec<(Arc<Poller>, Poll)> {
    let (mut polls, now) = (in_progress(runtime), Moment::now());
    polls.retain(|(_, poll)| poll.since.until(now) >= time);
    polls
}

/// The blocking jobs that a runtime is running.
pub(crate) fn jobs(runtime: u64) -> Vec<TaskRef> {
    unlisted(|entry| entry.runtime == runtime && entry.is_job)
}

/// The tasks that a runtime is polling and that have never waited.
pub(crate) fn new_tasks(runtime: u64) -> Vec<TaskRef> {
    unlisted(|entry| entry.runtime == runtime && !entry.is_job)
}

fn unlisted(wanted: impl Fn(&Unlisted) -> bool) -> Vec<TaskRef> {
    let mut tasks = Vec::new();
    for poller in &*POLLERS.lock().unpoison() {
        let entries = poller.unlisted.lock().unpoison();
        tasks.extend(entries.iter().filter(|entry| wanted(entry)).map(|entry| entry.task.clone()));
    }
    tasks
}
