//! Says all that is known of the tasks in a snapshot.

use std::sync::Arc;
use std::time::Duration;

use sync::hook::{Access, Fill, Kind};

use super::graph::{Blockers, Knot};
use super::record::polls::{self, Poll, Poller};
use super::record::trace::{self, Leaf, Traces, Wait};
use super::record::uses::{self, Used};
use super::record::{Moment, Record, Status};
use super::report::frames::{Chain, Chains};
use super::report::{Activity, Count, Link, Other, OtherKind, Place, Span, TaskName};
use super::snapshot::{self, Snapshot};
use super::{Deadlock, Namer, Resource, Task, Usage, names};
use crate::plumbing::{Map, Set};
use crate::scheduler::shared::Shared;
use crate::sys::{self, Description};
use crate::task_cell::{Id, TaskRef};

/// A timer that is further off than this stands for never.
const DECADE: Duration = Duration::from_secs(10 * 365 * 24 * 3600);

pub(super) struct Describer<'a> {
    runtime: &'a Shared,
    snapshot: &'a Snapshot,
    blockers: &'a Blockers,
    traces: &'a Traces,
    stuck: Map<Id, (Arc<Poller>, Poll)>,
    /// None under the explorer, whose reports must be the same at each replay.
    now: Option<Moment>,
    namer: Namer,
    chains: Chains,
    /// The pipes that some task reads, and whether any waits for another process.
    pipes_read: Set<i32>,
    awaits_process: bool,
    /// The report has a cycle, which says who holds up whom.
    pub(super) has_cycle: bool,
}

impl<'a> Describer<'a> {
    /// A poll that has lasted for `long_poll` has its stack shown.
    pub(super) fn new(
        runtime: &'a Shared,
        snapshot: &'a Snapshot,
        blockers: &'a Blockers,
        traces: &'a Traces,
        long_poll: Duration,
    ) -> Self {
        let stuck = polls::lasting(runtime.id, long_poll).into_iter();
        Self {
            runtime,
            snapshot,
            blockers,
            traces,
            stuck: stuck.map(|(poller, poll)| (poll.task, (poller, poll))).collect(),
            now: (!runtime.driver.is_sealed()).then(Moment::now),
            namer: Namer::default(),
            chains: Chains::default(),
            pipes_read: Set::new(),
            awaits_process: false,
            has_cycle: false,
        }
    }

    pub(super) fn with_namer(self, namer: &mut Namer) -> Self {
        Self { namer: std::mem::take(namer), ..self }
    }

    pub(super) fn into_namer(self) -> Namer {
        self.namer
    }

    pub(super) fn name(&mut self, id: Id) -> TaskName {
        if let Some(task) = self.snapshot.task(id) {
            self.namer.introduce_as(task, self.snapshot.jobs.contains(&id));
        }
        self.namer.task(id)
    }

    pub(super) fn resource(&mut self, record: &Record) -> Resource {
        self.namer.usage(&record.operation, record.status).resource
    }

    fn age(&self, since: Option<Moment>) -> Option<Duration> {
        Some(since.filter(|&since| since != Moment::default())?.until(self.now?))
    }

    pub(super) fn task(&mut self, task: &TaskRef) -> Task {
        let (id, idle_for) = (task.id(), self.age(snapshot::polled_at(task)));
        let mut described = Task { name: self.name(id), ..names::task(task) };
        described.activity = self.activity(task, idle_for);
        // What it waited for when it was traced says nothing of a task that has gone on since.
        let traced = self.traces.get(&id).filter(|_| task.idle_wakers().is_some());
        let leaves = traced.map_or(&[][..], Vec::as_slice);
        let mut primitives = Map::new();
        for leaf in leaves {
            match leaf.wait {
                Wait::Primitive(operation, _) => {
                    _ = primitives.get_or_insert_with(trace::key(&operation), || leaf)
                }
                _ => described.others.extend(self.other(leaf, idle_for)),
            }
        }
        for record in self.snapshot.records_of(id) {
            if record.status == Status::Waiting {
                let leaf = primitives.get(&trace::key(&record.operation)).copied();
                let mut wait = self.wait(record, leaf, idle_for);
                if traced.is_some() && record.own_waker && leaf.is_none() {
                    wait.facts.push("that future is no longer polled".into());
                }
                described.waits.push(wait.within(task));
            } else if record.operation.access.is_hold()
                && record.operation.kind != Kind::BlockingPool
            {
                let hold = self.namer.usage(&record.operation, record.status);
                described
                    .holds
                    .push(Usage { age: self.age(Some(record.since)), ..hold }.within(task));
            }
        }
        described
    }

