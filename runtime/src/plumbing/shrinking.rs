//! Storage whose size follows the present load, and not the largest that there has been.

use std::collections::VecDeque;
use std::ops::{Index, IndexMut};

use slab::Slab;

/// The room that is kept once a burst has drained, in entries.
const PAGE: usize = 1024;

/// Gives back most of a queue's room, if little of it is in use.
#[inline]
pub(crate) fn shrink_if_sparse<T>(queue: &mut VecDeque<T>) {
    #[cold]
    fn shrink<T>(queue: &mut VecDeque<T>) {
        queue.shrink_to(PAGE.max(2 * queue.len()));
    }

    if queue.capacity() > PAGE && queue.len() < queue.capacity() / 8 {
        shrink(queue);
    }
}

/// A slab in pages, each of which is freed when it is empty. Growing copies at most one page.
pub(crate) struct PagedSlab<T> {
    pages: Vec<Slab<T>>,
    /// The pages that have room. The last is the one being filled, and stays even if it is empty.
    open: Vec<usize>,
    len: usize,
}

impl<T> PagedSlab<T> {
    pub(crate) const fn new() -> Self {
        Self { pages: Vec::new(), open: Vec::new(), len: 0 }
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The key that the next value will get.
    pub(crate) fn vacant_key(&self) -> usize {
        match self.open.last() {
            Some(&page) => page * PAGE + self.pages[page].vacant_key(),
            None => self.pages.len() * PAGE,
        }
    }

    #[inline]
    pub(crate) fn insert(&mut self, value: T) -> usize {
        let page = self.open.last().copied().unwrap_or_else(|| self.add_page());
        let slab = &mut self.pages[page];
        let key = page * PAGE + slab.insert(value);
        if slab.len() == PAGE {
            self.open.pop();
        }
        self.len += 1;
        key
    }

    #[cold]
    fn add_page(&mut self) -> usize {
        let page = self.pages.len();
        // Most slabs stay small, so only the first page starts so.
        self.pages.push(Slab::with_capacity(if page == 0 { 0 } else { PAGE }));
        self.open.push(page);
        page
    }

    #[inline]
    pub(crate) fn remove(&mut self, key: usize) -> T {
        let page = key / PAGE;
        let value = self.pages[page].remove(key % PAGE);
        self.len -= 1;
        let filling = self.open.last().copied();
        if self.pages[page].len() == PAGE - 1 {
            self.open.push(page);
            filling.inspect(|&filling| self.free_if_empty(filling));
        } else if filling != Some(page) {
            self.free_if_empty(page);
        }
        value
    }

    #[inline]
    fn free_if_empty(&mut self, page: usize) {
        if self.pages[page].is_empty() {
            self.pages[page] = Slab::new();
        }
    }

    pub(crate) fn get_mut(&mut self, key: usize) -> Option<&mut T> {
        self.pages.get_mut(key / PAGE)?.get_mut(key % PAGE)
    }

    pub(crate) fn values(&self) -> impl Iterator<Item = &T> {
        self.pages.iter().flatten().map(|(_, value)| value)
    }
}

impl<T> Default for PagedSlab<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> Index<usize> for PagedSlab<T> {
    type Output = T;

    #[inline]
    fn index(&self, key: usize) -> &T {
        &self.pages[key / PAGE][key % PAGE]
    }
}

impl<T> IndexMut<usize> for PagedSlab<T> {
    #[inline]
    fn index_mut(&mut self, key: usize) -> &mut T {
        &mut self.pages[key / PAGE][key % PAGE]
    }
}

#[cfg(all(test, not(turnstile_loom)))]
mod tests {
    use super::*;

    #[test]
    fn a_slab_keeps_its_values_and_then_only_the_pages_in_use() {
        for seed in 0..8 {
            let (mut rng, mut slab, mut kept) =
                (fastrand::Rng::with_seed(seed), PagedSlab::new(), Vec::new());
            for round in 0..3 {
                for value in 0..rng.usize(5 * PAGE..10 * PAGE) {
                    let key = slab.vacant_key();
                    assert_eq!(slab.insert(value), key);
                    kept.push((key, value));
                }
                if (seed + round) % 2 == 0 {
                    rng.shuffle(&mut kept);
                }
                kept.drain(1..).for_each(|(key, value)| assert_eq!(slab.remove(key), value));
                assert!(slab.len() == 1 && slab.values().eq([&kept[0].1]));
                assert!(slab.pages.iter().map(Slab::capacity).sum::<usize>() <= 2 * PAGE);
            }
        }
    }
}
