//! Leaders and followers queue on either side of a floor that has room for one pair.
//!
//! Whoever completes a pair keeps the mutex until both have danced, which keeps everyone else off.

use runtime::sync::{Mutex, Semaphore};

use crate::Matchmaker;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Dancer {
    Leader,
    Follower,
}

/// The arrays have an entry for each kind of `Dancer`.
pub struct Floor {
    waiting: Mutex<[usize; 2]>,
    queues: [Semaphore; 2],
    partner_done: Semaphore,
}

impl Floor {
    pub fn new() -> Self {
        Self {
            waiting: Mutex::new([0, 0]),
            queues: [Semaphore::new(0), Semaphore::new(0)],
            partner_done: Semaphore::new(0),
        }
    }
}

impl Matchmaker for Floor {
    type Kind = Dancer;

    async fn join(&self, dancer: Dancer, dance: impl Future<Output = ()>) {
        let (mine, theirs) = (dancer as usize, 1 - dancer as usize);
        let mut waiting = self.waiting.lock().await;
        if waiting[theirs] > 0 {
            waiting[theirs] -= 1;
            self.queues[theirs].add_permits(1);
            dance.await;
            self.partner_done.acquire().await.unwrap().forget();
        } else {
            waiting[mine] += 1;
            drop(waiting);
            self.queues[mine].acquire().await.unwrap().forget();
            dance.await;
            self.partner_done.add_permits(1);
        }
    }
}
