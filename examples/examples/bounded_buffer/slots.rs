//! The buffer's storage. It never waits, and it panics if a solution should have.

use std::collections::VecDeque;

use crate::Item;

pub struct Slots {
    items: VecDeque<Item>,
    capacity: usize,
}

impl Slots {
    pub fn new(capacity: usize) -> Self {
        Self { items: VecDeque::new(), capacity }
    }

    pub fn is_empty(&self) -> bool {
        self.items.is_empty()
    }

    pub fn is_full(&self) -> bool {
        self.items.len() == self.capacity
    }

    #[track_caller]
    pub fn push(&mut self, item: Item) {
        assert!(!self.is_full(), "put into a full buffer");
        self.items.push_back(item);
    }

    #[track_caller]
    pub fn pop(&mut self) -> Item {
        self.items.pop_front().expect("took from an empty buffer")
    }
}
