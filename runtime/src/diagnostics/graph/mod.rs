//! The wait-for graph, and its cycles. Everything here takes time linear in the records.
//!
//! A task points at a gate for each of its waits, and a gate at the tasks that keep it shut. All
//! who wait for one resource in one way share a gate, so the edges do not multiply.

mod probable;

use sync::hook::{Access, Kind, ResourceId};

pub(super) use self::probable::Blockers;
use super::record::{Record, Status};
use crate::plumbing::{Map, Set};
use crate::task_cell::Id;

/// Whether only a known task can end a wait on this kind of resource.
pub(super) fn is_followed(kind: Kind) -> bool {
    matches!(kind, Kind::Mutex | Kind::RwLock | Kind::Monitor | Kind::Task)
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Key {
    Task(Id),
    /// Open once every task behind it can move.
    Gate(ResourceId, Access),
    /// What a reader waits for while only readers hold the lock: the writers queued ahead of it,
    /// which wait for those readers. The queue's order is not known, so this counts as open if any
    /// of them can move. Under a limit on readers it may just be waiting for room.
    Queue(ResourceId, Access),
    /// Somebody whom no record shows, and who is never stuck.
    Unknown,
}

impl Key {
    fn target(wait: &Record) -> Self {
        match wait.operation.kind {
            Kind::Task => Self::Task(Id(wait.operation.resource.0)),
            _ => Self::Gate(wait.operation.resource, wait.operation.access),
        }
    }

    fn task(self) -> Option<Id> {
        if let Self::Task(task) = self { Some(task) } else { None }
    }
}

struct Node {
    key: Key,
    /// Each with the record that explains it, if one does.
    edges: Vec<(usize, Option<usize>)>,
}

/// One step of a cycle, as indices of records.
#[derive(Clone, Copy)]
pub(super) struct Step {
    pub(super) wait: usize,
    /// The hold or earlier wait that it is behind. A wait for a task has none.
    pub(super) behind: Option<usize>,
}

/// Tasks that all wait for each other, and one cycle through them.
pub(super) struct Knot {
    pub(super) tasks: Vec<Id>,
    pub(super) cycle: Vec<Step>,
}

pub(super) struct Graph<'a> {
    records: &'a [Record],
    nodes: Vec<Node>,
    index: Map<Key, usize>,
    /// The locks with a limit on readers, at which some reader waits.
    capped: Set<ResourceId>,
}

/// The waits that a hold can be in the way of. `Event` is `acquire_all`'s.
const WANTS: [Access; 6] = [
    Access::Exclusive,
    Access::Shared,
    Access::Upgradable,
    Access::Upgrade,
    Access::Permits,
    Access::Event,
];

fn conflicts(wanted: Access, held: Access) -> bool {
    match (wanted, held) {
        (Access::Shared, Access::Shared | Access::Upgradable) => false,
        // The only upgradable hold is the upgrader's own.
        (Access::Upgradable, Access::Shared) | (Access::Upgrade, Access::Upgradable) => false,
        (Access::Event, held) => held == Access::Permits,
        _ => true,
    }
}

/// Starts with everything stuck, and frees each node once as many of those that it points at are
/// free as it `needs`.
fn still_stuck(mut needs: Vec<usize>, dependents: &[Vec<usize>]) -> Vec<bool> {
    let mut freed: Vec<_> = (0..needs.len()).filter(|&node| needs[node] == 0).collect();
    while let Some(node) = freed.pop() {
        for &dependent in &dependents[node] {
            if needs[dependent] == 1 {
                freed.push(dependent);
            }
            needs[dependent] = needs[dependent].saturating_sub(1);
        }
    }
    needs.into_iter().map(|needs| needs > 0).collect()
}

impl<'a> Graph<'a> {
    pub(super) fn new(records: &'a [Record]) -> Self {
        let mut graph = Self::empty(records);
        let numbered = || records.iter().enumerate();
        let waits = || numbered().filter(|(_, record)| record.status == Status::Waiting);
        for (number, wait @ Record { task, operation, .. }) in waits() {
            graph.link(Key::Task(*task), Key::target(wait), Some(number));
            graph.capped.extend(operation.capped.then_some(operation.resource));
        }
        for (number, Record { task, operation, .. }) in waits() {
            for wanted in [Access::Shared, Access::Upgradable] {
                if ![Access::Shared, wanted].contains(&operation.access)
                    && graph.has(Key::Gate(operation.resource, wanted))
                {
                    graph.link(
                        Key::Queue(operation.resource, wanted),
                        Key::Task(*task),
                        Some(number),
                    );
                }
            }
        }
        for (number, Record { task, operation, status, .. }) in numbered() {
            let (resource, held) = (operation.resource, operation.access);
            if *status == Status::Waiting || !held.is_hold() {
                continue;
            }
            for wanted in WANTS {
                let (gate, queue) = (Key::Gate(resource, wanted), Key::Queue(resource, wanted));
                let takes_room = wanted != Access::Upgrade && graph.capped.contains(&resource);
                if graph.has(gate) && conflicts(wanted, held) {
                    graph.link(gate, Key::Task(*task), Some(number));
                } else if graph.has(queue) || (graph.has(gate) && takes_room) {
                    graph.link(queue, Key::Task(*task), Some(number));
                    graph.link(gate, queue, None);
                }
            }
        }
        graph
    }

    fn empty(records: &'a [Record]) -> Self {
        Self { records, nodes: Vec::new(), index: Map::new(), capped: Set::new() }
    }

    fn has(&self, key: Key) -> bool {
        self.index.contains_key(&key)
    }

    fn link(&mut self, from: Key, to: Key, record: Option<usize>) {
        let [from, to] = [from, to].map(|key| {
            *self.index.get_or_insert_with(key, || {
                self.nodes.push(Node { key, edges: Vec::new() });
                self.nodes.len() - 1
            })
        });
        self.nodes[from].edges.push((to, record));
    }

