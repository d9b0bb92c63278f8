//! Turns records and tasks into reports.

use std::collections::{HashMap, HashSet};

use sync::hook::{Kind, Label, Operation, ResourceId};

use super::graph::{Graph, Knot};
use super::ledger;
use super::report::{Link, State, TaskName};
use super::slot::{Record, Status};
use super::{Deadlock, Dump, Inversion, Resource, Task, Usage};
use crate::Handle;
use crate::instance::shared::Shared;
use crate::task_cell::{Id, Origin, TaskRef};

impl Handle {
    /// Every task, with what it holds and waits for. It may be called from any thread, and stops no
    /// task, so the parts of a busy runtime's dump are from slightly different moments.
    ///
    /// With [diagnostics](crate::Builder::diagnostics) off, it lists only the tasks that have
    /// waited, and nothing about them.
    ///
    /// ```
    /// let runtime = runtime::Builder::new_current_thread().diagnostics(true).build()?;
    /// runtime.block_on(async {
    ///     let config = runtime::sync::Mutex::new(()).named("config");
    ///     let _guard = config.lock().await;
    ///     let dump = runtime::Handle::current().dump();
    ///     assert_eq!(dump.tasks()[0].holds()[0].resource().name(), Some("config"));
    /// });
    /// # Ok::<(), std::io::Error>(())
    /// ```
    pub fn dump(&self) -> Dump {
        dump(&self.shared, &mut Namer::default())
    }
}

/// Gives tasks and resources the same names throughout one report.
#[derive(Default)]
pub(crate) struct Namer {
    tasks: HashMap<Id, TaskName>,
    ordinals: HashMap<ResourceId, usize>,
    counts: HashMap<(Kind, Label), usize>,
}

impl Namer {
    pub(crate) fn introduce(&mut self, task: &TaskRef) {
        self.tasks.entry(task.id()).or_insert_with(|| name(task));
    }

    pub(crate) fn task(&self, id: Id) -> TaskName {
        self.tasks.get(&id).cloned().unwrap_or(TaskName { id, given: None, is_main: false })
    }

    /// Describes a wait, or else a hold.
    pub(crate) fn operation(&mut self, operation: &Operation, waits: bool) -> Usage {
        self.usage(operation, if waits { Status::Waiting } else { Status::Held })
    }

    fn usage(&mut self, operation: &Operation, status: Status) -> Usage {
        let Operation { resource: id, kind, label, access, site, owned, .. } = *operation;
        let resource = if kind == Kind::Task {
            Resource { id, kind, label, ordinal: 1, task: Some(self.task(Id(id.0)).to_string()) }
        } else {
            let ordinal = *self.ordinals.entry(id).or_insert_with(|| {
                let count = self.counts.entry((kind, label)).or_default();
                *count += 1;
                *count
            });
            Resource { id, kind, label, ordinal, task: None }
        };
        let state = match status {
            Status::Waiting => State::Wanted,
            Status::Granted => State::Handed,
            Status::Held if owned => State::Owned,
            Status::Held => State::Held,
        };
        Usage { resource, site, access, state }
    }

    fn tasks<'a>(
        &mut self,
        tasks: impl Iterator<Item = &'a TaskRef> + Clone,
        records: &[Record],
    ) -> Vec<Task> {
        tasks.clone().for_each(|task| self.introduce(task));
        let mut described: Vec<_> = tasks.map(task).collect();
        let index: HashMap<_, _> =
            described.iter().enumerate().map(|(at, task)| (task.id(), at)).collect();
        for Record { task, operation, status, .. } in records {
            let Some(task) = index.get(task).map(|&at| &mut described[at]) else { continue };
            match status {
                Status::Waiting => task.waits.push(self.usage(operation, *status)),
                _ if operation.access.is_hold() => task.holds.push(self.usage(operation, *status)),
                _ => {}
            }
        }
        described
    }

    fn deadlocks(
        &mut self,
        knots: &[Knot],
        records: &[Record],
        tasks: &[Task],
        is_certain: bool,
    ) -> Vec<Deadlock> {
        let tasks: HashMap<_, _> = tasks.iter().map(|task| (task.id(), task)).collect();
        let describe = |knot: &Knot| {
            let cycle = knot.cycle.iter().map(|step| {
                let mut usage = |at: usize| self.usage(&records[at].operation, records[at].status);
                let (wait, behind) = (usage(step.wait), step.behind.map(usage));
                Link { task: self.task(records[step.wait].task), wait, behind }
            });
            let cycle = cycle.collect();
            Deadlock {
                tasks: knot.tasks.iter().map(|id| tasks[id].clone()).collect(),
                cycle,
                is_certain,
            }
        };
        knots.iter().map(describe).collect()
    }
}

