//! Three solutions from semaphores. The first two are by Courtois, Heymans and Parnas (1971).

use runtime::sync::{Mutex, Semaphore};

use crate::Door;

/// Holds a semaphore for a whole group: the first one in takes it, and the last one out returns it.
#[derive(Default)]
struct Lightswitch {
    inside: Mutex<usize>,
}

impl Lightswitch {
    async fn enter(&self, semaphore: &Semaphore) {
        let mut inside = self.inside.lock().await;
        if *inside == 0 {
            // The rest of the group waits behind us, at the mutex.
            semaphore.acquire().await.unwrap().forget();
        }
        *inside += 1;
    }

    async fn leave(&self, semaphore: &Semaphore) {
        let mut inside = self.inside.lock().await;
        *inside -= 1;
        if *inside == 0 {
            semaphore.add_permits(1);
        }
    }
}

/// The readers hold the room as a group. While they overlap, no writer gets in.
pub struct ReadersFirst {
    room_empty: Semaphore,
    readers: Lightswitch,
}

impl ReadersFirst {
    pub fn new() -> Self {
        Self { room_empty: Semaphore::new(1), readers: Lightswitch::default() }
    }
}

impl Door for ReadersFirst {
    async fn read(&self, reading: impl Future<Output = ()>) {
        self.readers.enter(&self.room_empty).await;
        reading.await;
        self.readers.leave(&self.room_empty).await;
    }

    async fn write(&self, writing: impl Future<Output = ()>) {
        let _room = self.room_empty.acquire().await.unwrap();
        writing.await;
    }
}

/// Readers must pass a gate, which the writers, as a group, keep shut until none of them is left.
pub struct WritersFirst {
    gate: Semaphore,
    /// Lets one reader at a time up to the gate, so that a writer never queues behind a crowd.
    approach: Mutex<()>,
    room_empty: Semaphore,
    readers: Lightswitch,
    writers: Lightswitch,
}

impl WritersFirst {
    pub fn new() -> Self {
        Self {
            gate: Semaphore::new(1),
            approach: Mutex::new(()),
            room_empty: Semaphore::new(1),
            readers: Lightswitch::default(),
            writers: Lightswitch::default(),
        }
    }
}

impl Door for WritersFirst {
    async fn read(&self, reading: impl Future<Output = ()>) {
        {
            let _approach = self.approach.lock().await;
            let _gate = self.gate.acquire().await.unwrap();
            self.readers.enter(&self.room_empty).await;
        }
        reading.await;
        self.readers.leave(&self.room_empty).await;
    }

    async fn write(&self, writing: impl Future<Output = ()>) {
        self.writers.enter(&self.gate).await;
        let room = self.room_empty.acquire().await.unwrap();
        writing.await;
        drop(room);
        self.writers.leave(&self.gate).await;
    }
}

/// A writer stands in the turnstile until it is done, so later readers queue behind it. This is
/// fair only because a semaphore serves its waiters in order.
pub struct NoStarve {
    turnstile: Semaphore,
    room_empty: Semaphore,
    readers: Lightswitch,
}

impl NoStarve {
    pub fn new() -> Self {
        Self {
            turnstile: Semaphore::new(1),
            room_empty: Semaphore::new(1),
            readers: Lightswitch::default(),
        }
    }
}

impl Door for NoStarve {
    async fn read(&self, reading: impl Future<Output = ()>) {
        let turnstile = self.turnstile.acquire().await.unwrap();
        self.readers.enter(&self.room_empty).await;
        drop(turnstile);
        reading.await;
        self.readers.leave(&self.room_empty).await;
    }

    async fn write(&self, writing: impl Future<Output = ()>) {
        let _turnstile = self.turnstile.acquire().await.unwrap();
        let _room = self.room_empty.acquire().await.unwrap();
        writing.await;
    }
}