    fn activity(&mut self, task: &TaskRef, age: Option<Duration>) -> Activity {
        let id = task.id();
        if let Some((poller, poll)) = self.stuck.get(&id) {
            let stack = sys::stack::stack_of(poller.system_id, poll.top);
            if poller.poll().is_some_and(|now| (now.task, now.since) == (id, poll.since)) {
                return Activity::Polling {
                    thread: poller.thread.name().map(str::to_owned),
                    age: self.age(Some(poll.since)),
                    stack: stack.map(|frames| self.chains.of_stack(&frames)),
                };
            }
        }
        match task.idle_wakers() {
            None if self.snapshot.jobs.contains(&id) => {
                let is_queued = |r: &Record| {
                    r.operation.kind == Kind::BlockingPool && r.status == Status::Waiting
                };
                if self.snapshot.records_of(id).iter().any(is_queued) {
                    Activity::Waiting
                } else {
                    Activity::Job { age }
                }
            }
            None => Activity::Ready,
            Some(0) => {
                let frames = task.notes().map(|notes| notes.last_pending()).unwrap_or_default();
                Activity::NoWaker { age, chain: self.chains.of_awaits(&frames) }
            }
            Some(_) => Activity::Waiting,
        }
    }

    fn wait(&mut self, record: &Record, leaf: Option<&Leaf>, idle_for: Option<Duration>) -> Usage {
        if record.operation.kind == Kind::Task {
            self.name(Id(record.operation.resource.0));
        }
        let fill = match leaf {
            Some(Leaf { wait: Wait::Primitive(_, fill), .. }) => *fill,
            _ => None,
        };
        Usage {
            age: self.age(Some(record.since)).or(idle_for),
            chain: leaf.map_or_else(Chain::default, |leaf| self.chains.of_awaits(&leaf.frames)),
            facts: if self.now.is_some() { self.facts(record, fill) } else { Vec::new() },
            ..self.namer.usage(&record.operation, record.status)
        }
    }

    /// What is known of the other end of a wait.
    fn facts(&mut self, wait: &Record, fill: Option<Fill>) -> Vec<String> {
        let mut facts = Vec::from_iter(fill.map(|Fill { messages, capacity, senders }| {
            let (messages, senders) = (Count(messages, "message"), Count(senders, "sender"));
            match capacity {
                Some(capacity) => {
                    format!("it has {messages} out of {capacity}, and {senders}")
                }
                None => format!("it is unbounded, and has {messages} and {senders}"),
            }
        }));
        let (blockers, operation) = (self.blockers.of(wait), &wait.operation);
        let is_observed = self.runtime.observer.is_some();
        let uses = || uses::of(operation.resource);
        facts.extend(match (operation.kind, operation.access) {
            (Kind::Task | Kind::BlockingPool, _) => None,
            (Kind::JoinSet, _) => self.some_of(blockers).map(|tasks| format!("it has {tasks}")),
            _ if !is_observed => None,
            (Kind::Channel, Access::Send) => Some(self.last(uses().received, "received from")),
            (Kind::Channel, Access::Receive) => Some(self.last(uses().sent, "sent to")),
            (Kind::Notify, _) => Some(self.last(uses().sent, "notified")),
            (Kind::Watch | Kind::Broadcast, Access::Receive) => {
                Some(self.last(uses().sent, "sent to"))
            }
            (Kind::Oneshot, _) => self.some_of(blockers).map(|task| {
                format!("its sender probably went with a request to {task}, and is still alive")
            }),
            _ => self
                .some_of(blockers)
                .filter(|_| !self.has_cycle)
                .map(|tasks| format!("held up by {tasks}")),
        });
        facts
    }

    fn some_of(&mut self, tasks: &[Id]) -> Option<String> {
        let first = self.name(*tasks.first()?);
        let elsewhere = self.snapshot.task(first.id).is_none();
        let elsewhere = if elsewhere { " (which has ended, or is in another runtime)" } else { "" };
        Some(match tasks.len() - 1 {
            0 => format!("{first}{elsewhere}"),
            more => format!("{first}{elsewhere} and {}", Count(more, "other")),
        })
    }

