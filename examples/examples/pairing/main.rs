//! Forming groups.
//!
//! Tasks of different kinds arrive in any order, and may leave only in groups of a certain make-up.
//! A group leaves whole, and one group at a time: all of its members are out before any of the
//! next.
//!
//! This file sends in the arrivals and watches the exit. The solutions are in the files beside it.

mod dancers;
mod party;
mod water;

use std::fmt::Debug;
use std::process::ExitCode;
use std::sync::Arc;

use clap::{Parser, ValueEnum};
use dancers::Dancer::{Follower, Leader};
use fastrand::Rng;
use party::Role::{self, Fighter, Healer, Tank};
use runtime::task::JoinSet;
use support::{Runner, between, say, work};
use water::Atom::{Hydrogen, Oxygen};

/// Tasks arrive one by one, and leave in whole groups, one group at a time.
#[derive(Parser, Clone, Copy)]
struct Args {
    /// What makes a group.
    #[arg(long, value_enum, default_value_t = Solution::Dancers)]
    solution: Solution,

    /// How many groups' worth of tasks arrive.
    #[arg(long, default_value_t = 4, value_parser = between(1, 1000))]
    groups: usize,

    #[command(flatten)]
    runner: Runner,
}

#[derive(ValueEnum, Clone, Copy)]
enum Solution {
    /// A leader and a follower.
    Dancers,
    /// Two hydrogen atoms and one oxygen atom.
    Water,
    /// Five players, with each of three roles at least once.
    Party,
}

/// What every solution provides.
trait Matchmaker: Send + Sync + 'static {
    type Kind: Copy + Debug + PartialEq + Send + Sync;

    /// Waits for a group, then awaits `leave` while no other group is leaving.
    fn join(
        &self,
        kind: Self::Kind,
        leave: impl Future<Output = ()> + Send,
    ) -> impl Future<Output = ()> + Send;
}

fn main() -> ExitCode {
    let Args { solution, groups, runner } = Args::parse();
    support::title(solution);
    runner.run(|| async {
        match solution {
            Solution::Dancers => {
                let pair = [Leader, Follower];
                gather(dancers::Floor::new(), pair.repeat(groups), Exit::new(2, &pair)).await;
            }
            Solution::Water => {
                let molecule = [Hydrogen, Hydrogen, Oxygen];
                gather(water::Reactor::new(), molecule.repeat(groups), Exit::new(3, &molecule))
                    .await;
            }
            Solution::Party => {
                let players = [Tank, Healer, Fighter, Fighter, Fighter].repeat(groups);
                let lobby = party::Lobby::new(players.len());
                gather(lobby, players, Exit::new(party::SIZE, &Role::ALL)).await;
            }
        }
    })
}

async fn gather<M: Matchmaker>(matchmaker: M, mut arrivals: Vec<M::Kind>, exit: Exit<M::Kind>) {
    // A fixed seed, so that the explorer can replay a run.
    Rng::with_seed(1).shuffle(&mut arrivals);
    let (matchmaker, exit) = (Arc::new(matchmaker), Arc::new(exit));

    let mut tasks = JoinSet::new();
    for (number, kind) in (1..).zip(arrivals) {
        let (matchmaker, exit) = (matchmaker.clone(), exit.clone());
        tasks.spawn(async move {
            work(25 * number).await;
            say!("{kind:?} {number} arrives");
            let mut left_behind = Some(kind);
            let leave = async {
                exit.pass(kind, number).await;
                left_behind = None;
            };
            matchmaker.join(kind, leave).await;
            left_behind
        });
    }
    let left_behind: Vec<_> = tasks.join_all().await.into_iter().flatten().collect();

    assert!(exit.passing.lock().unwrap().is_empty(), "part of a group never left");
    assert!(!exit.could_form_group(&left_behind), "{left_behind:?} could have left");
    say!("\nEvery group left whole, and on its own.");
    if !left_behind.is_empty() {
        say!("No group could be made from the rest: {left_behind:?}.");
    }
}

/// Counts off those who leave, and checks that each batch is a group. It holds nobody back.
struct Exit<Kind> {
    group_size: usize,
    required: Vec<Kind>,
    passing: std::sync::Mutex<Vec<(Kind, usize)>>,
}

impl<Kind: Copy + Debug + PartialEq> Exit<Kind> {
    fn new(group_size: usize, required: &[Kind]) -> Self {
        Self { group_size, required: required.to_vec(), passing: Default::default() }
    }

    async fn pass(&self, kind: Kind, number: usize) {
        work(5).await;
        let mut passing = self.passing.lock().unwrap();
        passing.push((kind, number));
        if passing.len() == self.group_size {
            let (kinds, names): (Vec<_>, Vec<_>) = passing
                .drain(..)
                .map(|(kind, number)| (kind, format!("{kind:?} {number}")))
                .unzip();
            assert!(self.could_form_group(&kinds), "{kinds:?} left together");
            say!("    leaving together: {}", names.join(", "));
        }
    }

    fn could_form_group(&self, kinds: &[Kind]) -> bool {
        let count = |among: &[Kind], kind| among.iter().filter(|&other| other == kind).count();
        kinds.len() >= self.group_size
            && self.required.iter().all(|kind| count(kinds, kind) >= count(&self.required, kind))
    }
}
