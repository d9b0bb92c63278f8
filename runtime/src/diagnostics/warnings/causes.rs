//! Finds the cause of each wait that has outlasted the patience, and reports it.

use sync::hook::{Kind, Operation};

use super::StallChecker;
use super::facts::{Fact, Queue, fact};
use crate::diagnostics::describe::Describer;
use crate::diagnostics::graph::{Blockers, Graph, Knot};
use crate::diagnostics::record::polls::{self, Poll};
use crate::diagnostics::record::trace::{self, Traces};
use crate::diagnostics::record::{Moment, Record, Status};
use crate::diagnostics::report::{Count, Span};
use crate::diagnostics::snapshot::{self, Snapshot};
use crate::diagnostics::{Warning, WarningKind, tracing};
use crate::plumbing::{Map, Set, contain_panic, sort_by_key};
use crate::scheduler::shared::Shared;
use crate::task_cell::{Id, TaskRef};

/// How far a stall follows its holders' own waits.
const MAX_CHAIN: usize = 6;
/// The most holders of one resource that a stall shows.
const MAX_HOLDERS: usize = 1000;

const NOT_PROVEN: &str =
    "this is not proven: a timer, a socket or another thread could still end a wait";
const KEEP_THE_WAKER: &str =
    "a future that returns `Pending` must first leave the waker with whatever will wake it";
const JOBS_GO_ON: &str =
    "a job that has started cannot be cancelled; `shutdown_timeout` limits the wait";

/// Looks for root causes first, so that a stall which one of them explains is not reported again.
pub(super) fn report(
    checker: &mut StallChecker,
    runtime: &Shared,
    snapshot: &Snapshot,
    polls: &[Poll],
    queues: Vec<Queue>,
) {
    let graph = snapshot.graph();
    let mut analysis =
        Analysis { checker, runtime, snapshot, blockers: graph.blockers(), explained: Set::new() };
    analysis.stuck_polls(polls);
    analysis.cycles(&graph);
    analysis.lost_wakers();
    analysis.still_queues(queues);
    analysis.shutdown();
}

struct Analysis<'a> {
    checker: &'a mut StallChecker,
    runtime: &'a Shared,
    snapshot: &'a Snapshot,
    blockers: Blockers,
    /// The tasks whose trouble has been reported, or is about to be.
    explained: Set<Id>,
}

