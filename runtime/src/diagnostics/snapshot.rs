//! A copy of what one runtime's tasks hold and wait for.

use std::num::NonZeroU64;

use sync::hook::{Access, Kind, Label, Manner, Operation, ResourceId};

use super::graph::Graph;
use super::record::ledger::Entry;
use super::record::{Moment, Record, Status, polls, uses};
use crate::plumbing::{Map, Set, Unpoison, sort_by_key};
use crate::scheduler::shared::Shared;
use crate::task_cell::{Id, Notes, Origin, TaskRef};

pub(super) struct Snapshot {
    /// The unfinished tasks and blocking jobs: the main futures, and then the rest in order of id.
    pub(super) tasks: Vec<TaskRef>,
    index: Map<Id, usize>,
    pub(super) jobs: Set<Id>,
    /// These tasks' waits and anybody's holds, in order of task.
    pub(super) records: Vec<Record>,
}

/// A record of a wait or hold that the primitives do not report, such as a job's place in the pool.
pub(super) fn inferred(task: Id, operation: Operation, status: Status, since: Moment) -> Record {
    Record {
        task,
        operation,
        status,
        since,
        own_waker: false,
        ordered: false,
        hand_overs: 0,
        request: None,
    }
}

pub(super) fn polled_at(task: &TaskRef) -> Option<Moment> {
    task.notes()?.polled_at().map(Moment)
}

/// The ledger's records, and those that follow from the state of the runtime's threads.
pub(super) fn records(runtime: &Shared, entries: &[Entry]) -> Vec<Record> {
    let mut records: Vec<_> = entries.iter().map(|entry| entry.record).collect();
    let mut infer = |task, about: &TaskRef, (resource, kind, access), status| {
        let site = about.origin().site();
        let (label, manner) = (Label::CreatedAt(site), Manner::Waiting);
        let operation =
            Operation { resource, label, kind, access, manner, owned: false, capped: false, site };
        records.push(inferred(task, operation, status, polled_at(about).unwrap_or_default()));
    };
    // The pool is a semaphore whose permits are threads.
    let queued = runtime.pool.queued();
    if !queued.is_empty() {
        let id = NonZeroU64::new(!runtime.id).expect("runtimes are counted from one");
        let pool = (ResourceId(id), Kind::BlockingPool, Access::Permits);
        polls::jobs(runtime.id).iter().for_each(|job| infer(job.id(), job, pool, Status::Held));
        queued.iter().for_each(|job| infer(job.id(), job, pool, Status::Waiting));
    }
    // A job that calls `block_on` waits for that future.
    for (_, main) in &*runtime.main_futures.lock().unpoison() {
        if let Some((caller, _)) = main.notes().and_then(|notes| notes.parent()) {
            let future = (ResourceId(main.id().0), Kind::Task, Access::Event);
            infer(caller, main, future, Status::Waiting);
        }
    }
    records
}

impl Snapshot {
    pub(super) fn new(runtime: &Shared, mut records: Vec<Record>) -> Self {
        let mut jobs = polls::jobs(runtime.id);
        jobs.extend(runtime.pool.queued());
        let job_ids = jobs.iter().map(TaskRef::id).collect();
        let mut tasks = runtime.tasks();
        tasks.extend(jobs.into_iter().chain(polls::new_tasks(runtime.id)));
        tasks.retain(|task| !task.is_finished());
        sort_by_key(&mut tasks, |task| (!matches!(task.origin(), Origin::Main(_)), task.id()));
        tasks.dedup_by_key(|task| task.id());
        let index: Map<_, _> = tasks.iter().map(TaskRef::id).zip(0..).collect();
        records
            .retain(|record| record.status != Status::Waiting || index.contains_key(&record.task));
        sort_by_key(&mut records, |record| record.task);
        Self { tasks, index, jobs: job_ids, records }
    }

    pub(super) fn task(&self, id: Id) -> Option<&TaskRef> {
        self.index.get(&id).map(|&at| &self.tasks[at])
    }

    pub(super) fn records_of(&self, task: Id) -> &[Record] {
        let from = self.records.partition_point(|record| record.task < task);
        let len = self.records[from..].iter().take_while(|record| record.task == task).count();
        &self.records[from..][..len]
    }

    /// Tells whether a wait is only one branch of a task awaiting its turn after another, as in a
    /// `join_all` or a buffered stream under a semaphore. Such branches all ask at one line.
    pub(super) fn turn_taking(&self) -> impl Fn(&Record) -> bool {
        #[derive(Default)]
        struct Line {
            last_taken: Option<Moment>,
            /// The waits that have the task's own waker. Code that runs in sequence has only one.
            own_waits: usize,
            is_handed: bool,
        }
        let key = |record: &Record| (record.task, record.operation.resource, record.operation.site);
        let mut lines = Map::<_, Line>::new();
        for record in self.records.iter().filter(|record| record.operation.access.is_hold()) {
            let line = lines.get_or_default(key(record));
            match record.status {
                Status::Held => line.last_taken = line.last_taken.max(Some(record.since)),
                Status::Granted => line.is_handed = true,
                Status::Waiting => line.own_waits += usize::from(record.own_waker),
            }
        }
        move |wait| match lines.get(&key(wait)) {
            Some(&Line { last_taken: Some(taken), own_waits, is_handed: false }) => {
                wait.status == Status::Waiting
                    && (!wait.own_waker || own_waits > 1 || wait.since < taken)
            }
            _ => false,
        }
    }

    /// The wait-for graph, with a guess at who has whatever no record shows to be held.
    pub(super) fn graph(&self) -> Graph<'_> {
        let (mut children, mut members) = (Map::new(), Map::<_, Vec<_>>::new());
        for (id, notes) in self.tasks.iter().filter_map(|task| Some((task.id(), task.notes()?))) {
            children.extend(notes.parent().map(|birth| (birth, id)));
            if let Some(set) = notes.join_set() {
                members.get_or_default(set).push(Some(id));
            }
        }
        Graph::new(&self.records).with_guesses(|record| {
            let Operation { resource, kind, access, .. } = record.operation;
            match (record.status, kind, access) {
                (Status::Held, ..) => {
                    let notes = self.task(record.task).and_then(TaskRef::notes);
                    notes.map_or_else(Vec::new, |notes| heir(record, notes, &children))
                }
                (_, Kind::Channel, Access::Send) => vec![uses::receiver(resource)],
                (_, Kind::Oneshot, Access::Receive) => {
                    vec![record.request.and_then(uses::receiver)]
                }
                (_, Kind::JoinSet, _) => members.get(&resource).cloned().unwrap_or_default(),
                _ => Vec::new(),
            }
        })
    }
}

/// Who else may have an owned guard. A guard is given away, if at all, by the first spawn or send
/// after it is taken, as in an accept loop.
fn heir(hold: &Record, taker: &Notes, children: &Map<(Id, u32), Id>) -> Vec<Option<Id>> {
    if taker.hand_overs() == hold.hand_overs {
        return Vec::new();
    }
    let child = children.get(&(hold.task, hold.hand_overs)).copied();
    vec![child.or_else(|| uses::receiver(taker.last_channel()?))]
}
