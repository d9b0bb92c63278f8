//! A game's lobby makes parties of five, each with a tank, a healer and a fighter at least.
//!
//! The player who makes a party possible is its captain. As with the dancers, the captain calls the
//! others from their queues and keeps the mutex until they have all gone. Parties vary, so some
//! players may be left over. The last arrival sends them home by closing the queues.

use runtime::sync::{Mutex, Semaphore};

use crate::Matchmaker;

pub const SIZE: usize = 5;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    Tank,
    Healer,
    Fighter,
}

impl Role {
    pub const ALL: [Self; 3] = [Self::Tank, Self::Healer, Self::Fighter];
}

/// A number of players for each `Role`.
type Headcount = [usize; 3];

struct Register {
    waiting: Headcount,
    still_to_come: usize,
}

pub struct Lobby {
    register: Mutex<Register>,
    queues: [Semaphore; 3],
    gone: Semaphore,
}

impl Lobby {
    pub fn new(players: usize) -> Self {
        Self {
            register: Mutex::new(Register { waiting: [0; 3], still_to_come: players }),
            queues: Role::ALL.map(|_| Semaphore::new(0)),
            gone: Semaphore::new(0),
        }
    }
}

impl Matchmaker for Lobby {
    type Kind = Role;

    async fn join(&self, role: Role, set_out: impl Future<Output = ()>) {
        let mut register = self.register.lock().await;
        register.waiting[role as usize] += 1;
        register.still_to_come -= 1;

        if let Some(mut party) = pick_party(&mut register.waiting) {
            party[role as usize] -= 1; // The captain needs no call.
            for (queue, players) in self.queues.iter().zip(party) {
                queue.add_permits(players);
            }
            set_out.await;
            self.gone.acquire_many(SIZE as u32 - 1).await.unwrap().forget();
        } else if register.still_to_come > 0 {
            drop(register);
            if let Ok(call) = self.queues[role as usize].acquire().await {
                call.forget();
                set_out.await;
                self.gone.add_permits(1);
            }
            return;
        }

        if register.still_to_come == 0 {
            self.queues.iter().for_each(Semaphore::close);
        }
    }
}

/// Takes one of each role, and fills the other places from whichever queue is longest.
fn pick_party(waiting: &mut Headcount) -> Option<Headcount> {
    if waiting.contains(&0) || waiting.iter().sum::<usize>() < SIZE {
        return None;
    }
    let mut party = [1; 3];
    *waiting = waiting.map(|players| players - 1);
    for _ in party.len()..SIZE {
        let longest = (0..waiting.len()).max_by_key(|&role| waiting[role])?;
        waiting[longest] -= 1;
        party[longest] += 1;
    }
    Some(party)
}