impl Analysis<'_> {
    fn trace(&self, tasks: &[Id]) -> Traces {
        tracing::trace(self.runtime, tasks.iter().filter_map(|&task| self.snapshot.task(task)))
    }

    /// Sends a warning about `tasks`. `headline` may name things in the same way as the rest.
    fn warn(
        &self,
        kind: WarningKind,
        (tasks, traces): (&[Id], &Traces),
        headline: impl FnOnce(&mut Describer<'_>, &mut Warning) -> String,
    ) {
        let long_poll = polls::LONG_POLL.min(self.checker.patience / 2);
        let mut describer =
            Describer::new(self.runtime, self.snapshot, &self.blockers, traces, long_poll);
        describer.has_cycle = kind == WarningKind::ProbableDeadlock;
        let tasks = tasks.iter().filter_map(|&task| self.snapshot.task(task));
        let tasks = tasks.map(|task| describer.task(task)).collect();
        let mut warning =
            Warning { kind, headline: String::new(), tasks, cycle: Vec::new(), notes: Vec::new() };
        warning.headline = headline(&mut describer, &mut warning);
        warning.notes.extend(describer.finish(&warning.tasks));
        contain_panic(|| match &self.checker.on_warning {
            Some(callback) => callback(&warning),
            None => {
                // In one write, so that other processes' output does not come between its lines.
                let text = format!("{warning}\n");
                eprint!("{text}");
            }
        });
    }

    fn stuck_polls(&mut self, polls: &[Poll]) {
        let fact = |poll: &Poll| Fact::Polls(poll.task, poll.since);
        let long =
            |poll: &&Poll| self.checker.has_lasted(Some(fact(poll)), self.checker.patience / 2);
        let mut polls: Vec<_> = polls.iter().filter(long).collect();
        if !polls.is_empty() {
            // That explains these tasks, and any that are ready and have no thread.
            let active = self.snapshot.tasks.iter().filter(|task| task.idle_wakers().is_none());
            self.explained
                .extend(active.map(TaskRef::id).filter(|id| !self.snapshot.jobs.contains(id)));
        }
        polls.retain(|poll| {
            self.snapshot.task(poll.task).is_some() && !self.checker.is_reported(fact(poll))
        });
        if !polls.iter().any(|poll| self.checker.claim(fact(poll))) {
            return;
        }
        // Threads that have blocked at about the same time have one cause.
        polls.iter().for_each(|poll| self.checker.mark_reported(fact(poll)));
        let mut stuck: Vec<_> = polls.iter().map(|poll| poll.task).collect();
        let since = polls.iter().map(|poll| poll.since).max().unwrap_or_default();
        sort_by_key(&mut stuck, Clone::clone);
        let age = Span(since.until(Moment::now()));
        self.warn(WarningKind::StuckPoll, (&stuck, &Traces::new()), |describer, warning| {
            warning.notes.push(describer.backlog());
            match stuck[..] {
                [task] => format!("{} has been in one poll for {age}", describer.name(task)),
                _ => format!("{} tasks have each been in one poll for {age}", stuck.len()),
            }
        });
    }

    fn cycles(&mut self, graph: &Graph<'_>) {
        let (checker, snapshot) = (&*self.checker, self.snapshot);
        let patience = checker.patience;
        let takes_turns = snapshot.turn_taking();
        let has_lasted = |r: &Record, time| checker.has_lasted(fact(r), time) && !takes_turns(r);
        self.explained
            .extend(graph.probable(&|record| has_lasted(record, patience / 2)).stuck.iter());
        let proven = graph.deadlocked(&|task| snapshot.task(task)?.idle_wakers());
        let proven: Set<_> = proven.into_iter().flat_map(|knot| knot.tasks).collect();
        self.explained.extend(proven.iter());

        let waits = |knot: &Knot| {
            let records = knot.tasks.iter().flat_map(|&task| snapshot.records_of(task));
            records.filter(|r| r.status == Status::Waiting).filter_map(fact).collect::<Vec<_>>()
        };
        let new_knots = |traces: &Traces| {
            let lasts = |r: &Record| has_lasted(r, patience) && !trace::is_left(traces, r);
            let mut knots = graph.probable(&lasts).knots;
            knots.retain(|knot| {
                !knot.tasks.iter().any(|task| proven.contains(task))
                    && !waits(knot).into_iter().any(|wait| checker.is_reported(wait))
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
        for knot in &knots {
            self.explained.extend(&knot.tasks);
            waits(knot).into_iter().for_each(|wait| self.checker.mark_reported(wait));
        }
        // One fault in a handler makes the same cycle many times over.
        let shape = |knot: &Knot| {
            let sites = knot.cycle.iter().map(|step| snapshot.records[step.wait].operation.site);
            let mut sites: Vec<_> = sites.collect();
            sort_by_key(&mut sites, |&site| site);
            sites.dedup();
            sites
        };
        sort_by_key(&mut knots, shape);
        for alike in knots.chunk_by(|a, b| shape(a) == shape(b)) {
            let knot = &alike[0];
            self.warn(
                WarningKind::ProbableDeadlock,
                (&knot.tasks, &traces),
                |describer, warning| {
                    warning.cycle = describer.cycle(knot);
                    if alike.len() > 1 {
                        warning.notes.push(format!("{} cycles have these lines", alike.len()));
                    }
                    warning.notes.push(NOT_PROVEN.into());
                    match knot.tasks[..] {
                        [task] => format!("{} waits for itself", describer.name(task)),
                        _ => format!("{} tasks wait for each other", knot.tasks.len()),
                    }
                },
            );
        }
    }

    fn lost_wakers(&mut self) {
        let (snapshot, now, patience) = (self.snapshot, Moment::now(), self.checker.patience);
        self.checker.forgotten.retain(|&task| snapshot.task(task).is_some());
        let (mut lost, mut awaited) = (Map::<_, Vec<_>>::new(), Set::new());
        for wait in snapshot.records.iter().filter(|record| record.status == Status::Waiting) {
            let Operation { kind, resource, .. } = wait.operation;
            if !matches!(kind, Kind::Task | Kind::JoinSet)
                || !self.checker.has_lasted(fact(wait), patience)
                || !awaited.insert((kind, resource))
            {
                continue;
            }
            let tasks = self.blockers.of(wait).iter().filter_map(|&task| snapshot.task(task));
            for task in tasks.filter(|task| task.idle_wakers() == Some(0)) {
                self.explained.insert(task.id());
                if snapshot::polled_at(task).is_some_and(|at| at.until(now) < patience) {
                    self.checker.may_have_changed = true;
                } else if self.checker.forgotten.insert(task.id()) {
                    lost.get_or_default(task.origin().site()).push((task.id(), wait.task));
                }
            }
        }
        for (_, alike) in lost {
            let (mut tasks, awaiter): (Vec<_>, _) =
                (alike.iter().map(|pair| pair.0).collect(), alike[0].1);
            tasks.push(awaiter);
            self.warn(
                WarningKind::NoWaker,
                (&tasks, &self.trace(&[awaiter])),
                |describer, warning| {
                    warning.notes.push(KEEP_THE_WAKER.into());
                    format!("{} is awaited, but nothing can wake it", describer.name(tasks[0]))
                },
            );
        }
    }

    /// The tasks that `wait` is behind, then the one that the first of those is behind, and so on.
    fn chain(&self, wait: &Record) -> Vec<Id> {
        let mut chain: Vec<_> = self.blockers.of(wait).iter().copied().take(MAX_HOLDERS).collect();
        let mut last = chain.first().copied();
        for _ in 0..MAX_CHAIN {
            let Some(task) = last else { break };
            let waits =
                self.snapshot.records_of(task).iter().filter(|r| r.status == Status::Waiting);
            last = waits
                .flat_map(|wait| self.blockers.of(wait).first())
                .copied()
                .find(|t| !chain.contains(t));
            chain.extend(last);
        }
        chain
    }

    fn still_queues(&mut self, queues: Vec<Queue>) {
        let patience = self.checker.patience;
        let still = queues.into_iter().filter(|queue| {
            self.checker.has_lasted(Some(queue.fact), patience)
                && self.snapshot.task(queue.oldest.task).is_some()
        });
        let mut still: Vec<_> = still.map(|queue| (self.chain(&queue.oldest), queue)).collect();
        // The shortest chain is nearest to the cause.
        sort_by_key(&mut still, |(chain, queue)| {
            (!self.checker.is_reported(queue.fact), chain.len(), queue.oldest.task)
        });
        let mut shapes = Set::new();
        for (mut tasks, Queue { fact, oldest, waiters }) in still {
            if tasks.iter().any(|task| self.explained.contains(task)) {
                continue;
            }
            self.explained.extend(&tasks);
            let Operation { kind, label, site, .. } = oldest.operation;
            if !self.checker.claim(fact) || !shapes.insert((label, site)) {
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
        sort_by_key(&mut jobs, Clone::clone);
        if !jobs.is_empty() && self.checker.claim(Fact::ShutsDown) {
            self.warn(WarningKind::Shutdown, (&jobs, &Traces::new()), |_, warning| {
                warning.notes.push(JOBS_GO_ON.into());
                let (age, jobs) = (Span(self.checker.patience), Count(jobs.len(), "blocking job"));
                format!("shutdown has waited {age} for {jobs}")
            });
        }
    }
}
