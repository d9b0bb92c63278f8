//! Finds probable deadlocks and stalls: facts that have stayed true for the patience.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use sync::hook::{Access, Kind, Operation, ResourceId};

use super::config::OnWarning;
use super::describe::Describer;
use super::graph::{Keepers, Knot};
use super::record::ledger::Entry;
use super::record::trace::{self, Traces};
use super::record::{Moment, Record, Status, polls, uses};
use super::report::{Count, Span};
use super::scene::{self, Scene};
use super::{Warning, WarningKind, tracing};
use crate::instance::shared::Shared;
use crate::plumbing::contain_panic;
use crate::task_cell::{Id, TaskRef};

/// A longer patience means never.
const YEAR: Duration = Duration::from_secs(365 * 24 * 3600);
/// How far a stall follows its holders' own waits.
const MAX_CHAIN: usize = 6;
/// The most holders of one resource that a stall shows.
const MAX_HOLDERS: usize = 1000;

/// Something that is true at one look. Any progress makes it a different fact.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Fact {
    /// With, for a send, when the channel was last received from.
    Waits(Id, ResourceId, Kind, Access, Moment),
    Holds(Id, ResourceId, Moment),
    /// Somebody waits for it. The number changes when it changes hands.
    Wanted(ResourceId, u64),
    Polls(Id, Moment),
    ShutsDown,
}

#[derive(Default)]
struct Age {
    time: Duration,
    is_reported: bool,
}

fn is_lock(kind: Kind) -> bool {
    matches!(kind, Kind::Mutex | Kind::RwLock | Kind::Monitor | Kind::ReentrantMutex)
}

