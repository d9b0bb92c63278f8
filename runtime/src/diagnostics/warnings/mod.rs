//! Finds probable deadlocks and stalls: waits, holds and polls that outlast the patience.

mod causes;
mod facts;

use std::time::Duration;

use self::facts::{Fact, fact, queues};
use super::config::OnWarning;
use super::record::ledger::Entry;
use super::record::{Status, polls};
use super::snapshot::{self, Snapshot};
use crate::plumbing::{Map, Set, Unpoison};
use crate::scheduler::Flavor;
use crate::scheduler::shared::Shared;
use crate::task_cell::Id;

/// A longer patience means never.
const YEAR: Duration = Duration::from_secs(365 * 24 * 3600);

#[derive(Default)]
struct Age {
    time: Duration,
    is_reported: bool,
}

pub(super) struct StallChecker {
    patience: Duration,
    on_warning: Option<OnWarning>,
    facts: Map<Fact, Age>,
    /// The tasks that have been reported as having no waker.
    forgotten: Set<Id>,
    since_examined: Duration,
    /// Tasks have run since they were last examined.
    may_have_changed: bool,
}

impl StallChecker {
    pub(super) fn new(patience: Duration, on_warning: Option<OnWarning>) -> Self {
        let (facts, forgotten, since_examined) = Default::default();
        Self { patience, on_warning, facts, forgotten, since_examined, may_have_changed: false }
    }

    /// Returns true if no warning can fall due until a task runs.
    pub(super) fn look(
        &mut self,
        runtime: &Shared,
        entries: &[Entry],
        elapsed: Duration,
        tasks_ran: bool,
    ) -> bool {
        if self.patience > YEAR {
            return true;
        }
        let is_closing = runtime.is_shutting_down();
        // Between calls of `block_on`, nothing is expected of a current-thread runtime's tasks.
        let is_paused = matches!(runtime.scheduler.flavor, Flavor::Single(_))
            && runtime.main_futures.lock().unpoison().is_empty();
        let records =
            if is_closing || is_paused { Vec::new() } else { snapshot::records(runtime, entries) };
        let queues = queues(&records);
        let waits = || records.iter().filter(|record| record.status == Status::Waiting);
        let wanted: Set<_> = waits().map(|wait| wait.operation.resource).collect();
        let polls: Vec<_> =
            polls::in_progress(runtime.id).into_iter().map(|(_, poll)| poll).collect();
        let facts =
            (records.iter().filter(|r| wanted.contains(&r.operation.resource)).filter_map(fact))
                .chain(queues.iter().map(|queue| queue.fact))
                .chain(polls.iter().map(|poll| Fact::Polls(poll.task, poll.since)))
                .chain(is_closing.then_some(Fact::ShutsDown));
        let has_matured = self.age(facts, elapsed);

        // Listing the tasks takes the workers' locks, so it waits until there is a reason.
        let has_old_facts = self.facts.values().any(|age| age.time >= self.patience);
        self.may_have_changed |= tasks_ran;
        self.since_examined += elapsed;
        let is_due = self.may_have_changed && self.since_examined >= self.patience / 2;
        if has_matured || (has_old_facts && is_due) {
            (self.may_have_changed, self.since_examined) = (false, Duration::ZERO);
            causes::report(self, runtime, &Snapshot::new(runtime, records), &polls, queues);
        }
        let all_old = self.facts.values().all(|age| age.time >= self.patience);
        all_old && !(has_old_facts && self.may_have_changed)
    }

    /// Forgets every fact but these, and returns whether any has just lasted for the patience.
    fn age(&mut self, facts: impl Iterator<Item = Fact>, elapsed: Duration) -> bool {
        let (mut before, mut has_matured) = (std::mem::take(&mut self.facts), false);
        for fact in facts {
            self.facts.get_or_insert_with(fact, || {
                let Some(age) = before.remove(&fact) else { return Age::default() };
                has_matured |= age.time < self.patience && age.time + elapsed >= self.patience;
                Age { time: age.time + elapsed, ..age }
            });
        }
        has_matured
    }

    fn has_lasted(&self, fact: Option<Fact>, time: Duration) -> bool {
        fact.and_then(|fact| self.facts.get(&fact)).is_some_and(|age| age.time >= time)
    }

    fn is_reported(&self, fact: Fact) -> bool {
        self.facts.get(&fact).is_some_and(|age| age.is_reported)
    }

    fn mark_reported(&mut self, fact: Fact) {
        self.facts.get_or_default(fact).is_reported = true;
    }

    /// Returns true, once, when `fact` has lasted for the patience.
    fn claim(&mut self, fact: Fact) -> bool {
        let age = self.facts.get_mut(&fact).filter(|age| age.time >= self.patience);
        age.is_some_and(|age| !std::mem::replace(&mut age.is_reported, true))
    }
}
