//! Names the tasks and resources of a report, and makes the reports that need nothing more.

use sync::hook::{Kind, Label, Operation, ResourceId};

use super::graph::Knot;
use super::record::{Record, Status, ledger};
use super::report::{Activity, Link, Role, State, TaskName, is_shown};
use super::{Deadlock, Inversion, Resource, Task, Usage};
use crate::plumbing::{Map, Set, Site, sort_by_key};
use crate::task_cell::{Id, Origin, TaskRef};

/// Gives tasks and resources the same names throughout one report.
#[derive(Default)]
pub(crate) struct Namer {
    tasks: Map<Id, TaskName>,
    resources: Map<ResourceId, Resource>,
    counts: Map<(Kind, &'static str, u32), usize>,
}

impl Namer {
    pub(crate) fn introduce(&mut self, task: &TaskRef) {
        self.introduce_as(task, false);
    }

    pub(super) fn introduce_as(&mut self, task: &TaskRef, is_job: bool) {
        self.tasks.get_or_insert_with(task.id(), || {
            if is_job { TaskName { role: Role::Job, ..name(task) } } else { name(task) }
        });
    }

    pub(crate) fn task(&self, id: Id) -> TaskName {
        let unknown = TaskName { id, given: None, role: Role::Spawned };
        self.tasks.get(&id).cloned().unwrap_or(unknown)
    }

    /// Describes a wait, or else a hold.
    pub(crate) fn operation(&mut self, operation: &Operation, waits: bool) -> Usage {
        self.usage(operation, if waits { Status::Waiting } else { Status::Held })
    }

    pub(super) fn usage(&mut self, operation: &Operation, status: Status) -> Usage {
        let state = match status {
            Status::Waiting => State::Wanted,
            Status::Granted => State::Handed,
            Status::Held if operation.owned => State::Owned,
            Status::Held => State::Held,
        };
        let (Operation { site, access, .. }, (age, chain, facts)) =
            (*operation, Default::default());
        let resource = self.resource(operation.resource, operation.kind, operation.label, site);
        Usage { resource, site, has_site: is_shown(site), access, state, age, chain, facts }
    }

    /// `site` is where it is being used.
    pub(crate) fn resource(
        &mut self,
        id: ResourceId,
        kind: Kind,
        label: Label,
        site: Site,
    ) -> Resource {
        if kind == Kind::Task {
            let task = Some(self.task(Id(id.0)).to_string());
            return Resource { id, kind, label, has_own_label: true, ordinal: 1, task };
        }
        let resource = self.resources.get_or_insert_with(id, || {
            // One that `.map(Mutex::new)` made was made by a line of the standard library.
            let has_own_label = !matches!(label, Label::CreatedAt(site) if !is_shown(site));
            let label = if has_own_label { label } else { Label::CreatedAt(site) };
            // Two that were made on one line would look the same.
            let shown_as = match label {
                Label::Named(name) => (kind, name, 0),
                Label::CreatedAt(site) => (kind, site.file(), site.line()),
            };
            let count = self.counts.get_or_default(shown_as);
            *count += 1;
            Resource { id, kind, label, has_own_label, ordinal: *count, task: None }
        });
        resource.clone()
    }

    pub(super) fn cycle(&mut self, knot: &Knot, records: &[Record]) -> Vec<Link> {
        let links = knot.cycle.iter().map(|step| {
            let mut usage = |at: usize| self.usage(&records[at].operation, records[at].status);
            let (wait, behind) = (usage(step.wait), step.behind.map(usage));
            Link { task: self.task(records[step.wait].task), wait, behind }
        });
        links.collect()
    }
}

impl Usage {
    /// Uses the line that spawned the task, if the call's own line is in the standard library or the runtime.
    pub(super) fn within(self, task: &TaskRef) -> Self {
        if self.has_site { self } else { Self { site: task.origin().site(), ..self } }
    }
}

fn name(task: &TaskRef) -> TaskName {
    let given = task.name().map(str::to_owned);
    let role = match task.origin() {
        Origin::Main(_) if task.notes().is_some_and(|notes| notes.parent().is_some()) => {
            Role::Nested
        }
        Origin::Main(_) => Role::Main,
        _ => Role::Spawned,
    };
    TaskName { id: task.id(), given, role }
}

/// A task with no holds or waits.
pub(super) fn task(task: &TaskRef) -> Task {
    let (holds, waits, others, holds_up) = Default::default();
    let (name, site) = (name(task), task.origin().site());
    Task {
        name,
        site,
        priority: task.priority(),
        activity: Activity::Waiting,
        holds,
        waits,
        others,
        holds_up,
    }
}

pub(super) fn deadlocks(
    knots: &[Knot],
    records: &[Record],
    tasks: &Map<Id, TaskRef>,
) -> Vec<Deadlock> {
    let members = || knots.iter().flat_map(|knot| &knot.tasks);
    let (ids, mut namer) = (members().copied().collect::<Set<_>>(), Namer::default());
    members().for_each(|id| namer.introduce(&tasks[id]));
    let mut described: Map<_, _> = members().map(|id| (*id, task(&tasks[id]))).collect();
    let mut entries = ledger::entries();
    entries.retain(|entry| ids.contains(&entry.record.task));
    // The order must not depend on which slots they got.
    sort_by_key(&mut entries, |entry| (entry.record.task, entry.stamp));
    for Record { task: id, operation, status, .. } in entries.iter().map(|entry| &entry.record) {
        let mut usage = || namer.usage(operation, *status).within(&tasks[id]);
        let task = described.get_mut(id).expect("it is a member");
        match status {
            Status::Waiting => task.waits.push(usage()),
            _ if operation.access.is_hold() => task.holds.push(usage()),
            _ => {}
        }
    }
    let deadlock = |knot: &Knot| Deadlock {
        tasks: knot.tasks.iter().filter_map(|id| described.remove(id)).collect(),
        cycle: namer.cycle(knot, records),
        is_certain: true,
    };
    knots.iter().map(deadlock).collect()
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
