//! Dijkstra's solution, as Tanenbaum teaches it. There are no forks, only a rule: a hungry
//! philosopher may eat when neither neighbour is eating.
//!
//! It cannot deadlock, but two neighbours who take turns can starve the one between them.

use runtime::sync::{Mutex, Semaphore};

use crate::neighbours;

#[derive(Clone, Copy, PartialEq)]
pub enum State {
    Thinking,
    Hungry,
    Eating,
}

pub fn may_eat(states: &[State], seat: usize) -> bool {
    let [left, right] = neighbours(seat, states.len());
    states[seat] == State::Hungry && states[left] != State::Eating && states[right] != State::Eating
}

pub struct Table {
    states: Mutex<Vec<State>>,
    /// A philosopher's private semaphore, which gets a permit when they may eat.
    go_ahead: Vec<Semaphore>,
}

impl Table {
    pub fn new(size: usize) -> Self {
        Self {
            states: Mutex::new(vec![State::Thinking; size]),
            go_ahead: (0..size).map(|_| Semaphore::new(0)).collect(),
        }
    }

    pub async fn dine(&self, seat: usize, meal: impl Future<Output = ()>) {
        self.take_forks(seat).await;
        meal.await;
        self.put_forks(seat).await;
    }

    async fn take_forks(&self, seat: usize) {
        let mut states = self.states.lock().await;
        states[seat] = State::Hungry;
        self.test(&mut states, seat);
        drop(states);
        // A semaphore remembers, so it does not matter if the permit came before this wait.
        self.go_ahead[seat].acquire().await.unwrap().forget();
    }

    async fn put_forks(&self, seat: usize) {
        let mut states = self.states.lock().await;
        states[seat] = State::Thinking;
        for neighbour in neighbours(seat, states.len()) {
            self.test(&mut states, neighbour);
        }
    }

    fn test(&self, states: &mut [State], seat: usize) {
        if may_eat(states, seat) {
            states[seat] = State::Eating;
            self.go_ahead[seat].add_permits(1);
        }
    }
}
