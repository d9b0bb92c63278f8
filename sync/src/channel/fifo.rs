//! A queue whose memory follows its length, a small block at a time, so it never pauses to copy.

use std::collections::VecDeque;

/// The most room that a queue takes in advance, and about what it keeps once it has drained.
const BLOCK_BYTES: usize = 3 * 1024;

pub(super) struct Fifo<T> {
    /// The oldest items. A short queue is just this ring. It is empty only if `later` is.
    first: VecDeque<T>,
    /// Full blocks, and then one that is filling.
    later: VecDeque<VecDeque<T>>,
    /// How many items are in `later`.
    later_len: usize,
}

impl<T> Fifo<T> {
    /// How many items fit in `BLOCK_BYTES`.
    const FIT: usize = if size_of::<T>() == 0 { usize::MAX } else { BLOCK_BYTES / size_of::<T>() };
    const BLOCK: usize = if Self::FIT == 0 { 1 } else { Self::FIT };

    /// A queue with room for `expected` items, if they fit in one block.
    pub(super) fn expecting(expected: usize) -> Self {
        let first = VecDeque::with_capacity(expected.min(Self::FIT));
        Self { first, later: VecDeque::new(), later_len: 0 }
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.first.len() + self.later_len
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.first.is_empty()
    }

    pub(super) fn get_mut(&mut self, index: usize) -> Option<&mut T> {
        match index.checked_sub(self.first.len()) {
            None => self.first.get_mut(index),
            Some(index) => self.later.get_mut(index / Self::BLOCK)?.get_mut(index % Self::BLOCK),
        }
    }

    #[inline]
    pub(super) fn push(&mut self, item: T) {
        if self.later_len == 0 && self.first.len() < self.first.capacity() {
            self.first.push_back(item);
        } else {
            self.push_beyond_capacity(item);
        }
    }

    #[inline]
    pub(super) fn pop(&mut self) -> Option<T> {
        let item = self.first.pop_front()?;
        self.refill_first();
        Some(item)
    }

    /// Moves up to `limit` items to `into`, and returns how many.
    pub(super) fn pop_many(&mut self, into: &mut Vec<T>, limit: usize) -> usize {
        let count = limit.min(self.len());
        into.reserve(count);
        let mut left = count;
        while left > 0 {
            let batch = self.first.len().min(left);
            into.extend(self.first.drain(..batch));
            left -= batch;
            self.refill_first();
        }
        count
    }

    #[inline(never)]
    fn push_beyond_capacity(&mut self, item: T) {
        if self.later_len == 0 && self.first.len() < Self::BLOCK {
            return self.first.push_back(item);
        }
        if self.later.back().is_none_or(|block| block.len() == Self::BLOCK) {
            self.later.push_back(VecDeque::with_capacity(Self::BLOCK));
        }
        self.later.back_mut().expect("it has a block").push_back(item);
        self.later_len += 1;
    }

    #[inline]
    fn refill_first(&mut self) {
        if self.later_len > 0 && self.first.is_empty() {
            self.advance();
        }
    }

    #[cold]
    fn advance(&mut self) {
        self.first = self.later.pop_front().expect("the items are in later blocks");
        self.later_len -= self.first.len();
        if self.later.len() < self.later.capacity() / 4 {
            self.later.shrink_to(2 * self.later.len());
        }
    }
}

impl<T> Default for Fifo<T> {
    fn default() -> Self {
        Self::expecting(0)
    }
}

#[cfg(all(test, not(turnstile_loom)))]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// Three to a block.
    type Item = [usize; BLOCK_BYTES / 3 / size_of::<usize>()];

    proptest! {
        #[test]
        fn behaves_as_a_deque(steps in prop::collection::vec((0..3u8, 0..12usize), 0..40)) {
            let (mut fifo, mut model) = (Fifo::<Item>::default(), VecDeque::new());
            let mut numbers = 0..;
            for (step, count) in steps {
                match step {
                    0 => numbers.by_ref().take(count).for_each(|number| {
                        fifo.push([number; _]);
                        model.push_back(number);
                    }),
                    1 => prop_assert_eq!(fifo.pop().map(|item| item[0]), model.pop_front()),
                    _ => {
                        let mut taken = Vec::new();
                        let expected = Vec::from_iter(model.drain(..count.min(model.len())));
                        prop_assert_eq!(fifo.pop_many(&mut taken, count), expected.len());
                        prop_assert_eq!(Vec::from_iter(taken.iter().map(|item| item[0])), expected);
                    }
                }
                prop_assert_eq!(fifo.len(), model.len());
                for index in 0..=model.len() {
                    prop_assert_eq!(fifo.get_mut(index).map(|item| &item[0]), model.get(index));
                }
            }
        }
    }
}
