//! The runtime's end of the seam around each poll.

use sync::hook;

use super::observer::{OBSERVER, TRACER};
use super::record::polls::{self, Poll, Unlisted};
use super::record::trace;
use super::record::{Moment, alert};
use crate::scheduler::context;
use crate::sys;
use crate::task_cell::{self, HookGuard, Notes, Origin, PollHook, Polled, TaskRef, Tracing};

/// Has every poll in the process recorded, until this is dropped.
pub(super) fn install() -> HookGuard {
    HookGuard::start(&Recorder)
}

struct Recorder;

impl PollHook for Recorder {
    fn created(&self, task: &TaskRef) {
        if hook::observer().is_some() {
            let notes = task.notes_or_default();
            task_cell::with_current_notes(|id, parent| {
                notes.set_parent(id, parent.hand_over(None))
            });
            notes.set_polled_at(Moment::of_this_poll().0);
        }
        alert::raise();
    }

    fn poll(&self, task: &TaskRef, is_listed: bool, poll: &mut dyn FnMut(bool) -> Polled) {
        let runtime = context::with_own(|runtime| {
            (!runtime.driver.is_sealed()).then_some((runtime.id, runtime.observer.is_some()))
        });
        let Some(Some((runtime, is_observed))) = runtime else {
            poll(false);
            return;
        };
        let (since, is_job) = (Moment::now(), !hook::in_executor());
        let mut run = || {
            if is_job {
                task.notes_or_default().set_polled_at(since.0);
                alert::raise();
                observe_if(is_observed, || poll(false));
                return;
            }
            let this = Poll { runtime, task: task.id(), since, top: sys::stack::stack_pointer() };
            polls::during(Some(this), || {
                alert::raise();
                match task.notes().map_or(Tracing::No, Notes::take_tracing) {
                    Tracing::No | Tracing::Answered => poll_plainly(task, since, poll),
                    reason => poll_traced(task, reason, is_observed, poll),
                }
            });
        };
        if is_listed {
            run();
        } else {
            polls::listing(Unlisted { runtime, task: task.clone(), is_job }, run);
        }
    }

    fn cloned(&self) {
        trace::cloned();
    }

    fn blocking(&self, f: &mut dyn FnMut()) {
        let is_observed = context::with_own(|runtime| runtime.observer.is_some());
        polls::during(None, || observe_if(is_observed.unwrap_or(false), f));
    }
}

/// Code that may block is outside the executor's hook, but can wait and hold like any other.
fn observe_if<R>(is_observed: bool, f: impl FnOnce() -> R) -> R {
    if is_observed { hook::observed(OBSERVER, f) } else { f() }
}

#[inline]
fn poll_plainly(task: &TaskRef, now: Moment, poll: &mut dyn FnMut(bool) -> Polled) {
    trace::take_came_up_empty();
    let Polled { can_be_woken } = poll(false);
    // A task that finishes in its first poll is spared the allocation.
    let Some(notes) = (if can_be_woken { Some(task.notes_or_default()) } else { task.notes() })
    else {
        return;
    };
    notes.set_polled_at(now.0);
    // Unless it has finished, it has lost its wake-up. A later poll might hide that, but one that
    // comes at once finds what this one did, and shows where.
    if !can_be_woken && trace::take_came_up_empty() && !matches!(task.origin(), Origin::Main(_)) {
        notes.set_tracing(Tracing::Lost);
        task.wake();
    }
}

#[cold]
fn poll_traced(
    task: &TaskRef,
    reason: Tracing,
    is_observed: bool,
    poll: &mut dyn FnMut(bool) -> Polled,
) {
    let (observer, notes) = (if is_observed { OBSERVER } else { TRACER }, task.notes_or_default());
    let mut can_be_woken = true;
    let leaves = hook::observed(observer, || {
        trace::capture(reason == Tracing::Asked, || can_be_woken = poll(true).can_be_woken)
    });
    if !can_be_woken && let Some(last) = leaves.last() {
        notes.set_last_pending(last.frames.clone());
    }
    if reason == Tracing::Asked {
        notes.set_tracing(Tracing::Answered);
        trace::answer(task.id(), leaves);
    }
}
