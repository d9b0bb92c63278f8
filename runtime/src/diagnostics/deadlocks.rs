//! Confirms and reports the deadlocks that can be proven.

use std::num::NonZeroU32;
use std::time::Duration;

use super::config::OnDeadlock;
use super::graph::{self, Graph, Knot};
use super::record::Record;
use super::record::ledger::Entry;
use super::{Deadlock, Recovery, names};
use crate::plumbing::{Map, Set, contain_panic};
use crate::scheduler::shared::Shared;
use crate::task_cell::{Cause, Id, Origin, TaskRef};

/// The least time between two looks. A cycle counts only if its records were there for both, so
/// this is also the least that a guard lent to another thread may take to come back.
pub(super) const GRACE: Duration = Duration::from_millis(250);

type Key = (NonZeroU32, u64);

fn key(entry: &Entry) -> Key {
    (entry.number, entry.stamp)
}

pub(super) struct Prover {
    on_deadlock: Option<OnDeadlock>,
    /// The records at the last look, in order.
    previous: Vec<Key>,
    /// The waits of the deadlocks that were reported and left.
    reported: Set<Key>,
}

impl Prover {
    pub(super) fn new(on_deadlock: Option<OnDeadlock>) -> Self {
        Self { on_deadlock, previous: Vec::new(), reported: Set::new() }
    }

    /// Returns true if no deadlock can form without an alert.
    pub(super) fn look(&mut self, runtime: &Shared, entries: &[Entry]) -> bool {
        let mut entries: Vec<_> = entries
            .iter()
            .copied()
            .filter(|e| graph::is_followed(e.record.operation.kind))
            .collect();
        let previous = std::mem::replace(&mut self.previous, entries.iter().map(key).collect());
        self.reported.retain(|wait| self.previous.binary_search(wait).is_ok());
        let mut previous = previous.into_iter().peekable();
        entries.retain(|entry| {
            while previous.next_if(|old| *old < key(entry)).is_some() {}
            previous.peek() == Some(&key(entry))
        });
        let unchanged = entries.len() == self.previous.len();

        let records: Vec<_> = entries.iter().map(|entry| entry.record).collect();
        let graph = Graph::new(&records);
        let waits = |knot: &Knot| {
            knot.cycle.iter().map(|step| key(&entries[step.wait])).collect::<Vec<_>>()
        };
        let is_new = |knot: &Knot| !waits(knot).iter().all(|wait| self.reported.contains(wait));
        // Listing the tasks takes the workers' locks, so it waits until there is a reason.
        if !graph.suspected().iter().any(is_new) {
            return unchanged;
        }
        let tasks: Map<_, _> = runtime.tasks().into_iter().map(|task| (task.id(), task)).collect();
        let mut knots = graph.deadlocked(&|task| tasks.get(&task)?.idle_wakers());
        // The wakers were counted after the records were read, so those must not have moved on.
        let moved = entries.iter().filter(|entry| !entry.is_current());
        let moved: Set<_> = moved.map(|entry| entry.record.task).collect();
        knots.retain(|knot| is_new(knot) && !knot.tasks.iter().any(|task| moved.contains(task)));

        if knots.is_empty() {
            return false;
        }
        let deadlocks = names::deadlocks(&knots, &records, &tasks);
        let mut left = Set::<Id>::new();
        for (knot, deadlock) in knots.iter().zip(&deadlocks) {
            if !self.recover(knot, deadlock, &records, &tasks) {
                left.extend(&knot.tasks);
            }
        }
        self.reported
            .extend(entries.iter().filter(|entry| left.contains(&entry.record.task)).map(key));
        false
    }

    /// Reports a deadlock, and returns whether any task was aborted for it.
    fn recover(
        &self,
        knot: &Knot,
        deadlock: &Deadlock,
        records: &[Record],
        tasks: &Map<Id, TaskRef>,
    ) -> bool {
        let mut recovery = Recovery::Leave;
        contain_panic(|| match &self.on_deadlock {
            Some(callback) => recovery = callback(deadlock),
            None => eprintln!("{deadlock}"),
        });
        let is_spawned = |task: &Id| !matches!(tasks[task].origin(), Origin::Main(_));
        let victims: Vec<_> = match recovery {
            Recovery::Leave => Vec::new(),
            Recovery::AbortOne => {
                let cycle = knot.cycle.iter().map(|step| records[step.wait].task);
                cycle.filter(is_spawned).max().into_iter().collect()
            }
            Recovery::AbortAll => knot.tasks.iter().copied().filter(is_spawned).collect(),
        };
        TaskRef::cancel_together(victims.iter().map(|victim| &tasks[victim]), Cause::Deadlock);
        !victims.is_empty()
    }
}
