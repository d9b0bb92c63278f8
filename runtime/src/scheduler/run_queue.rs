//! Tasks that are ready to run: a FIFO lane for each priority. Every scheduler keeps its tasks in
//! these.

use std::collections::VecDeque;

use crate::task_cell::{Priority, Runnable, TaskRef};

/// The room that a lane keeps once a burst has drained.
const RETAINED: usize = 4096;

/// A lower priority that has tasks ready gets one turn in this many.
const LOWER_SHARE: u8 = 16;

/// A set of priorities.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Levels(pub(super) u8);

impl Levels {
    #[inline]
    pub(crate) fn of(priority: Priority) -> Self {
        Self(1 << priority as u8)
    }

    #[inline]
    pub(super) fn contains(self, priority: Priority) -> bool {
        self.0 & Self::of(priority).0 != 0
    }

    pub(crate) fn highest(self) -> Option<Priority> {
        Priority::ALL.into_iter().rfind(|&priority| self.contains(priority))
    }
}

impl std::ops::BitOr for Levels {
    type Output = Self;

    #[inline]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl FromIterator<Priority> for Levels {
    fn from_iter<I: IntoIterator<Item = Priority>>(priorities: I) -> Self {
        priorities.into_iter().map(Self::of).fold(Self::default(), |set, one| set | one)
    }
}

/// Whose turn it is: how often each priority has been passed over since it last ran.
#[derive(Default)]
pub(crate) struct Turns([u8; 3]);

impl Turns {
    /// Gives a turn to the highest of `ready`, or to a lower one that is owed it.
    pub(crate) fn choose(&mut self, ready: Levels) -> Option<Priority> {
        let is_owed =
            |&level: &Priority| ready.contains(level) && self.0[level as usize] >= LOWER_SHARE - 1;
        let chosen = Priority::ALL.into_iter().rfind(is_owed).or(ready.highest())?;
        for (level, passed) in Priority::ALL.into_iter().zip(&mut self.0) {
            *passed = if level != chosen && ready.contains(level) { *passed + 1 } else { 0 };
        }
        Some(chosen)
    }
}

#[derive(Default)]
pub(crate) struct RunQueue {
    lanes: [VecDeque<Runnable>; 3],
    /// How many of its tasks are not [`Priority::Normal`].
    ranked: usize,
    turns: Turns,
}

impl RunQueue {
    pub(crate) const fn new() -> Self {
        Self { lanes: [const { VecDeque::new() }; 3], ranked: 0, turns: Turns([0; 3]) }
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.lanes[Priority::Normal as usize].len() + self.ranked
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.len() == 0
    }

    #[inline]
    pub(super) fn has_ranked(&self) -> bool {
        self.ranked > 0
    }

    /// The priorities that it has tasks of.
    pub(crate) fn levels(&self) -> Levels {
        Priority::ALL.into_iter().filter(|&level| !self.lanes[level as usize].is_empty()).collect()
    }

    /// The highest priority first.
    pub(crate) fn iter(&self) -> impl DoubleEndedIterator<Item = &Runnable> {
        self.lanes.iter().rev().flatten()
    }

    #[inline]
    pub(crate) fn push(&mut self, task: Runnable) {
        match task.priority() {
            Priority::Normal => self.lanes[Priority::Normal as usize].push_back(task),
            priority => self.push_ranked(priority, task),
        }
    }

    #[cold]
    fn push_ranked(&mut self, priority: Priority, task: Runnable) {
        self.ranked += 1;
        self.lanes[priority as usize].push_back(task);
    }

    /// The task whose turn it is.
    #[inline]
    pub(crate) fn pop(&mut self) -> Option<Runnable> {
        if self.has_ranked() { self.pop_ranked() } else { self.take(Priority::Normal) }
    }

    #[cold]
    fn pop_ranked(&mut self) -> Option<Runnable> {
        let level = self.turns.choose(self.levels())?;
        self.take(level)
    }

