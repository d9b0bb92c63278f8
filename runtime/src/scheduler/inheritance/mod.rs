//! Priority inheritance: whoever holds a task up runs at no less than that task's priority.
//!
//! The primitives report holds and waits through [`sync::hook`], once a runtime has used a
//! priority. The [`Table`] works out what each task inherits, and [`queues`] moves those that are
//! already queued.

mod account;
mod loan;
mod queues;
mod reserved;
mod table;

#[cfg(all(test, turnstile_loom))]
mod models;

use std::sync::{Arc, LazyLock, OnceLock};

use sync::hook::{self, Lender, ResourceId, Stake, Switch, Ticket};

use account::Party;
pub(crate) use queues::Enrolment;
use reserved::{RESERVED, Reserved};
use table::{Key, Table};

use super::context;
use crate::task_cell::{Priority, Schedule, TaskRef, current_task, with_current_task};

/// One for the process, as two runtimes can share a lock.
static TABLE: LazyLock<Table> = LazyLock::new(|| Table::new(queues::requeue));

static KEYS: LazyLock<Reserved> = LazyLock::new(Reserved::new);

/// A runtime's part in inheritance.
pub(crate) struct Inheritance {
    runtime: u64,
    switch: Switch,
    /// Present once it is on.
    enrolment: OnceLock<Enrolment>,
}

impl Inheritance {
    pub(crate) fn new(runtime: u64) -> Self {
        Self { runtime, switch: Switch::default(), enrolment: OnceLock::new() }
    }

    /// Runs `f`, which polls the runtime's tasks.
    pub(crate) fn enter<R>(&self, f: impl FnOnce() -> R) -> R {
        self.switch.enter(f)
    }

    /// Follows the holds and waits that the runtime's tasks begin from now on.
    pub(crate) fn turn_on(&self, scheduler: &Arc<dyn Schedule>) {
        self.enrolment.get_or_init(|| {
            let enrolment = Enrolment::new(self.runtime, scheduler.clone());
            self.switch.turn_on(&Hooks);
            enrolment
        });
    }
}

/// Sets the own priority of the task that is being polled, which keeps what it has inherited.
pub(crate) fn set_own_priority(task: &TaskRef, priority: Priority) {
    TABLE.set_own_priority(task, priority);
}

/// Notes that the current task is waiting for `target` to finish, and returns the wait's ticket.
///
/// `last` is what the previous poll of the same handle returned. `observe` does likewise for the
/// observer, with that one's own tickets.
pub(crate) fn joining(
    target: &TaskRef,
    last: Option<Ticket>,
    observe: impl FnOnce(Option<Ticket>) -> Option<Ticket>,
) -> Option<Ticket> {
    let key = last.as_ref().and_then(Ticket::lenders_key).map(Key);
    // The old loan ends only after the new one is made, so the target keeps its place in its queue.
    let (observed, _old_loan) = match key {
        Some(key) => (observe(TABLE.take_observed(key)), last),
        None => (observe(last), None),
    };
    if !hook::is_lending() {
        return observed;
    }
    // As before any wait, since this one may block the thread.
    hook::record_holds();
    enter(observed, |waiter, observed| TABLE.join(waiter, target, observed))
}

/// Makes an entry for the current task, if there is one, and returns its ticket.
fn enter(
    mut observed: Option<Ticket>,
    make: impl FnOnce(Party<'_>, &mut Option<Ticket>) -> Option<Key>,
) -> Option<Ticket> {
    as_party(|party| make(party, &mut observed)).map_or(observed, |key| Ticket::for_lender(key.0))
}

fn as_party(f: impl FnOnce(Party<'_>) -> Option<Key>) -> Option<Key> {
    let runtime = context::running(|running| Some(running.runtime.as_ref()?.id)).unwrap_or(0);
    with_current_task(|task| f(Party { task, runtime })).flatten()
}

struct Hooks;

impl Lender for Hooks {
    fn follow(&self, lock: ResourceId, stake: Stake, observed: Option<Ticket>) -> Option<Ticket> {
        enter(observed, |party, observed| TABLE.stake(party, lock, stake, observed))
    }

    fn granted(&self, key: u32) {
        if key & RESERVED == 0 {
            TABLE.grant(Key(key));
        }
    }

    fn finished(&self, key: u32) {
        let entry = if key & RESERVED == 0 { Some(Key(key)) } else { KEYS.end(key) };
        entry.into_iter().for_each(|entry| TABLE.finish(entry));
    }

    fn reserve(&self) -> Option<u32> {
        KEYS.reserve(current_task()?.0.get())
    }

    fn record(&self, key: u32, lock: Option<ResourceId>) {
        let stake = |lock| as_party(|party| TABLE.stake(party, lock, Stake::Holds, &mut None));
        KEYS.record(key, lock.and_then(stake)).into_iter().for_each(|ended| TABLE.finish(ended));
    }
}
