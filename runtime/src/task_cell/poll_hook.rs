//! The seam through which diagnostics see each task made and polled. With no hook, each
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

pub(crate) trait PollHook: Sync {
    fn created(&self, task: &TaskRef);
    /// Calls `poll` once, saying whether to give the task its tracing waker. It must not panic.
    /// `is_listed` says whether the task has a home.
    fn poll(&self, task: &TaskRef, is_listed: bool, poll: &mut dyn FnMut(bool) -> Polled);
    /// A tracing waker is being cloned.
    fn cloned(&self);
    /// Calls `f` once. It may block, though it is inside a poll.
    fn blocking(&self, f: &mut dyn FnMut());
}

static HOOK: OnceLock<&'static dyn PollHook> = OnceLock::new();
static GUARDS: AtomicUsize = AtomicUsize::new(0);

/// Keeps the hook installed until it is dropped. The hook does not see a poll that began earlier.
pub(crate) struct HookGuard(());

impl HookGuard {
    /// A process has one hook: the first one given.
    pub(crate) fn start(hook: &'static dyn PollHook) -> Self {
        HOOK.get_or_init(|| hook);
        GUARDS.fetch_add(1, Relaxed);
        Self(())
    }
}

impl Drop for HookGuard {
    fn drop(&mut self) {
        GUARDS.fetch_sub(1, Relaxed);
    }
}

#[inline]
pub(super) fn installed() -> Option<&'static dyn PollHook> {
    if GUARDS.load(Relaxed) == 0 { None } else { HOOK.get().copied() }
}

/// The caller keeps `task` alive for the duration of the call.
#[inline]
pub(super) fn created(task: RawTask) {
    if let Some(hook) = installed() {
        hook.created(&ManuallyDrop::new(TaskRef(task)));
    }
}

/// Runs `poll` under `hook`. The caller keeps `task` alive, and `poll` does not unwind.
#[cold]
#[inline(never)]
pub(super) fn polled<R>(
    hook: &dyn PollHook,
    task: RawTask,
    is_listed: bool,
    poll: impl FnOnce(bool) -> (R, Polled),
) -> R {
    // Unwinding from here would leave the task's wakers uncounted.
    let abort_on_panic = Defer(|| std::process::abort());
    let (mut poll, mut output) = (Some(poll), None);
    hook.poll(&ManuallyDrop::new(TaskRef(task)), is_listed, &mut |traced| {
        let (returned, polled) = poll.take().expect("a hook polls once")(traced);
        output = Some(returned);
        polled
    });
    let output = output.expect("a hook polls once");
    std::mem::forget(abort_on_panic);
    output
}

/// Runs `f`, which may block the poll that it is in without that being a stall.
pub(crate) fn may_block<R>(f: impl FnOnce() -> R) -> R {
    let Some(hook) = installed() else { return f() };
    let (mut f, mut output) = (Some(f), None);
    hook.blocking(&mut || output = f.take().map(|f| f()));
    output.expect("a hook calls it once")
}
