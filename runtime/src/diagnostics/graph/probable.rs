//! The cycles that are likely, though not certain, to last.

use sync::hook::Kind;

use super::{Graph, Key, Knot, Node};
use crate::diagnostics::record::{Record, Status};
use crate::plumbing::{Map, Set};
use crate::task_cell::Id;

pub(crate) struct Probable {
    pub(crate) knots: Vec<Knot>,
    /// Their tasks, and all that wait behind those.
    pub(crate) stuck: Set<Id>,
}

/// The tasks that each wait is behind.
pub(crate) struct Blockers(Map<Key, Vec<Id>>);

impl Blockers {
    pub(crate) fn of(&self, wait: &Record) -> &[Id] {
        self.0.get(&Key::target(wait)).map_or(&[], Vec::as_slice)
    }
}

impl Graph<'_> {
    /// Adds the tasks that `guess` names: for a wait those that can end it, and for an owned guard
    /// those that may have it now. `None` is somebody unknown.
    pub(crate) fn with_guesses(mut self, guess: impl Fn(&Record) -> Vec<Option<Id>>) -> Self {
        let (mut edges, mut guessed) = (Vec::new(), Set::new());
        for node in &self.nodes {
            for &(to, number) in &node.edges {
                let Some(record) = number.map(|number| &self.records[number]) else { continue };
                let (from, because) = match (node.key, record.status) {
                    (Key::Task(_), _)
                        if record.operation.kind != Kind::Task && guessed.insert(to) =>
                    {
                        (self.nodes[to].key, None)
                    }
                    (_, Status::Held) if record.operation.owned => (node.key, number),
                    _ => continue,
                };
                let tasks = guess(record).into_iter();
                edges.extend(
                    tasks.map(|task| (from, task.map_or(Key::Unknown, Key::Task), because)),
                );
            }
        }
        edges.into_iter().for_each(|(from, to, because)| self.link(from, to, because));
        self
    }

    /// A task is stuck if any of its lasting waits is behind stuck tasks alone, none of which has
    /// only just taken its hold. It counts as stuck even if it has other wakers.
    pub(crate) fn probable(&self, has_lasted: &dyn Fn(&Record) -> bool) -> Probable {
        let mut lasting = Self::empty(self.records);
        let mut dependents = vec![Vec::new(); self.nodes.len()];
        let mut needs = Vec::with_capacity(self.nodes.len());
        for (number, node) in self.nodes.iter().enumerate() {
            let (mut edges, mut is_moving) = (Vec::new(), false);
            for &(to, because) in &node.edges {
                match because.map(|record| &self.records[record]).filter(|r| !has_lasted(r)) {
                    Some(new) => is_moving |= new.status != Status::Waiting,
                    None => {
                        edges.push((to, because));
                        dependents[to].push(number);
                    }
                }
            }
            needs.push(match node.key {
                Key::Task(_) => edges.len(),
                _ => usize::from(!is_moving && !edges.is_empty()),
            });
            lasting.nodes.push(Node { key: node.key, edges });
        }
        let stuck = super::still_stuck(needs, &dependents);

        // If tasks outside the cycle also block it, they are the cause, so it is not reported.
        let component = lasting.components(&stuck);
        let leaks = |&(number, node): &(usize, &Node)| {
            !matches!(node.key, Key::Task(_))
                && node.edges.iter().any(|&(to, _)| component[to] != component[number])
        };
        let victims: Set<_> =
            lasting.nodes.iter().enumerate().filter(leaks).map(|(at, _)| component[at]).collect();
        let causes = (0..stuck.len()).map(|at| stuck[at] && !victims.contains(&component[at]));
        let tasks = self.nodes.iter().zip(&stuck).filter(|(_, stuck)| **stuck);
        Probable {
            knots: lasting.knots(&causes.collect::<Vec<_>>()),
            stuck: tasks.filter_map(|(node, _)| node.key.task()).collect(),
        }
    }

    pub(crate) fn blockers(&self) -> Blockers {
        let targets = self.nodes.iter().filter(|node| node.key.task().is_some());
        let targets: Set<_> = targets.flat_map(|node| &node.edges).map(|edge| edge.0).collect();
        Blockers(targets.iter().map(|&at| (self.nodes[at].key, self.tasks_behind(at))).collect())
    }

    fn tasks_behind(&self, gate: usize) -> Vec<Id> {
        if let Some(task) = self.nodes[gate].key.task() {
            return vec![task];
        }
        let (mut tasks, mut place_of_hold) = (Vec::new(), Map::new());
        for &(to, because) in &self.nodes[gate].edges {
            let Node { key, edges } = &self.nodes[to];
            match (*key, because.and_then(|hold| place_of_hold.get(&hold))) {
                // An owned guard is taken to have moved to the task that was spawned or sent to next, unless
                // that task is itself waiting for such a guard.
                (Key::Task(_), Some(_)) if edges.iter().any(|edge| edge.0 == gate) => {}
                (Key::Task(heir), Some(&place)) => tasks[place] = heir,
                (Key::Task(task), None) => {
                    place_of_hold.extend(because.map(|hold| (hold, tasks.len())));
                    tasks.push(task);
                }
                (Key::Queue(..), _) => tasks.extend(self.tasks_behind(to)),
                _ => {}
            }
        }
        let mut seen = Set::new();
        tasks.retain(|task| seen.insert(*task));
        tasks
    }
}
