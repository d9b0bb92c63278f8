//! Lock-order checking: a graph of which lock has been held while which other was waited for.

use std::num::NonZeroU32;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, LazyLock, Mutex, MutexGuard};

use sync::hook::{Access, Kind, Manner, Operation, ResourceId};

use super::{Inversion, Task, names};
use crate::plumbing::{Map, Set, Unpoison, contain_panic};
use crate::scheduler::context;
use crate::task_cell::{self, Id};

/// The innermost holds that each lock is ordered after. The chain of edges covers the rest.
const MAX_DEPTH: usize = 32;
/// How many of a task's outermost locks are checked as gates. Two orders under one gate cannot deadlock.
const MAX_GATES: usize = 8;

pub(crate) type Report = Arc<dyn Fn(&Inversion) + Send + Sync>;

/// A task has taken `wanted` while it had `held`.
struct Edge {
    task: Task,
    held: Operation,
    wanted: Operation,
    /// The locks that were held exclusively every time that it happened.
    gates: Vec<ResourceId>,
    reported: bool,
}

#[derive(Default)]
struct Lock {
    before: Map<ResourceId, Edge>,
    after: Set<ResourceId>,
}

/// One for the process, since runtimes can share locks.
#[derive(Default)]
struct State {
    reports: Map<u64, Report>,
    holds: Map<Id, Vec<(NonZeroU32, Operation)>>,
    locks: Map<ResourceId, Lock>,
}

static EVER_USED: AtomicBool = AtomicBool::new(false);

/// Whether any runtime has ever checked lock order.
#[inline]
pub(super) fn is_used() -> bool {
    EVER_USED.load(Relaxed)
}

fn state() -> MutexGuard<'static, State> {
    static STATE: LazyLock<Mutex<State>> = LazyLock::new(Mutex::default);
    STATE.lock().unpoison()
}

/// Has one runtime's tasks checked, until it is dropped.
pub(super) struct Registration(u64);

impl Registration {
    pub(super) fn new(runtime: u64, report: Report) -> Self {
        EVER_USED.store(true, Relaxed);
        state().reports.insert(runtime, report);
        Self(runtime)
    }
}

impl Drop for Registration {
    fn drop(&mut self) {
        let _dropped_after_the_lock = state().reports.remove(&self.0);
    }
}

pub(super) struct Checker(Report);

/// A checker, if the current runtime has one and `operation` is on a lock.
pub(super) fn checker(operation: &Operation) -> Option<Checker> {
    if !is_used() || !matches!(operation.kind, Kind::Mutex | Kind::RwLock | Kind::Monitor) {
        return None;
    }
    let runtime = context::with_own(|runtime| runtime.id)?;
    state().reports.get(&runtime).cloned().map(Checker)
}

impl Checker {
    pub(super) fn acquired(self, task: Id, operation: Operation, ticket: NonZeroU32) {
        let mut inversions = Vec::new();
        let mut state = state();
        let mut holds = state.holds.remove(&task).unwrap_or_default();
        if operation.manner == Manner::Waiting {
            let exclusive =
                holds.iter().map(|hold| hold.1).filter(|held| held.access != Access::Shared);
            let gates: Vec<_> = exclusive.map(|held| held.resource).take(MAX_GATES).collect();
            for (_, held) in holds.iter().rev().take(MAX_DEPTH) {
                if held.resource != operation.resource && state.learn(*held, operation, &gates) {
                    inversions.extend(state.inversion(held.resource, operation.resource));
                }
            }
        }
        // An owned guard may leave this task, so it says nothing of what the task takes next.
        if !operation.owned {
            holds.push((ticket, operation));
        }
        if !holds.is_empty() {
            state.holds.insert(task, holds);
        }
        drop(state);
        // The lock has no guard yet, so a panic here would leave it held.
        contain_panic(move || inversions.iter().for_each(|inversion| self.0(inversion)));
    }
}

#[cold]
pub(super) fn released(task: Id, ticket: NonZeroU32) {
    let mut state = state();
    if let Some(holds) = state.holds.get_mut(&task) {
        holds.retain(|hold| hold.0 != ticket);
        if holds.is_empty() {
            state.holds.remove(&task);
        }
    }
}

pub(super) fn dropped(resource: ResourceId) {
    if !is_used() {
        return;
    }
    let locks = &mut state().locks;
    let Some(lock) = locks.remove(&resource) else { return };
    for neighbour in lock.before.keys().chain(lock.after.iter()) {
        if let Some(neighbour) = locks.get_mut(neighbour) {
            neighbour.before.remove(&resource);
            neighbour.after.remove(&resource);
        }
    }
}

impl State {
    /// Records an edge, and returns whether that could make a new inversion.
    fn learn(&mut self, held: Operation, wanted: Operation, gates: &[ResourceId]) -> bool {
        let edges = &mut self.locks.get_or_default(held.resource).before;
        let gates = match edges.get(&wanted.resource) {
            Some(old) if old.reported || old.gates.iter().all(|gate| gates.contains(gate)) => {
                return false;
            }
            Some(old) => common(&old.gates, gates),
            // `held` stays among them, since an upgradable hold is the gate of its own upgrade.
            None => gates.to_vec(),
        };
        let Some(task) = task_cell::with_current_task(names::task) else { return false };
        edges.insert(wanted.resource, Edge { task, held, wanted, gates, reported: false });
        self.locks.get_or_default(wanted.resource).after.insert(held.resource);
        true
    }

    /// Finds the shortest cycle through the edge from `first` to `second` that has no common gate.
    fn inversion(&mut self, first: ResourceId, second: ResourceId) -> Option<Inversion> {
        let gates = self.locks[&first].before[&second].gates.clone();
        let mut visited = Set::from_iter([(second, gates.clone())]);
        // Each lock reached, with the gates common to the way there and the index of the one before.
        let mut reached = vec![(second, gates, None)];
        let mut next = 0;
        while reached.get(next)?.0 != first || !reached[next].1.is_empty() {
            // Going on from `first` would go round the cycle again.
            let at = reached[next].0;
            for (&lock, edge) in self.locks[&at].before.iter().filter(|_| at != first) {
                let gates = common(&reached[next].1, &edge.gates);
                if lock != second && visited.insert((lock, gates.clone())) {
                    reached.push((lock, gates, Some(next)));
                }
            }
            next += 1;
        }
        let mut cycle: Vec<_> = std::iter::successors(Some(next), |&at| reached[at].2)
            .map(|at| reached[at].0)
            .collect();
        cycle.reverse();
        let pairs = || cycle.iter().zip(cycle.iter().cycle().skip(1));
        for (from, to) in pairs() {
            self.locks.get_mut(from)?.before.get_mut(to)?.reported = true;
        }
        let edges = pairs().map(|(from, to)| &self.locks[from].before[to]);
        Some(names::inversion(edges.map(|edge| (edge.task.clone(), edge.held, edge.wanted))))
    }
}

fn common(a: &[ResourceId], b: &[ResourceId]) -> Vec<ResourceId> {
    a.iter().copied().filter(|gate| b.contains(gate)).collect()
}
