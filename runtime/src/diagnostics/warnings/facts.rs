//! The waits, holds and polls that are timed, to find those that outlast the patience.

use sync::hook::{Access, Kind, Operation, ResourceId};

use crate::diagnostics::record::{Moment, Record, Status, uses};
use crate::plumbing::Map;
use crate::task_cell::Id;

/// A wait, hold or poll that one check has seen. Any progress makes it unequal to what it was.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Fact {
    /// With, for a send, when the channel was last received from.
    Waits(Id, ResourceId, Kind, Access, Moment),
    Holds(Id, ResourceId, Moment),
    /// Somebody waits for it. The number changes when it changes hands.
    Wanted(ResourceId, u64),
    Polls(Id, Moment),
    ShutsDown,
}

fn is_lock(kind: Kind) -> bool {
    matches!(kind, Kind::Mutex | Kind::RwLock | Kind::Monitor | Kind::ReentrantMutex)
}

/// The fact that a record states, if it could be part of a cycle.
pub(super) fn fact(record: &Record) -> Option<Fact> {
    let Operation { resource, kind, access, .. } = record.operation;
    let progress = match (record.status, kind, access) {
        (Status::Granted | Status::Held, ..) => {
            return Some(Fact::Holds(record.task, resource, record.since));
        }
        (_, Kind::Channel, Access::Send) => last_receipt(resource),
        (_, Kind::Oneshot, Access::Receive) => record.request.map(|_| Moment(0))?,
        (_, Kind::Task | Kind::JoinSet | Kind::Semaphore, _) => Moment(0),
        _ if access.is_hold() => Moment(0),
        _ => return None,
    };
    Some(Fact::Waits(record.task, resource, kind, access, progress))
}

fn last_receipt(channel: ResourceId) -> Moment {
    uses::of(channel).received.map_or(Moment(0), |receipt| receipt.at)
}

/// A resource that can stall, and that somebody waits for.
pub(super) struct Queue {
    pub(super) fact: Fact,
    pub(super) oldest: Record,
    pub(super) waiters: usize,
}

pub(super) fn queues(records: &[Record]) -> Vec<Queue> {
    let can_stall = |Operation { kind, access, .. }: Operation| {
        is_lock(kind)
            || kind == Kind::BlockingPool
            || (kind, access) == (Kind::Channel, Access::Send)
    };
    let mut found = Map::<_, (Record, usize, Vec<(Moment, Id)>)>::new();
    for wait in records.iter().filter(|r| r.status == Status::Waiting && can_stall(r.operation)) {
        let (oldest, waiters, _) =
            found.get_or_insert_with(wait.operation.resource, || (*wait, 0, Vec::new()));
        *waiters += 1;
        if (wait.since, wait.task) < (oldest.since, oldest.task) {
            *oldest = *wait;
        }
    }
    for hold in
        records.iter().filter(|r| r.status != Status::Waiting && r.operation.kind != Kind::Task)
    {
        if let Some((.., holds)) = found.get_mut(&hold.operation.resource) {
            holds.push((hold.since, hold.task));
        }
    }
    let queue = |(resource, (oldest, waiters, holds)): (_, (Record, _, Vec<(Moment, Id)>))| {
        let progress = match oldest.operation.kind {
            Kind::Channel => last_receipt(resource).0,
            Kind::BlockingPool => {
                holds.iter().fold(0u64, |sum, (_, job)| sum.wrapping_add(job.0.get()))
            }
            // A thread outside the runtime leaves no record of its hold.
            _ => holds.iter().min().map_or(oldest.since, |hold| hold.0).0,
        };
        Queue { fact: Fact::Wanted(resource, progress), oldest, waiters }
    };
    found.into_iter().map(queue).collect()
}