    /// Every group of tasks that wait for each other, even if something outside could still wake one.
    pub(super) fn suspected(&self) -> Vec<Knot> {
        self.knots(&vec![true; self.nodes.len()])
    }

    /// The knots that nothing can undo. `idle_wakers` says how many wakers a task has, if it is
    /// waiting for one of them.
    pub(super) fn deadlocked(&self, idle_wakers: &dyn Fn(Id) -> Option<usize>) -> Vec<Knot> {
        let wakers: Vec<_> = self.nodes.iter().map(|node| idle_wakers(node.key.task()?)).collect();
        // A wait for a task that has ended keeps its record but no waker, so it is left out. If the
        // task is only busy, or not ours, the waker is there and is then one too many.
        let counts = |from: &Node, to: usize| match (from.key, self.nodes[to].key) {
            (Key::Task(_), Key::Task(_)) => wakers[to].is_some(),
            _ => true,
        };
        let mut dependents = vec![Vec::new(); self.nodes.len()];
        let mut needs = Vec::with_capacity(self.nodes.len());
        for (number, node) in self.nodes.iter().enumerate() {
            let edges = || node.edges.iter().filter(|edge| counts(node, edge.0));
            let records = || edges().filter_map(|edge| edge.1).map(|r| &self.records[r]);
            let mut certain = 0;
            for &(to, _) in edges().filter(|edge| self.is_certain(edge.1)) {
                dependents[to].push(number);
                certain += 1;
            }
            needs.push(match node.key {
                Key::Gate(..) => certain,
                Key::Queue(lock, Access::Shared) if !self.capped.contains(&lock) => {
                    usize::from(certain == edges().count())
                }
                // It may be ahead of the writers, waiting for a hold that we cannot see: an
                // upgradable one, or one that takes the last room.
                Key::Queue(..) | Key::Unknown => 0,
                // If all its wakers sit in queues that we follow, nothing else can wake it.
                Key::Task(_) => usize::from(
                    certain == edges().count()
                        && records().all(|wait| wait.own_waker)
                        && wakers[number] == Some(certain),
                ),
            });
        }
        let mut certain = Self::empty(self.records);
        certain.nodes.extend(self.nodes.iter().map(|node| Node {
            key: node.key,
            edges: node.edges.iter().copied().filter(|edge| self.is_certain(edge.1)).collect(),
        }));
        certain.knots(&still_stuck(needs, &dependents))
    }

    /// An owned guard or future may have left its task, and anyone can add permits.
    fn is_certain(&self, record: Option<usize>) -> bool {
        record.map(|number| &self.records[number]).is_none_or(
            |Record { operation, status, .. }| {
                is_followed(operation.kind) && (*status == Status::Waiting || !operation.owned)
            },
        )
    }

    fn knots(&self, included: &[bool]) -> Vec<Knot> {
        let component = self.components(included);
        let mut knots = Vec::new();
        let mut knot_of = Map::new();
        for (number, node) in self.nodes.iter().enumerate() {
            let within =
                |&&(to, _): &&(usize, _)| included[to] && component[to] == component[number];
            if let Key::Task(task) = node.key
                && included[number]
                && node.edges.iter().any(|edge| within(&edge))
            {
                let knot = *knot_of.get_or_insert_with(component[number], || {
                    knots.push(Knot {
                        tasks: Vec::new(),
                        cycle: self.cycle_from(number, &component),
                    });
                    knots.len() - 1
                });
                knots[knot].tasks.push(task);
            }
        }
        knots
    }

    /// Finds a cycle, by following edges inside the component until a node comes up again.
    fn cycle_from(&self, start: usize, component: &[usize]) -> Vec<Step> {
        let (mut steps, mut visited, mut at) = (Vec::<Step>::new(), Map::new(), start);
        loop {
            let is_task = matches!(self.nodes[at].key, Key::Task(_));
            if is_task && let Some(first) = visited.insert(at, steps.len()) {
                return steps.split_off(first);
            }
            let edge =
                self.nodes[at].edges.iter().find(|edge| component[edge.0] == component[start]);
            let record;
            (at, record) = *edge.expect("every node of a cyclic component has an edge within it");
            match (record, steps.last_mut()) {
                (Some(wait), _) if is_task => steps.push(Step { wait, behind: None }),
                (behind, Some(step)) => step.behind = behind,
                _ => {}
            }
        }
    }

    /// Names each node's strongly connected component, by Kosaraju's algorithm. It keeps its own
    /// stack, since a chain of waits can be as long as there are tasks.
    fn components(&self, included: &[bool]) -> Vec<usize> {
        let count = self.nodes.len();
        let mut seen: Vec<_> = included.iter().map(|included| !included).collect();
        let (mut finished, mut reversed) = (Vec::new(), vec![Vec::new(); count]);
        for root in 0..count {
            let mut stack =
                Vec::from_iter((!std::mem::replace(&mut seen[root], true)).then_some((root, 0)));
            while let Some((node, next_edge)) = stack.pop() {
                let Some(&(to, _)) = self.nodes[node].edges.get(next_edge) else {
                    finished.push(node);
                    continue;
                };
                reversed[to].push(node);
                stack.push((node, next_edge + 1));
                if !std::mem::replace(&mut seen[to], true) {
                    stack.push((to, 0));
                }
            }
        }
        let mut component = vec![usize::MAX; count];
        for root in finished.into_iter().rev() {
            let mut stack = vec![root];
            while let Some(node) = stack.pop() {
                if component[node] == usize::MAX {
                    component[node] = root;
                    stack.extend(&reversed[node]);
                }
            }
        }
        component
    }
}
