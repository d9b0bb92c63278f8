//! Tasks that are ready to run, in a [`Lane`] for each priority. Every scheduler keeps its tasks in
//! these.

mod fifo;
mod lane;
mod levels;

use lane::Lane;
pub(crate) use levels::{Levels, Turns};

use crate::task_cell::{Priority, Runnable, TaskRef};

#[derive(Default)]
pub(crate) struct RunQueue {
    lanes: [Lane; 3],
    len: usize,
    turns: Turns,
}

/// Tasks on their way from one queue to another, so that no thread holds the locks of both.
#[derive(Default)]
pub(super) struct Transfer {
    pub(super) ready: Vec<Runnable>,
    held_back: Vec<Runnable>,
}

impl Transfer {
    pub(super) fn is_empty(&self) -> bool {
        self.ready.is_empty() && self.held_back.is_empty()
    }
}

impl RunQueue {
    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Whether any of its tasks is not [`Priority::Normal`].
    #[inline]
    pub(super) fn has_ranked(&self) -> bool {
        self.len != self.lanes[Priority::Normal as usize].len()
    }

    /// The priorities that it has tasks of.
    #[inline]
    pub(crate) fn levels(&self) -> Levels {
        let has = |level: Priority| Levels::when(self.lanes[level as usize].len() > 0, level);
        has(Priority::Low) | has(Priority::Normal) | has(Priority::High)
    }

    /// The highest priority first.
    pub(crate) fn iter(&self) -> impl Iterator<Item = &Runnable> {
        self.lanes.iter().rev().flat_map(Lane::iter)
    }

    /// The lane for a task that is about to be pushed, which is counted here.
    #[inline]
    fn enter(&mut self, task: &Runnable) -> &mut Lane {
        self.len += 1;
        &mut self.lanes[task.priority() as usize]
    }

    #[inline]
    fn leave(&mut self, task: Option<Runnable>) -> Option<Runnable> {
        self.len -= usize::from(task.is_some());
        task
    }

    /// Queues a task behind those that are ready. A queue that gets all its tasks so is FIFO.
    #[inline]
    pub(crate) fn push(&mut self, task: Runnable) {
        self.enter(&task).ready.push_back(task);
    }

    /// Queues a new task on the worker that spawned it.
    #[inline]
    pub(super) fn push_spawned(&mut self, task: Runnable) {
        self.enter(&task).push_spawned(task);
    }

    /// Queues a new task, for the worker that takes it to admit.
    #[inline]
    pub(super) fn hold_back(&mut self, task: Runnable) {
        self.enter(&task).held_back.push_back(task);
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

    /// The same among the tasks of one priority.
    #[inline]
    pub(super) fn take(&mut self, level: Priority) -> Option<Runnable> {
        let task = self.lanes[level as usize].pop();
        self.leave(task)
    }

    /// Takes `task` out of turn, if it is here.
    pub(crate) fn remove(&mut self, task: &TaskRef) -> Option<Runnable> {
        let task = self.lanes.iter_mut().find_map(|lane| lane.remove(task));
        self.leave(task)
    }

    /// Takes the oldest of the last `count` normal tasks to arrive, out of turn.
    pub(super) fn remove_newcomer(&mut self, count: usize) -> Option<Runnable> {
        let task = self.lanes[Priority::Normal as usize].remove_newcomer(count);
        self.leave(task)
    }

    /// Moves a task whose priority has changed to its new lane. Returns whether it found it in another.
    pub(crate) fn requeue(&mut self, task: &TaskRef) -> bool {
        let new = task.priority();
        Priority::ALL.into_iter().filter(|&old| old != new).any(|old| {
            let Some(task) = self.lanes[old as usize].remove(task) else { return false };
            let lane = &mut self.lanes[new as usize].ready;
            // One that has fallen goes first, or by rising and falling it could miss every turn.
            if new > old {
                lane.push_back(task)
            } else {
                lane.push_front(task)
            }
            true
        })
    }

    /// The same for every task that is in the wrong lane.
    #[cold]
    pub(crate) fn requeue_all(&mut self) {
        let misplaced = Priority::ALL.into_iter().zip(&self.lanes).flat_map(|(level, lane)| {
            lane.iter().filter(move |task| task.priority() != level).map(Runnable::task)
        });
        Vec::from_iter(misplaced).iter().for_each(|task| _ = self.requeue(task));
    }

    /// Moves every task to the back of `other`.
    pub(crate) fn give_all(&mut self, other: &mut Self) {
        for level in Priority::ALL {
            std::iter::from_fn(|| self.take(level)).for_each(|task| other.push(task));
        }
    }

    /// Takes the oldest tasks of each kind: `share` says how many of how many. None is looked at,
    /// which spares a lock that others want from a cache miss for each.
    pub(super) fn export(&mut self, transfer: &mut Transfer, share: impl Fn(usize) -> usize) {
        self.lanes.iter_mut().for_each(|lane| lane.export(transfer, &share));
        self.len = self.lanes.iter().map(Lane::len).sum();
    }

    /// Queues the tasks of `transfer`, and leaves that empty.
    pub(super) fn import(&mut self, transfer: &mut Transfer) {
        transfer.ready.drain(..).for_each(|task| self.push(task));
        transfer.held_back.drain(..).for_each(|task| self.enter(&task).push_unstarted(task));
    }
}
