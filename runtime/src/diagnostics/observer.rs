//! The runtime's end of the hook.

use std::cell::{Cell, RefCell};
use std::num::NonZeroU32;
use std::rc::Rc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::task::Waker;

use sync::hook::{
    Access, Fill, Kind, Label, Observer, Operation, Outside, ResourceId, Ticket, Use,
};

use super::order;
use super::record::trace::{self, Wait};
use super::record::{Moment, Record, Status, alert, ledger, uses};
use crate::plumbing::Defer;
use crate::sys;
use crate::task_cell::{self, Id};

/// The explorer's say in what runs next.
pub(crate) trait Steering {
    fn should_switch(&self, progressed: bool) -> bool;
    fn rank(&self, resource: ResourceId) -> usize;
    /// The current task has acquired something, or begun to wait for it.
    fn note(&self, operation: &Operation, waits: bool);
    /// A hold has ended, or else a wait.
    fn note_end(&self, operation: &Operation, was_held: bool);
    /// The current task has satisfied a wait of `waiter`'s.
    fn note_grant(&self, waiter: Id);
    fn note_use(&self, resource: ResourceId, kind: Kind, label: Label, how: Use);
}

thread_local! {
    /// Lets ordinary runs skip reading the thread-local `STEERING`.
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

pub(crate) static OBSERVER: &dyn Observer = &Recorder { keeps_records: true };
/// For a traced poll while diagnostics are off.
pub(super) static TRACER: &dyn Observer = &Recorder { keeps_records: false };

/// Whether any runtime has ever had diagnostics on.
static FOLLOWS_CHANNELS: AtomicBool = AtomicBool::new(false);

pub(super) fn follow_channels() {
    FOLLOWS_CHANNELS.store(true, Relaxed);
}

struct Recorder {
    keeps_records: bool,
}

impl Observer for Recorder {
    fn should_switch(&self, progressed: bool) -> bool {
        steer(|steering| steering.should_switch(progressed)).unwrap_or(false)
    }

    fn waiting(&self, operation: &Operation, waker: &Waker) -> Option<Ticket> {
        self.still_waiting(operation, waker, None)
    }

    fn still_waiting(
        &self,
        operation: &Operation,
        waker: &Waker,
        last: Option<Ticket>,
    ) -> Option<Ticket> {
        trace::pending(waker, || Wait::Primitive(*operation, None));
        let task = task_cell::current_task().filter(|_| self.keeps_records)?;
        steer(|steering| steering.note(operation, true));
        let own_waker = task_cell::is_current_waker(waker);
        let is_same = |last: &Ticket| {
            ledger::slot_of(last).read().is_some_and(|(last, _)| {
                (last.task, last.own_waker, last.operation.site)
                    == (task, own_waker, operation.site)
            })
        };
        if let Some(last) = last.filter(is_same) {
            return Some(last);
        }
        if (operation.kind, operation.access) == (Kind::Channel, Access::Receive)
            && !IS_STEERED.get()
        {
            self.used(operation.resource, operation.kind, operation.label, Use::Received);
        }
        let (status, since) = (Status::Waiting, Moment::of_this_poll());
        let request =
            || task_cell::with_current_notes(|_, notes| notes.request_for(operation.resource));
        let request = if operation.kind == Kind::Oneshot { request()? } else { None };
        let record = Record {
            task,
            operation,
            status,
            own_waker,
            ordered: false,
            since,
            hand_overs: 0,
            request,
        };
        let ticket = ledger::open(record);
        alert::raise();
        ticket
    }

    fn waiting_outside(&self, wait: &dyn Fn() -> Outside, waker: &Waker) {
        trace::pending(waker, || match wait() {
            Outside::Timer(left) => Wait::Timer(left),
            Outside::Signal(number) => Wait::Signal(number),
            Outside::Child(id) => Wait::Child(id),
            Outside::Descriptor { fd, writing } => {
                Wait::Descriptor { descriptor: sys::describe_descriptor(fd), writing }
            }
        });
    }

    fn missed(&self) {
        trace::pending(Waker::noop(), || Wait::Miss);
    }

    fn offer_fill(&self, fill: &dyn Fn() -> Option<Fill>) {
        if trace::is_capturing() {
            trace::fill(fill());
        }
    }

    fn granted(&self, wait: &Ticket) {
        steer(|steering| {
            ledger::slot_of(wait).read().inspect(|(wait, _)| steering.note_grant(wait.task))
        });
        ledger::slot_of(wait).grant();
        alert::raise();
    }

    fn acquired(&self, operation: &Operation) -> Option<Ticket> {
        if !self.keeps_records {
            None
        } else if order::is_used() || IS_STEERED.get() {
            acquired_in_full(operation)
        } else {
            ledger::open(hold(operation, false)?)
        }
    }

    fn used(&self, resource: ResourceId, kind: Kind, label: Label, how: Use) {
        let is_steered = steer(|steering| steering.note_use(resource, kind, label, how)).is_some();
        if is_steered || !FOLLOWS_CHANNELS.load(Relaxed) {
            return;
        }
        match how {
            Use::Made => {
                _ = task_cell::with_current_notes(|_, notes| notes.set_new_oneshot(resource))
            }
            Use::Answered => _ = task_cell::with_current_notes(|_, notes| notes.hand_over(None)),
            Use::Sent => {
                let sender = task_cell::with_current_notes(|id, notes| {
                    notes.hand_over(Some(resource));
                    id
                });
                uses::note(resource, how, sender);
            }
            Use::Received | Use::Fired(_) => uses::note(resource, how, task_cell::current_task()),
        }
    }

    #[expect(unsafe_code, reason = "the trait's promise")]
    unsafe fn finished(&self, ticket: NonZeroU32) {
        if order::is_used()
            // SAFETY: the ticket has yet to be closed.
            && let Some(task) = unsafe { ledger::slot(ticket) }.ordered_task()
        {
            order::released(task, ticket);
        }
        steer(|steering| {
            // SAFETY: as above.
            let (Record { operation, status, .. }, _) = unsafe { ledger::slot(ticket) }.read()?;
            steering.note_end(&operation, status == Status::Held);
            Some(())
        });
        // SAFETY: the caller's promise.
        unsafe { ledger::close(ticket) };
    }

    fn dropped(&self, resource: ResourceId) {
        order::dropped(resource);
        if FOLLOWS_CHANNELS.load(Relaxed) {
            uses::dropped(resource);
        }
    }

    fn rank(&self, resource: ResourceId) -> Option<usize> {
        steer(|steering| steering.rank(resource))
    }
}

#[inline]
fn hold(operation: &Operation, ordered: bool) -> Option<Record<&Operation>> {
    let hand_overs = || task_cell::with_current_notes(|_, notes| notes.hand_overs());
    Some(Record {
        task: task_cell::current_task()?,
        since: Moment::of_this_poll(),
        request: None,
        hand_overs: if operation.owned { hand_overs()? } else { 0 },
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
