//! Folds like tasks into one entry, and puts the likeliest cause first.

use std::cmp::Reverse;
use std::hash::Hash;
use std::mem::{Discriminant, discriminant};
use std::time::Duration;

use sync::hook::{Access, Kind, Label};

use super::frames::Chain;
use super::place::{self, Owner};
use super::{Activity, Other, OtherKind, State, Task, Usage};
use crate::plumbing::{Map, Set, Site, sort_by_key};
use crate::task_cell::{Id, Priority};

/// Groups the items that have one key, in order of their first appearance.
pub(super) fn fold<'a, T: 'a, K: Hash + Eq>(
    items: impl IntoIterator<Item = &'a T>,
    key: impl Fn(&'a T) -> K,
) -> Vec<Vec<&'a T>> {
    let (mut groups, mut index) = (Vec::<Vec<_>>::new(), Map::new());
    for item in items {
        let at = *index.get_or_insert_with(key(item), || groups.len());
        groups.resize_with(groups.len().max(at + 1), Vec::new);
        groups[at].push(item);
    }
    groups
}

type UsageKey<'a> = (Kind, Label, Site, Access, State, &'a Chain);

impl Usage {
    pub(super) fn key(&self) -> UsageKey<'_> {
        (self.resource.kind, self.resource.label, self.site, self.access, self.state, &self.chain)
    }

    fn is_own(&self) -> bool {
        self.chain.has_own_frame() || self.has_site && place::owner(self.site) == Owner::User
    }

    fn is_a_librarys(&self) -> bool {
        !self.is_own() && (self.has_site || !self.chain.0.is_empty())
    }
}

impl Other {
    pub(super) fn key(&self) -> (OtherKind, &Chain) {
        (self.kind, &self.chain)
    }

    fn is_a_librarys(&self) -> bool {
        !self.chain.has_own_frame() && !self.chain.0.is_empty()
    }
}

type TaskKey<'a> = (
    (Site, Priority),
    Discriminant<Activity>,
    Option<&'a Chain>,
    Vec<UsageKey<'a>>,
    Vec<(OtherKind, &'a Chain)>,
);

impl Task {
    /// The waits worth reading. A handler that waits in the user's code shares its task with the
    /// server's own waits for the connection, which explain nothing.
    pub(super) fn shown_waits(
        &self,
    ) -> (impl Iterator<Item = &Usage>, impl Iterator<Item = &Other>) {
        let has_own = self.waits.iter().any(Usage::is_own)
            || self.others.iter().any(|other| other.chain.has_own_frame());
        let is_event = |wait: &Usage| matches!(wait.access, Access::Event | Access::Receive);
        (
            self.waits
                .iter()
                .filter(move |wait| !(has_own && wait.is_a_librarys() && is_event(wait))),
            self.others.iter().filter(move |other| !(has_own && other.is_a_librarys())),
        )
    }

    fn key(&self) -> TaskKey<'_> {
        let (waits, others) = self.shown_waits();
        let mut usages: Vec<_> = self.holds.iter().chain(waits).map(Usage::key).collect();
        let mut others: Vec<_> = others.map(Other::key).collect();
        // Records and the branches of a `select!` come in any order.
        sort_by_key(&mut usages, |key| (key.2, key.3 as u8));
        sort_by_key(&mut others, |key| key.0);
        usages.dedup();
        others.dedup();
        let chain = match &self.activity {
            Activity::NoWaker { chain, .. } | Activity::Polling { stack: Ok(chain), .. } => {
                Some(chain)
            }
            _ => None,
        };
        ((self.site, self.priority), discriminant(&self.activity), chain, usages, others)
    }

    fn age(&self) -> Option<Duration> {
        let own = match self.activity {
            Activity::NoWaker { age, .. }
            | Activity::Polling { age, .. }
            | Activity::Job { age } => age,
            Activity::Waiting | Activity::Ready => None,
        };
        let (waits, others) = self.shown_waits();
        waits.map(|wait| wait.age).chain(others.map(|other| other.age)).max().flatten().max(own)
    }

    /// How little its waits look like those of a task that is content to wait.
    fn oddness(&self) -> u8 {
        let (waits, others) = self.shown_waits();
        let waits = waits.map(|wait| match (wait.resource.kind, wait.access) {
            (_, access) if access.is_hold() || access == Access::Send => 4,
            (Kind::Task | Kind::JoinSet, _) => 2,
            _ => 3 - u8::from(wait.is_a_librarys()),
        });
        let others = others.map(|other| match other.kind {
            OtherKind::Listener => 0,
            OtherKind::Timer => 1,
            _ => 3 - u8::from(other.is_a_librarys()),
        });
        match self.activity {
            Activity::NoWaker { .. } => 4,
            Activity::Job { .. } => 3,
            _ => waits.chain(others).max().unwrap_or(1),
        }
    }

    fn accepts(&self) -> bool {
        self.holds.is_empty() && self.others.iter().any(|other| other.kind == OtherKind::Listener)
    }
}

/// Tasks that are doing the same thing in the same place.
pub(super) struct Group<'a> {
    /// The one that holds up the most, or else has waited longest.
    pub(super) example: &'a Task,
    pub(super) count: usize,
    pub(super) holds_up: usize,
    members: Vec<&'a Task>,
}

pub(super) fn groups(tasks: &[Task]) -> Vec<Group<'_>> {
    let groups = fold(tasks, Task::key).into_iter().map(|members| Group {
        example: (members.iter().min_by_key(|task| Reverse((task.holds_up, task.age()))))
            .expect("no group is empty"),
        count: members.len(),
        holds_up: members.iter().map(|task| task.holds_up).max().unwrap_or(0),
        members,
    });
    groups.collect()
}

/// First blocked threads, then cycles, then whoever holds up the most, then the oddest and oldest.
pub(super) fn rank(groups: &mut [Group<'_>], in_cycles: &Set<Id>) {
    sort_by_key(groups, |Group { example, count, holds_up, members }| {
        let is_blocking = matches!(example.activity, Activity::Polling { .. });
        let is_in_cycle = members.iter().any(|task| in_cycles.contains(&task.id()));
        // Somebody awaits every server.
        let (holds_up, oddness) = if example.accepts() && *holds_up <= 1 {
            (0, 0)
        } else {
            (*holds_up, example.oddness())
        };
        let seconds = example.age().map(|age| age.as_secs());
        (Reverse((is_blocking, is_in_cycle, holds_up, oddness, seconds)), *count)
    });
}