/// The fact that a record states, if it could be part of a cycle.
fn fact(record: &Record) -> Option<Fact> {
    let Operation { resource, kind, access, .. } = record.operation;
    let progress = match (record.status, kind, access) {
        (Status::Granted | Status::Held, ..) => {
            return Some(Fact::Holds(record.task, resource, record.since));
        }
        (_, Kind::Channel, Access::Send) => last_receipt(resource),
        (_, Kind::Oneshot, Access::Receive) => uses::of(resource).went_with.map(|_| Moment(0))?,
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
struct Queue {
    fact: Fact,
    oldest: Record,
    waiters: usize,
}

fn queues(records: &[Record]) -> Vec<Queue> {
    let can_stall = |Operation { kind, access, .. }: Operation| {
        is_lock(kind)
            || kind == Kind::BlockingPool
            || (kind, access) == (Kind::Channel, Access::Send)
    };
    let mut found = HashMap::<_, (Record, usize, Vec<(Moment, Id)>)>::new();
    for wait in records.iter().filter(|r| r.status == Status::Waiting && can_stall(r.operation)) {
        let (oldest, waiters, _) =
            found.entry(wait.operation.resource).or_insert((*wait, 0, Vec::new()));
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

pub(super) struct Lookout {
    patience: Duration,
    on_warning: Option<OnWarning>,
    facts: HashMap<Fact, Age>,
    /// The tasks that have been reported as having no waker.
    forgotten: HashSet<Id>,
    since_examined: Duration,
    /// Tasks have run since they were last examined.
    may_have_changed: bool,
}

impl Lookout {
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
        let records = if is_closing { Vec::new() } else { scene::records(runtime, entries) };
        let queues = queues(&records);
        let waits = || records.iter().filter(|record| record.status == Status::Waiting);
        let wanted: HashSet<_> = waits().map(|wait| wait.operation.resource).collect();
        let polls = polls::in_progress(runtime.id);
        let facts =
            (records.iter().filter(|r| wanted.contains(&r.operation.resource)).filter_map(fact))
                .chain(queues.iter().map(|queue| queue.fact))
                .chain(polls.iter().map(|(_, poll)| Fact::Polls(poll.task, poll.since)))
                .chain(is_closing.then_some(Fact::ShutsDown));
        let has_matured = self.age(facts, elapsed);

        // Listing the tasks takes the workers' locks, so it waits until there is a reason.
        let has_old_facts = self.facts.values().any(|age| age.time >= self.patience);
        self.may_have_changed |= tasks_ran;
        self.since_examined += elapsed;
        let is_due = self.may_have_changed && self.since_examined >= self.patience / 2;
        if has_matured || (has_old_facts && is_due) {
            (self.may_have_changed, self.since_examined) = (false, Duration::ZERO);
            let scene = Scene::new(runtime, records);
            let graph = scene.graph();
            let keepers = graph.keepers();
            let mut exam =
                Exam { lookout: self, runtime, scene: &scene, keepers, explained: HashSet::new() };
            exam.stuck_polls(&polls);
            exam.cycles(&graph);
            exam.lost_wakers();
            exam.still_queues(queues);
            exam.shutdown();
        }
        let all_old = self.facts.values().all(|age| age.time >= self.patience);
        all_old && !(has_old_facts && self.may_have_changed)
    }

    /// Forgets every fact but these, and returns whether any has just lasted for the patience.
    fn age(&mut self, facts: impl Iterator<Item = Fact>, elapsed: Duration) -> bool {
        let (mut before, mut has_matured) = (std::mem::take(&mut self.facts), false);
        for fact in facts {
            self.facts.entry(fact).or_insert_with(|| {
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

    /// Returns true, once, when `fact` has lasted for the patience.
    fn claim(&mut self, fact: Fact) -> bool {
        let age = self.facts.get_mut(&fact).filter(|age| age.time >= self.patience);
        age.is_some_and(|age| !std::mem::replace(&mut age.is_reported, true))
    }
}

/// One search for causes, from the deepest to those that may only be its effects.
struct Exam<'a> {
    lookout: &'a mut Lookout,
    runtime: &'a Shared,
    scene: &'a Scene,
    keepers: Keepers,
    /// The tasks whose trouble has been reported, or is about to be.
    explained: HashSet<Id>,
}

impl Exam<'_> {
    fn trace(&self, tasks: &[Id]) -> Traces {
        tracing::trace(self.runtime, tasks.iter().filter_map(|&task| self.scene.task(task)))
    }

    /// Sends a warning about `tasks`. `headline` may name things in the same way as the rest.
    fn warn(
        &self,
        kind: WarningKind,
        (tasks, traces): (&[Id], &Traces),
        headline: impl FnOnce(&mut Describer<'_>, &mut Warning) -> String,
    ) {
        let long_poll = polls::LONG_POLL.min(self.lookout.patience / 2);
        let mut describer =
            Describer::new(self.runtime, self.scene, &self.keepers, traces, long_poll);
        describer.has_cycle = kind == WarningKind::ProbableDeadlock;
        let tasks = tasks.iter().filter_map(|&task| self.scene.task(task));
        let tasks = tasks.map(|task| describer.task(task)).collect();
        let mut warning =
            Warning { kind, headline: String::new(), tasks, cycle: Vec::new(), notes: Vec::new() };
        warning.headline = headline(&mut describer, &mut warning);
        warning.notes.extend(describer.finish(&warning.tasks));
        contain_panic(|| match &self.lookout.on_warning {
            Some(callback) => callback(&warning),
            None => eprintln!("{}", warning.to_string()),
        });
    }

    fn stuck_polls<T>(&mut self, polls: &[(T, polls::Poll)]) {
        let (mut stuck, mut since) = (Vec::new(), Moment::now());
        for (_, poll) in polls {
            let fact = Fact::Polls(poll.task, poll.since);
            if self.lookout.has_lasted(Some(fact), self.lookout.patience / 2) {
                self.explained.insert(poll.task);
            }
            if self.scene.task(poll.task).is_some() && self.lookout.claim(fact) {
                stuck.push(poll.task);
                since = since.min(poll.since);
            }
        }
        if stuck.is_empty() {
            return;
        }
        stuck.sort_unstable();
        let age = Span(since.until(Moment::now()));
        self.warn(WarningKind::StuckPoll, (&stuck, &Traces::new()), |describer, warning| {
            warning.notes.push(describer.backlog());
            match stuck[..] {
                [task] => format!("{} has been in one poll for {age}", describer.name(task)),
                _ => format!("{} tasks have each been in one poll for {age}", stuck.len()),
            }
        });
    }

    fn cycles(&mut self, graph: &super::graph::Graph<'_>) {
        let (lookout, scene) = (&*self.lookout, self.scene);
        let patience = lookout.patience;
        let takes_turns = scene.turn_taking();
        let has_lasted = |r: &Record, time| lookout.has_lasted(fact(r), time) && !takes_turns(r);
        self.explained.extend(graph.probable(|record| has_lasted(record, patience / 2)).stuck);
        let proven = graph.deadlocked(|task| scene.task(task)?.idle_wakers());
        let proven: HashSet<_> = proven.into_iter().flat_map(|knot| knot.tasks).collect();
        self.explained.extend(&proven);

        let waits = |knot: &Knot| {
            let records = knot.tasks.iter().flat_map(|&task| scene.records_of(task));
            records.filter(|r| r.status == Status::Waiting).filter_map(fact).collect::<Vec<_>>()
        };
        let new_knots = |traces: &Traces| {
            let lasts = |r: &Record| has_lasted(r, patience) && !trace::is_left(traces, r);
            let mut knots = graph.probable(lasts).knots;
            knots.retain(|knot| {
                let mut steps =
                    knot.cycle.iter().filter_map(|step| fact(&scene.records[step.wait]));
                !knot.tasks.iter().any(|task| proven.contains(task))
                    && !steps.all(|wait| lookout.is_reported(wait))
            });
            knots
        };
        let suspects: Vec<_> =
            new_knots(&Traces::new()).into_iter().flat_map(|k| k.tasks).collect();
        if suspects.is_empty() {
            return;
        }
        let traces = self.trace(&suspects);
        let mut knots = new_knots(&traces);
        // If a trace has cleared them, whatever they hold up is a stall of its own.
        suspects.iter().for_each(|task| _ = self.explained.remove(task));
        for knot in &mut knots {
            self.explained.extend(&knot.tasks);
            waits(knot).into_iter().for_each(|wait| _ = self.lookout.claim(wait));
        }
        // One fault in a handler makes the same cycle many times over.
        let shape = |knot: &Knot| {
            let sites = knot.cycle.iter().map(|step| scene.records[step.wait].operation.site);
            sites.collect::<std::collections::BTreeSet<_>>()
        };
        knots.sort_by_cached_key(shape);
        for alike in knots.chunk_by(|a, b| shape(a) == shape(b)) {
            let knot = &alike[0];
            self.warn(WarningKind::ProbableDeadlock, (&knot.tasks, &traces), |describer, warning| {
                warning.cycle = describer.cycle(knot);
                if alike.len() > 1 {
                    warning.notes.push(format!("{} cycles have these lines", alike.len()));
                }
                warning.notes.push(
                    "this is not proven: a timer, a socket or another thread could still end a wait".into(),
                );
                match knot.tasks[..] {
                    [task] => format!("{} waits for itself", describer.name(task)),
                    _ => format!("{} tasks wait for each other", knot.tasks.len()),
                }
            });
        }
    }

    fn lost_wakers(&mut self) {
        let (scene, now, patience) = (self.scene, Moment::now(), self.lookout.patience);
        self.lookout.forgotten.retain(|&task| scene.task(task).is_some());
        let (mut lost, mut awaited) = (HashMap::<_, Vec<_>>::new(), HashSet::new());
        for wait in scene.records.iter().filter(|record| record.status == Status::Waiting) {
            let Operation { kind, resource, .. } = wait.operation;
            if !matches!(kind, Kind::Task | Kind::JoinSet)
                || !self.lookout.has_lasted(fact(wait), patience)
                || !awaited.insert((kind, resource))
            {
                continue;
            }
            let tasks = self.keepers.of(wait).iter().filter_map(|&task| scene.task(task));
            for task in tasks.filter(|task| task.idle_wakers() == Some(0)) {
                self.explained.insert(task.id());
                if scene::polled_at(task).is_some_and(|at| at.until(now) < patience) {
                    self.lookout.may_have_changed = true;
                } else if self.lookout.forgotten.insert(task.id()) {
                    lost.entry(task.origin().site()).or_default().push((task.id(), wait.task));
                }
            }
        }
        for alike in lost.into_values() {
            let (mut tasks, awaiter): (Vec<_>, _) =
                (alike.iter().map(|pair| pair.0).collect(), alike[0].1);
            tasks.push(awaiter);
            self.warn(WarningKind::NoWaker, (&tasks, &self.trace(&[awaiter])), |describer, warning| {
                warning.notes.push(
                    "a future that returns `Pending` must first leave the waker with whatever will wake it".into(),
                );
                format!("{} is awaited, but nothing can wake it", describer.name(tasks[0]))
            });
        }
    }

    /// The tasks that `wait` is behind, then the one that the first of those is behind, and so on.
    fn chain(&self, wait: &Record) -> Vec<Id> {
        let mut chain: Vec<_> = self.keepers.of(wait).iter().copied().take(MAX_HOLDERS).collect();
        let mut last = chain.first().copied();
        for _ in 0..MAX_CHAIN {
            let Some(task) = last else { break };
            let waits = self.scene.records_of(task).iter().filter(|r| r.status == Status::Waiting);
            last = waits
                .flat_map(|wait| self.keepers.of(wait).first())
                .copied()
                .find(|t| !chain.contains(t));
            chain.extend(last);
        }
        chain
    }

    fn still_queues(&mut self, queues: Vec<Queue>) {
        let patience = self.lookout.patience;
        let still = queues.into_iter().filter(|queue| {
            self.lookout.has_lasted(Some(queue.fact), patience)
                && self.scene.task(queue.oldest.task).is_some()
        });
        let mut still: Vec<_> = still.map(|queue| (self.chain(&queue.oldest), queue)).collect();
        // The shortest chain is nearest to the cause.
        still.sort_by_key(|(chain, queue)| {
            (!self.lookout.is_reported(queue.fact), chain.len(), queue.oldest.task)
        });
        let mut shapes = HashSet::new();
        for (mut tasks, Queue { fact, oldest, waiters }) in still {
            if tasks.iter().any(|task| self.explained.contains(task)) {
                continue;
            }
            self.explained.extend(&tasks);
            let Operation { kind, label, site, .. } = oldest.operation;
            if !self.lookout.claim(fact) || !shapes.insert((label, site)) {
                continue;
            }
            let is_unknown = tasks.is_empty();
            tasks.extend(Some(oldest.task).filter(|waiter| !tasks.contains(waiter)));
            let kind = match kind {
                Kind::Channel => WarningKind::FullChannel,
                Kind::BlockingPool => WarningKind::FullPool,
                _ => WarningKind::HeldLock,
            };
            self.warn(kind, (&tasks, &self.trace(&tasks)), |describer, warning| {
                let (resource, age) = (describer.resource(&oldest), Span(patience));
                match kind {
                    WarningKind::FullChannel => format!(
                        "{resource} is full, with {} waiting and nothing received for {age}",
                        Count(waiters, "sender")
                    ),
                    WarningKind::FullPool => format!(
                        "the blocking pool is full, with {} queued and none finished for {age}",
                        Count(waiters, "job")
                    ),
                    _ => {
                        let outside = "no task holds it, so a thread outside the runtime does";
                        warning.notes.extend(is_unknown.then(|| outside.to_owned()));
                        let waiters = Count(waiters, "task");
                        format!(
                            "{resource} has not changed hands for {age}, with {waiters} waiting"
                        )
                    }
                }
            });
        }
    }

    fn shutdown(&mut self) {
        let mut jobs: Vec<_> = polls::jobs(self.runtime.id).iter().map(TaskRef::id).collect();
        jobs.sort_unstable();
        if !jobs.is_empty() && self.lookout.claim(Fact::ShutsDown) {
            self.warn(WarningKind::Shutdown, (&jobs, &Traces::new()), |_, warning| {
                warning.notes.push(
                    "a job that has started cannot be cancelled; `shutdown_timeout` limits the wait".into(),
                );
                let (age, jobs) = (Span(self.lookout.patience), Count(jobs.len(), "blocking job"));
                format!("shutdown has waited {age} for {jobs}")
            });
        }
    }
}
