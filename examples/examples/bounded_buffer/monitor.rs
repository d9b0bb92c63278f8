//! Hoare's monitor.
//!
//! A signal hands the monitor straight to the waiter, so nobody can get in between. The `if` that
//! is a mistake with a condition variable is correct here.

use runtime::sync::{Condition, Monitor};

use crate::slots::Slots;
use crate::{Buffer, Item};

pub struct HoareMonitor {
    slots: Monitor<Slots>,
    not_full: Condition,
    not_empty: Condition,
}

impl Buffer for HoareMonitor {
    fn new(slots: usize) -> Self {
        Self {
            slots: Monitor::new(Slots::new(slots)),
            not_full: Condition::new(),
            not_empty: Condition::new(),
        }
    }

    async fn put(&self, item: Item) {
        let mut slots = self.slots.enter().await;
        if slots.is_full() {
            slots = self.not_full.wait(slots).await;
        }
        slots.push(item);
        self.not_empty.signal_and_leave(slots);
    }

    async fn take(&self) -> Item {
        let mut slots = self.slots.enter().await;
        if slots.is_empty() {
            slots = self.not_empty.wait(slots).await;
        }
        let item = slots.pop();
        self.not_full.signal_and_leave(slots);
        item
    }
}