    fn last(&mut self, used: Option<Used>, done: &str) -> String {
        let Some(Used { by, at, site }) = used else { return format!("it has never been {done}") };
        let by =
            self.some_of(by.as_slice()).unwrap_or_else(|| "a thread outside the runtime".into());
        let at_site =
            site.and_then(Place::of).map(|site| format!(", at {site}")).unwrap_or_default();
        let ago = Span(self.age(Some(at)).unwrap_or_default());
        format!("it was last {done} {ago} ago, by {by}{at_site}")
    }

    fn other(&mut self, leaf: &Leaf, age: Option<Duration>) -> Option<Other> {
        let (kind, text) = match &leaf.wait {
            Wait::Miss | Wait::Primitive(..) => return None,
            Wait::Foreign => {
                (OtherKind::Foreign, "waits for a future from outside the runtime".into())
            }
            Wait::Timer(left) if *left > DECADE => {
                (OtherKind::Timer, "waits for a timer that is never due".into())
            }
            Wait::Timer(left) => {
                (OtherKind::Timer, format!("waits for a timer that is due in {}", Span(*left)))
            }
            Wait::Signal(number) => (OtherKind::Signal, format!("waits for signal {number}")),
            Wait::Child(id) => {
                self.awaits_process = true;
                (OtherKind::Process, format!("waits for process {id} to end"))
            }
            Wait::Descriptor { descriptor, writing } => {
                let verb = if *writing { "write to" } else { "read from" };
                match descriptor {
                    Description::Listener(own) => {
                        (OtherKind::Listener, format!("waits to accept on a listener {own}"))
                    }
                    Description::Socket(ends) => {
                        (OtherKind::Socket, format!("waits to {verb} a socket {ends}"))
                    }
                    Description::Pipe(fd) => {
                        self.pipes_read.insert(*fd);
                        (OtherKind::Pipe, format!("waits to {verb} the pipe on descriptor {fd}"))
                    }
                    Description::Other(fd) => {
                        (OtherKind::Descriptor, format!("waits to {verb} descriptor {fd}"))
                    }
                }
            }
        };
        let age = age.filter(|_| kind != OtherKind::Timer);
        Some(Other { kind, text, age, chain: self.chains.of_awaits(&leaf.frames) })
    }

    pub(super) fn cycle(&mut self, knot: &Knot) -> Vec<Link> {
        knot.tasks.iter().for_each(|&task| _ = self.name(task));
        self.namer.cycle(knot, &self.snapshot.records)
    }

    pub(super) fn deadlock(
        &mut self,
        knot: &Knot,
        tasks: &Map<Id, &Task>,
        is_certain: bool,
    ) -> Deadlock {
        let members = knot.tasks.iter().filter_map(|id| tasks.get(id)).map(|&task| task.clone());
        Deadlock { tasks: members.collect(), cycle: self.cycle(knot), is_certain }
    }

    pub(super) fn has_stuck_polls(&self) -> bool {
        !self.stuck.is_empty()
    }

    /// A note that counts the ready tasks and overdue timers, for a report about stuck threads.
    pub(super) fn backlog(&self) -> String {
        let tasks = Count(self.runtime.scheduler.queued_tasks(), "ready task");
        let timers = Count(self.runtime.driver.timers.overdue(), "overdue timer");
        format!("waiting for a thread: {tasks} and {timers}")
    }

    /// Notes on the `tasks` that have been described.
    pub(super) fn finish(&mut self, tasks: &[Task]) -> Vec<String> {
        let mut notes = Vec::new();
        if self.awaits_process || !self.pipes_read.is_empty() {
            let unread = sys::full_pipes().into_iter().filter(|fd| !self.pipes_read.contains(fd));
            notes.extend(unread.take(3).map(|fd| {
                format!("the pipe on descriptor {fd} is full and unread, so whoever writes to it is blocked")
            }));
        }
        if self.chains.lacks_lines() && !tasks.is_empty() {
            notes.push(
                "for the line of every await, build with `debug = \"line-tables-only\"`".into(),
            );
        }
        notes
    }
}
