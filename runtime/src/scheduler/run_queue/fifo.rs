//! Tasks in order of arrival, any of which can be taken out in constant time.

use std::collections::VecDeque;

use crate::plumbing::shrink_if_sparse;
use crate::task_cell::{Runnable, TaskRef};

/// Places are numbered as they are filled, and each task remembers its number.
#[derive(Default)]
pub(super) struct Fifo {
    /// With a gap where a task has left out of turn.
    places: VecDeque<Option<Runnable>>,
    /// The number of the front place. It wraps.
    front: u32,
    len: usize,
}

impl Fifo {
    #[inline]
    pub(super) fn len(&self) -> usize {
        self.len
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Runnable> {
        self.places.iter().flatten()
    }

    #[inline]
    pub(super) fn push_back(&mut self, task: Runnable) {
        task.set_place(self.front.wrapping_add(self.places.len() as u32));
        self.places.push_back(Some(task));
        self.len += 1;
    }

    pub(super) fn push_front(&mut self, task: Runnable) {
        self.front = self.front.wrapping_sub(1);
        task.set_place(self.front);
        self.places.push_front(Some(task));
        self.len += 1;
    }

    #[inline]
    pub(super) fn pop_front(&mut self) -> Option<Runnable> {
        loop {
            let place = self.places.pop_front()?;
            self.front = self.front.wrapping_add(1);
            if place.is_some() {
                self.len -= 1;
                shrink_if_sparse(&mut self.places);
                return place;
            }
        }
    }

    /// Takes `task` out of turn, if it is here.
    pub(super) fn remove(&mut self, task: &TaskRef) -> Option<Runnable> {
        let index = Runnable::place_of(task).wrapping_sub(self.front) as usize;
        self.places.get(index)?.as_ref()?.is(task).then(|| self.remove_at(index))?
    }

    /// Takes the oldest of the last `count` to arrive.
    pub(super) fn remove_newcomer(&mut self, count: usize) -> Option<Runnable> {
        self.remove_at(self.places.len().checked_sub(count)?)
    }

    fn remove_at(&mut self, index: usize) -> Option<Runnable> {
        let task = self.places.get_mut(index)?.take()?;
        self.len -= 1;
        // Or a task that came and went again and again would leave ever more gaps.
        while let Some(None) = self.places.back() {
            self.places.pop_back();
        }
        while let Some(None) = self.places.front() {
            self.places.pop_front();
            self.front = self.front.wrapping_add(1);
        }
        Some(task)
    }
}
