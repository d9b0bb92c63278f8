//! A mutex and two condition variables.
//!
//! A notification is only a hint. The waiter has to queue for the mutex again, and whoever is ahead
//! of it may undo what it was waiting for, so it must look again. `Condvar::wait_while` is the same
//! loop, ready made.

use runtime::sync::{Condvar, Mutex};

use crate::slots::Slots;
use crate::{Buffer, Item};

pub struct Condvars {
    slots: Mutex<Slots>,
    not_full: Condvar,
    not_empty: Condvar,
}

impl Buffer for Condvars {
    fn new(slots: usize) -> Self {
        Self {
            slots: Mutex::new(Slots::new(slots)).named("slots"),
            not_full: Condvar::new().named("not_full"),
            not_empty: Condvar::new().named("not_empty"),
        }
    }

    async fn put(&self, item: Item) {
        let mut slots = self.slots.lock().await;
        while slots.is_full() {
            slots = self.not_full.wait(slots).await;
        }
        slots.push(item);
        self.not_empty.notify_one();
    }

    async fn take(&self) -> Item {
        let mut slots = self.slots.lock().await;
        while slots.is_empty() {
            slots = self.not_empty.wait(slots).await;
        }
        let item = slots.pop();
        self.not_full.notify_one();
        item
    }
}

/// MISTAKE. A consumer is woken for an item, but another gets the mutex first and takes that item.
pub struct CondvarIf(Condvars);

impl Buffer for CondvarIf {
    fn new(slots: usize) -> Self {
        Self(Condvars::new(slots))
    }

    async fn put(&self, item: Item) {
        self.0.put(item).await;
    }

    async fn take(&self) -> Item {
        let mut slots = self.0.slots.lock().await;
        if slots.is_empty() {
            slots = self.0.not_empty.wait(slots).await;
        }
        let item = slots.pop();
        self.0.not_full.notify_one();
        item
    }
}
