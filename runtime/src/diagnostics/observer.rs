//! The runtime's end of the hook.

use std::cell::{Cell, RefCell};
use std::num::NonZeroU32;
use std::rc::Rc;
use std::task::Waker;

use sync::hook::{Observer, Operation, ResourceId, Ticket};

use super::slot::{Record, Status};
use super::{detector, graph, ledger, order};
use crate::plumbing::Defer;
use crate::task_cell;

/// The explorer's say in what runs next.
pub(crate) trait Steering {
    fn should_switch(&self, progressed: bool) -> bool;
    fn rank(&self, resource: ResourceId) -> usize;
    /// The current task has acquired something, or begun to wait for it.
    fn note(&self, operation: &Operation, waits: bool);
}

thread_local! {
    /// Saves ordinary runs a look at `STEERING`.
    static IS_STEERED: Cell<bool> = const { Cell::new(false) };
    static STEERING: RefCell<Option<Rc<dyn Steering>>> = const { RefCell::new(None) };
}

pub(crate) fn with_steering<R>(steering: Rc<dyn Steering>, f: impl FnOnce() -> R) -> R {
    let mut previous = STEERING.replace(Some(steering));
    IS_STEERED.set(true);
    let _restore = Defer(|| {
        IS_STEERED.set(previous.is_some());
        STEERING.set(previous.take());
    });
    f()
}

#[inline]
fn steer<R>(f: impl FnOnce(&dyn Steering) -> R) -> Option<R> {
    IS_STEERED.get().then(|| STEERING.with_borrow(|steering| steering.as_deref().map(f)))?
}

pub(crate) static OBSERVER: &dyn Observer = &Recorder;

struct Recorder;

impl Observer for Recorder {
    fn should_switch(&self, progressed: bool) -> bool {
        steer(|steering| steering.should_switch(progressed)).unwrap_or(false)
    }

    fn waiting(&self, operation: &Operation, waker: &Waker) -> Option<Ticket> {
        let ticket = ledger::open(Record {
            task: task_cell::current_task()?,
            operation,
            status: Status::Waiting,
            own_waker: task_cell::is_current_waker(waker),
            ordered: false,
        });
        if steer(|steering| steering.note(operation, true)).is_none()
            && graph::is_followed(operation.kind)
        {
            detector::alert();
        }
        ticket
    }

    fn granted(&self, wait: &Ticket) {
        ledger::slot(wait.number()).grant();
        detector::alert();
    }

    fn acquired(&self, operation: &Operation) -> Option<Ticket> {
        if order::is_used() || IS_STEERED.get() {
            return acquired_in_full(operation);
        }
        ledger::open(hold(operation, false)?)
    }

    #[expect(unsafe_code, reason = "the trait's promise")]
    unsafe fn finished(&self, ticket: NonZeroU32) {
        if order::is_used()
            && let Some(task) = ledger::slot(ticket).ordered_task()
        {
            order::released(task, ticket);
        }
        // SAFETY: the caller's promise.
        unsafe { ledger::close(ticket) };
    }

    fn dropped(&self, resource: ResourceId) {
        order::dropped(resource);
    }

    fn rank(&self, resource: ResourceId) -> Option<usize> {
        steer(|steering| steering.rank(resource))
    }
}

#[inline]
fn hold(operation: &Operation, ordered: bool) -> Option<Record<&Operation>> {
    Some(Record {
        task: task_cell::current_task()?,
        operation,
        status: Status::Held,
        own_waker: false,
        ordered,
    })
}

/// Records a hold, and tells the explorer and the lock-order checker too.
#[inline(never)]
fn acquired_in_full(operation: &Operation) -> Option<Ticket> {
    let checker = order::checker(operation);
    let record = hold(operation, checker.is_some())?;
    let ticket = ledger::open(record)?;
    steer(|steering| steering.note(operation, false));
    if let Some(checker) = checker {
        checker.acquired(record.task, *operation, ticket.number());
    }
    Some(ticket)
}