    /// The oldest task of one priority.
    #[inline]
    pub(super) fn take(&mut self, level: Priority) -> Option<Runnable> {
        let task = self.lanes[level as usize].pop_front()?;
        self.note_taken(level, 1);
        Some(task)
    }

    /// Takes the first task that is `wanted`, out of turn.
    pub(crate) fn remove(&mut self, wanted: impl Fn(&Runnable) -> bool) -> Option<Runnable> {
        Priority::ALL.into_iter().find_map(|level| {
            let lane = &mut self.lanes[level as usize];
            let task = lane.remove(lane.iter().position(&wanted)?);
            self.note_taken(level, 1);
            task
        })
    }

    /// Moves a task whose priority has changed to its new lane. Returns whether it found it in another.
    pub(crate) fn requeue(&mut self, task: &TaskRef) -> bool {
        let now = task.priority();
        Priority::ALL.into_iter().filter(|&level| level != now).any(|level| {
            let lane = &mut self.lanes[level as usize];
            // From both ends, as it has most likely just been queued or is the next to be joined.
            let mut positions = (0..lane.len().div_ceil(2)).flat_map(|n| [n, lane.len() - 1 - n]);
            let found = positions.find(|&at| lane[at].is(task)).and_then(|at| lane.remove(at));
            found.map(|task| self.move_from(level, task)).is_some()
        })
    }

    /// The same for every task that is in the wrong lane.
    #[cold]
    pub(crate) fn requeue_all(&mut self) {
        let mut misplaced = Vec::new();
        for (level, lane) in Priority::ALL.into_iter().zip(&mut self.lanes) {
            for task in std::mem::take(lane) {
                if task.priority() == level {
                    lane.push_back(task);
                } else {
                    misplaced.push((level, task));
                }
            }
        }
        misplaced.into_iter().for_each(|(level, task)| self.move_from(level, task));
    }

    /// Queues a task that has been taken out of the lane for `old`. If it has fallen it goes first,
    /// or one that rose and fell again and again would never get a turn.
    fn move_from(&mut self, old: Priority, task: Runnable) {
        self.note_taken(old, 1);
        let new = task.priority();
        self.ranked += usize::from(new != Priority::Normal);
        let lane = &mut self.lanes[new as usize];
        if new > old { lane.push_back(task) } else { lane.push_front(task) }
    }

    /// Takes the normal task that has `position` others ahead of it, out of turn.
    pub(super) fn remove_normal(&mut self, position: usize) -> Option<Runnable> {
        self.lanes[Priority::Normal as usize].remove(position)
    }

    /// Moves the oldest tasks of each lane to the back of `other`: `share` says how many of how many.
    pub(crate) fn give(&mut self, other: &mut Self, share: impl Fn(usize) -> usize) {
        for level in Priority::ALL {
            let lane = &mut self.lanes[level as usize];
            let count = share(lane.len()).min(lane.len());
            lane.drain(..count).for_each(|task| other.push(task));
            self.note_taken(level, count);
        }
    }

    /// The same, but no task is looked at, so one whose priority has changed stays in its old lane.
    /// That spares a lock that others want from a cache miss for each task.
    pub(super) fn give_unsorted(&mut self, other: &mut Self, share: impl Fn(usize) -> usize) {
        for level in Priority::ALL {
            let lane = &mut self.lanes[level as usize];
            let count = share(lane.len()).min(lane.len());
            other.lanes[level as usize].extend(lane.drain(..count));
            other.ranked += if level == Priority::Normal { 0 } else { count };
            self.note_taken(level, count);
        }
    }

    #[inline]
    fn note_taken(&mut self, level: Priority, count: usize) {
        if level != Priority::Normal {
            self.ranked -= count;
        }
        let lane = &mut self.lanes[level as usize];
        if lane.capacity() > RETAINED && lane.len() < lane.capacity() / 8 {
            shrink(lane);
        }
    }
}

#[cold]
fn shrink(lane: &mut VecDeque<Runnable>) {
    lane.shrink_to(RETAINED.max(2 * lane.len()));
}
