//! Dijkstra's solution: two counting semaphores and a mutex.
//!
//! The textbook's P is `acquire` and then `forget`, since a permit that is dropped goes back to the
//! semaphore that it came from. V is `add_permits(1)`.

use runtime::sync::{Mutex, Semaphore};

use crate::slots::Slots;
use crate::{Buffer, Item};

pub struct Semaphores {
    empty: Semaphore,
    full: Semaphore,
    mutex: Mutex<Slots>,
}

impl Buffer for Semaphores {
    fn new(slots: usize) -> Self {
        Self {
            empty: Semaphore::new(slots).named("empty"),
            full: Semaphore::new(0).named("full"),
            mutex: Mutex::new(Slots::new(slots)).named("mutex"),
        }
    }

    async fn put(&self, item: Item) {
        self.empty.acquire().await.unwrap().forget();
        self.mutex.lock().await.push(item);
        self.full.add_permits(1);
    }

    async fn take(&self) -> Item {
        self.full.acquire().await.unwrap().forget();
        let item = self.mutex.lock().await.pop();
        self.empty.add_permits(1);
        item
    }
}

/// MISTAKE. A consumer who finds the buffer empty waits with the mutex held, so no producer can get
/// in to fill it. The same goes for a producer who finds it full.
pub struct MutexFirst(Semaphores);

impl Buffer for MutexFirst {
    fn new(slots: usize) -> Self {
        Self(Semaphores::new(slots))
    }

    async fn put(&self, item: Item) {
        let mut slots = self.0.mutex.lock().await;
        self.0.empty.acquire().await.unwrap().forget();
        slots.push(item);
        self.0.full.add_permits(1);
    }

    async fn take(&self) -> Item {
        let mut slots = self.0.mutex.lock().await;
        self.0.full.acquire().await.unwrap().forget();
        let item = slots.pop();
        self.0.empty.add_permits(1);
        item
    }
}
