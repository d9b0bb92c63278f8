//! The seam through which diagnostics see each task made and polled. While nobody watches, each
//! costs one load of a word that is not being written.

use std::mem::ManuallyDrop;
use std::sync::OnceLock;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use super::TaskRef;
use super::raw::RawTask;
use crate::plumbing::Defer;

/// How a poll ended.
pub(crate) struct Polled {
    /// It has a waker, or has been woken already.
    pub(crate) can_be_woken: bool,
}

pub(crate) trait Watcher: Sync {
    fn created(&self, task: &TaskRef);
    /// Calls `poll` once, saying whether to give the task its tracing waker. It must not panic.
    /// `is_listed` says whether the task has a home.
    fn poll(&self, task: &TaskRef, is_listed: bool, poll: &mut dyn FnMut(bool) -> Polled);
    /// A tracing waker is being cloned.
    fn cloned(&self);
    /// Calls `f` once. It may block, though it is inside a poll.
    fn blocking(&self, f: &mut dyn FnMut());
}

static WATCHER: OnceLock<&'static dyn Watcher> = OnceLock::new();
static WATCHES: AtomicUsize = AtomicUsize::new(0);

/// Has every task in the process watched, until it is dropped. A poll that began earlier is not.
pub(crate) struct Watching(());

impl Watching {
    /// A process has one watcher: the first one given.
    pub(crate) fn start(watcher: &'static dyn Watcher) -> Self {
        WATCHER.get_or_init(|| watcher);
        WATCHES.fetch_add(1, Relaxed);
        Self(())
    }
}

impl Drop for Watching {
    fn drop(&mut self) {
        WATCHES.fetch_sub(1, Relaxed);
    }
}

#[inline]
pub(super) fn watcher() -> Option<&'static dyn Watcher> {
    if WATCHES.load(Relaxed) == 0 { None } else { WATCHER.get().copied() }
}

/// The caller keeps `task` alive for the duration of the call.
#[inline]
pub(super) fn created(task: RawTask) {
    if let Some(watcher) = watcher() {
        watcher.created(&ManuallyDrop::new(TaskRef(task)));
    }
}

/// Runs `poll` under `watcher`. The caller keeps `task` alive, and `poll` does not unwind.
#[cold]
#[inline(never)]
pub(super) fn polled<R>(
    watcher: &dyn Watcher,
    task: RawTask,
    is_listed: bool,
    poll: impl FnOnce(bool) -> (R, Polled),
) -> R {
    // Unwinding from here would leave the task's wakers uncounted.
    let abort_on_panic = Defer(|| std::process::abort());
    let (mut poll, mut output) = (Some(poll), None);
    watcher.poll(&ManuallyDrop::new(TaskRef(task)), is_listed, &mut |traced| {
        let (returned, polled) = poll.take().expect("a watcher polls once")(traced);
        output = Some(returned);
        polled
    });
    let output = output.expect("a watcher polls once");
    std::mem::forget(abort_on_panic);
    output
}

/// Runs `f`, which may block the poll that it is in without that being a stall.
pub(crate) fn may_block<R>(f: impl FnOnce() -> R) -> R {
    let Some(watcher) = watcher() else { return f() };
    let (mut f, mut output) = (Some(f), None);
    watcher.blocking(&mut || output = f.take().map(|f| f()));
    output.expect("a watcher calls it once")
}
