//! The tasks of one priority.
//!
//! Work in progress must go on while a large batch starts. Otherwise every task of the batch would
//! hold its sockets and memory at once, and a heartbeat would wait for them all. So a few new tasks
//! are queued like any other, and the rest are *held back*. Each *round* through the queue begins by
//! admitting some of those.

use super::Transfer;
use super::fifo::Fifo;
use crate::scheduler::constants::{ADMITTED, LARGEST_BURST};
use crate::task_cell::{Runnable, TaskRef};

#[derive(Default)]
pub(super) struct Lane {
    pub(super) ready: Fifo,
    pub(super) held_back: Fifo,
    /// The new tasks that have gone straight to `ready`, less one for each turn since.
    burst: usize,
    /// The turns until more are admitted.
    rest_of_round: usize,
}

impl Lane {
    #[inline]
    pub(super) fn len(&self) -> usize {
        self.ready.len() + self.held_back.len()
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Runnable> {
        self.ready.iter().chain(self.held_back.iter())
    }

    /// Queues a task that this worker has spawned. It may pass those that are held back, since the
    /// work in progress that spawned it probably waits for it.
    #[inline]
    pub(super) fn push_spawned(&mut self, task: Runnable) {
        self.push_new(task, self.burst < LARGEST_BURST);
    }

    /// Queues a new task that comes from another queue, behind all other new ones.
    #[inline]
    pub(super) fn push_unstarted(&mut self, task: Runnable) {
        self.push_new(task, self.burst < ADMITTED && self.held_back.len() == 0);
    }

    #[inline]
    fn push_new(&mut self, task: Runnable, is_admitted: bool) {
        if is_admitted {
            self.burst += 1;
            self.ready.push_back(task);
        } else {
            if self.held_back.len() == 0 {
                self.rest_of_round = self.ready.len();
            }
            self.held_back.push_back(task);
        }
    }

    #[inline]
    pub(super) fn pop(&mut self) -> Option<Runnable> {
        if self.held_back.len() > 0 {
            if self.rest_of_round == 0 || self.ready.len() == 0 {
                self.begin_round();
            }
            self.rest_of_round -= 1;
        }
        self.burst = self.burst.saturating_sub(1);
        self.ready.pop_front()
    }

    #[inline(never)]
    fn begin_round(&mut self) {
        // A longer round admits more, so new tasks always get a share of the turns.
        let count = ADMITTED + self.ready.len() / ADMITTED;
        let admitted = std::iter::from_fn(|| self.held_back.pop_front()).take(count);
        admitted.for_each(|task| self.ready.push_back(task));
        self.rest_of_round = self.ready.len();
    }

    /// Takes the oldest tasks of each kind: `share` says how many of how many.
    pub(super) fn export(&mut self, transfer: &mut Transfer, share: impl Fn(usize) -> usize) {
        let Transfer { ready, held_back } = transfer;
        for (from, to) in [(&mut self.ready, ready), (&mut self.held_back, held_back)] {
            let count = share(from.len());
            to.extend(std::iter::from_fn(|| from.pop_front()).take(count));
        }
        self.burst = self.burst.min(self.ready.len());
    }

    /// Takes the oldest of the last `count` to arrive, unless they may have been held back.
    pub(super) fn remove_newcomer(&mut self, count: usize) -> Option<Runnable> {
        (self.held_back.len() == 0).then(|| self.ready.remove_newcomer(count))?
    }

    pub(super) fn remove(&mut self, task: &TaskRef) -> Option<Runnable> {
        self.ready.remove(task).or_else(|| self.held_back.remove(task))
    }
}
