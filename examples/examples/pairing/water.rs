//! Building H₂O.
//!
//! The reactor has two places for hydrogen and one for oxygen, so any three atoms that meet inside
//! it make water.

use runtime::sync::{Barrier, Semaphore};

use crate::Matchmaker;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Atom {
    Hydrogen,
    Oxygen,
}

pub struct Reactor {
    hydrogen: Semaphore,
    oxygen: Semaphore,
    all_three: Barrier,
}

impl Reactor {
    pub fn new() -> Self {
        Self { hydrogen: Semaphore::new(2), oxygen: Semaphore::new(1), all_three: Barrier::new(3) }
    }
}

impl Matchmaker for Reactor {
    type Kind = Atom;

    async fn join(&self, atom: Atom, bond: impl Future<Output = ()>) {
        let places = match atom {
            Atom::Hydrogen => &self.hydrogen,
            Atom::Oxygen => &self.oxygen,
        };
        let _place = places.acquire().await.unwrap();
        // The next molecule cannot pass here until all three of this one give up their places.
        self.all_three.wait().await;
        bond.await;
    }
}
