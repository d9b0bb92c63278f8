//! The rule from `states`, in a Hoare monitor.
//!
//! A signal hands the monitor straight to the waiter. Nothing can change in between, so the waiter
//! need not test the rule again.

use runtime::sync::{Condition, Monitor};

use crate::neighbours;
use crate::states::{State, may_eat};

pub struct Table {
    states: Monitor<Vec<State>>,
    forks_free: Vec<Condition>,
}

impl Table {
    pub fn new(size: usize) -> Self {
        Self {
            states: Monitor::new(vec![State::Thinking; size]),
            forks_free: (0..size).map(|_| Condition::new()).collect(),
        }
    }

    pub async fn dine(&self, seat: usize, meal: impl Future<Output = ()>) {
        self.pick_up(seat).await;
        meal.await;
        self.put_down(seat).await;
    }

    async fn pick_up(&self, seat: usize) {
        let mut states = self.states.enter().await;
        states[seat] = State::Hungry;
        if !may_eat(&states, seat) {
            states = self.forks_free[seat].wait(states).await;
        }
        states[seat] = State::Eating;
    }

    async fn put_down(&self, seat: usize) {
        let mut states = self.states.enter().await;
        states[seat] = State::Thinking;
        for neighbour in neighbours(seat, states.len()) {
            if may_eat(&states, neighbour) {
                states = self.forks_free[neighbour].signal(states).await;
            }
        }
    }
}
