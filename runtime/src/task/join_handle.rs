//! The handles to a spawned task.

use std::fmt;
use std::mem::take;
use std::panic::{Location, RefUnwindSafe, UnwindSafe};
use std::pin::Pin;
use std::task::{Context, Poll, Waker, ready};

use sync::hook::{self, Access, Kind, Label, Manner, Operation, ResourceId, Ticket};

use super::{Id, JoinError};
use crate::plumbing::Site;
use crate::scheduler::context;
use crate::scheduler::inheritance;
use crate::task_cell::{self, Cause, Joiner, TaskRef, panic_log};

/// A future of a task's output. Dropping it lets the task run on, and discards the output.
///
/// The task [inherits](super::Priority#inheritance) the priority of whoever last polled the handle,
/// until it finishes or the handle is dropped.
///
/// # Cancel safety
///
/// The output is taken only in the poll that returns it. Await `&mut handle` to be able to try
/// again.
pub struct JoinHandle<T> {
    joiner: Joiner<T>,
    /// The record of the wait, for diagnostics and inheritance.
    ticket: Option<Ticket>,
    /// The task was cancelled, and [`Self::poll_result`] has yet to say so.
    withheld: bool,
}

impl<T> JoinHandle<T> {
    #[inline]
    pub(super) fn new(joiner: Joiner<T>) -> Self {
        Self { joiner, ticket: None, withheld: false }
    }

    /// Leaves `waker` to be woken when the task finishes. Returns false if it has.
    #[inline]
    pub(super) fn register_waker(&mut self, waker: &Waker) -> bool {
        self.joiner.register_waker(waker)
    }

    pub(super) fn task(&self) -> &TaskRef {
        self.joiner.task()
    }

    /// For a task that has finished.
    #[inline]
    #[track_caller]
    pub(super) fn take_result(&mut self) -> Result<T, JoinError> {
        match self.joiner.take_result() {
            Some(Ok(output)) => Ok(output),
            Some(Err(error)) => Err(received(error)),
            None => Err(self.take_withheld()),
        }
    }

    #[cold]
    #[track_caller]
    fn take_withheld(&mut self) -> JoinError {
        assert!(take(&mut self.withheld), "a `JoinHandle` was polled after it finished");
        JoinError::cancelled(self.id(), Cause::Abort)
    }

    /// As [`Self::take_result`], but yields once before it gives a cancellation to a task whose
    /// runtime is shutting down. That task is then dropped, and never sees the others go.
    #[inline]
    #[track_caller]
    pub(super) fn poll_result(&mut self, cx: &Context<'_>) -> Poll<Result<T, JoinError>> {
        match self.joiner.take_result() {
            Some(Ok(output)) => Poll::Ready(Ok(output)),
            Some(Err(error)) => self.withhold(error, cx).map(Err),
            None => Poll::Ready(Err(self.take_withheld())),
        }
    }

    #[cold]
    fn withhold(&mut self, error: JoinError, cx: &Context<'_>) -> Poll<JoinError> {
        self.withheld = may_be_from_shutdown(&error);
        if self.withheld {
            cx.waker().wake_by_ref();
            return Poll::Pending;
        }
        Poll::Ready(received(error))
    }

    /// Cancels the task: its future is dropped in place of its next poll. It may finish first.
    pub fn abort(&self) {
        self.joiner.task().cancel(Cause::Abort);
    }

    /// Whether the task has ended. After an abort, that is once its future has been dropped.
    pub fn is_finished(&self) -> bool {
        self.joiner.task().is_finished()
    }

    /// A handle that can abort the task but not await it.
    #[must_use]
    #[track_caller]
    pub fn abort_handle(&self) -> AbortHandle {
        AbortHandle(self.joiner.task().clone())
    }

    /// The task's id.
    pub fn id(&self) -> Id {
        self.joiner.task().id()
    }
}

#[cold]
fn received(error: JoinError) -> JoinError {
    panic_log::received(error.id());
    error
}

fn may_be_from_shutdown(error: &JoinError) -> bool {
    error.is_cancelled()
        && !error.is_deadlock()
        && task_cell::current_id().is_some()
        && context::try_with(|runtime| runtime.is_shutting_down()).unwrap_or(false)
}

impl<T> Future for JoinHandle<T> {
    type Output = Result<T, JoinError>;

    #[inline]
    #[track_caller]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let (this, site) = (self.get_mut(), Location::caller());
        ready!(hook::cooperate(cx, |cx| {
            let last = this.ticket.take();
            if !this.register_waker(cx.waker()) {
                return Poll::Ready(());
            }
            if hook::is_followed() {
                this.ticket = report_wait(this.joiner.task(), cx.waker(), site, last);
            }
            Poll::Pending
        }));
        this.poll_result(cx)
    }
}

#[inline(never)]
fn report_wait(task: &TaskRef, waker: &Waker, site: Site, last: Option<Ticket>) -> Option<Ticket> {
    inheritance::joining(task, last, |last| {
        let operation = join_operation(Kind::Task, ResourceId(task.id().0), task, site);
        hook::observer()?.still_waiting(&operation, waker, last)
    })
}

/// A wait for `task`, or for a set that has it.
pub(super) fn join_operation(
    kind: Kind,
    resource: ResourceId,
    task: &TaskRef,
    site: Site,
) -> Operation {
    let (label, manner) = (Label::CreatedAt(task.origin().site()), Manner::Waiting);
    Operation {
        resource,
        label,
        kind,
        access: Access::Event,
        manner,
        owned: false,
        capped: false,
        site,
    }
}

impl<T> UnwindSafe for JoinHandle<T> {}
impl<T> RefUnwindSafe for JoinHandle<T> {}

impl<T> fmt::Debug for JoinHandle<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("JoinHandle").field("id", &self.id()).finish()
    }
}

/// Can abort a task, but not await it. Dropping it does nothing to the task.
#[derive(Clone)]
pub struct AbortHandle(TaskRef);

impl AbortHandle {
    /// As [`JoinHandle::abort`].
    pub fn abort(&self) {
        self.0.cancel(Cause::Abort);
    }

    /// As [`JoinHandle::is_finished`].
    pub fn is_finished(&self) -> bool {
        self.0.is_finished()
    }

    /// The task's id.
    pub fn id(&self) -> Id {
        self.0.id()
    }
}

impl UnwindSafe for AbortHandle {}
impl RefUnwindSafe for AbortHandle {}

impl fmt::Debug for AbortHandle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AbortHandle").field("id", &self.id()).finish()
    }
}