fn name(task: &TaskRef) -> TaskName {
    let given = if let Origin::Named(named) = task.origin() { Some(named.0.clone()) } else { None };
    TaskName { id: task.id(), given, is_main: matches!(task.origin(), Origin::Main(_)) }
}

/// A task with no holds or waits.
pub(super) fn task(task: &TaskRef) -> Task {
    let is_waiting = task.idle_wakers().is_some();
    Task {
        name: name(task),
        site: task.origin().site(),
        is_waiting,
        holds: Vec::new(),
        waits: Vec::new(),
    }
}

/// The records of some tasks, in an order that does not depend on which slots they got.
fn records_of(includes: impl Fn(Id) -> bool) -> Vec<Record> {
    let mut entries: Vec<_> =
        ledger::entries().filter(|entry| includes(entry.record.task)).collect();
    entries.sort_unstable_by_key(|entry| (entry.record.task, entry.stamp));
    entries.into_iter().map(|entry| entry.record).collect()
}

pub(super) fn deadlocks(
    knots: &[Knot],
    records: &[Record],
    tasks: &HashMap<Id, TaskRef>,
) -> Vec<Deadlock> {
    let members = knots.iter().flat_map(|knot| &knot.tasks);
    let ids: HashSet<_> = members.clone().collect();
    let mut namer = Namer::default();
    let described =
        namer.tasks(members.map(|id| &tasks[id]), &records_of(|task| ids.contains(&task)));
    namer.deadlocks(knots, records, &described, true)
}

pub(super) fn inversion(steps: impl Iterator<Item = (Task, Operation, Operation)>) -> Inversion {
    let mut namer = Namer::default();
    let tasks = steps.map(|(task, held, wanted)| Task {
        holds: vec![namer.operation(&held, false)],
        waits: vec![namer.operation(&wanted, true)],
        ..task
    });
    Inversion { tasks: tasks.collect() }
}

pub(crate) fn dump(runtime: &Shared, namer: &mut Namer) -> Dump {
    let mut listed = runtime.tasks();
    listed.retain(|task| !task.is_finished());
    listed.sort_by_key(|task| (!matches!(task.origin(), Origin::Main(_)), task.id()));
    let wakers: HashMap<_, _> = listed.iter().map(|task| (task.id(), task.idle_wakers())).collect();
    let records = records_of(|task| wakers.contains_key(&task));
    let tasks = namer.tasks(listed.iter(), &records);

    let graph = Graph::new(&records);
    let (certain, mut suspected);
    if runtime.driver.is_sealed() {
        // Under the explorer there is no outside.
        (certain, suspected) = (graph.suspected(), Vec::new());
    } else {
        (certain, suspected) = (graph.deadlocked(|task| *wakers.get(&task)?), graph.suspected());
        let stuck: HashSet<_> = certain.iter().flat_map(|knot| &knot.tasks).collect();
        suspected.retain(|knot| !knot.tasks.iter().all(|task| stuck.contains(task)));
    }
    Dump {
        deadlocks: namer.deadlocks(&certain, &records, &tasks, true),
        suspected: namer.deadlocks(&suspected, &records, &tasks, false),
        is_observed: runtime.observer.is_some(),
        tasks,
    }
}
