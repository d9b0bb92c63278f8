//! Taking turns.
//!
//! Five tasks must act in numbered order, whatever order they arrive in. They all wait on one
//! condition variable, but each waits for something different: its own number. So whoever finishes
//! cannot wake just one of them and hope that it is the right one.

use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use clap::{Parser, ValueEnum};
use runtime::sync::{Condvar, Mutex};
use support::{Runner, between, say, spawn_named, work};

/// Tasks must act in numbered order.
#[derive(Parser, Clone, Copy)]
struct Args {
    /// Whom to wake after a turn.
    #[arg(long, value_enum, default_value_t = Solution::NotifyAll)]
    solution: Solution,

    /// How many tasks take a turn.
    #[arg(long, default_value_t = 5, value_parser = between(1, 1000))]
    tasks: usize,

    #[command(flatten)]
    runner: Runner,
}

#[derive(ValueEnum, Clone, Copy, PartialEq)]
enum Solution {
    /// Wake everyone, and let each see whether its turn has come.
    NotifyAll,
    /// MISTAKE: wake only one (all end up waiting).
    NotifyOne,
}

struct Turns {
    current: Mutex<usize>,
    changed: Condvar,
}

impl Turns {
    async fn take(&self, mine: usize, act: impl Future<Output = ()>) {
        let current = self.current.lock().await;
        let mut current = self.changed.wait_while(current, |current| *current != mine).await;
        act.await;
        *current += 1;
        self.changed.notify_all();
    }

    /// MISTAKE. If the wrong task is woken, it waits again, and nobody is left to wake the right
    /// one.
    async fn take_and_notify_one(&self, mine: usize, act: impl Future<Output = ()>) {
        let current = self.current.lock().await;
        let mut current = self.changed.wait_while(current, |current| *current != mine).await;
        act.await;
        *current += 1;
        self.changed.notify_one();
    }
}

fn main() -> ExitCode {
    let args = Args::parse();
    support::title(args.solution);
    args.runner.explore_if(args.solution == Solution::NotifyOne).run(|| take_turns(args))
}

async fn take_turns(args: Args) {
    let turns = Arc::new(Turns {
        current: Mutex::new(1).named("current"),
        changed: Condvar::new().named("changed"),
    });
    let last_to_act = Arc::new(AtomicUsize::new(0));

    let mut players = Vec::new();
    for number in (1..=args.tasks).rev() {
        let (turns, last_to_act) = (turns.clone(), last_to_act.clone());
        players.push(spawn_named(&format!("player {number}"), async move {
            say!("player {number} arrives");
            let act = async {
                assert_eq!(
                    last_to_act.swap(number, SeqCst),
                    number - 1,
                    "a player jumped the queue"
                );
                say!("player {number} acts");
                work(20).await;
            };
            match args.solution {
                Solution::NotifyAll => turns.take(number, act).await,
                Solution::NotifyOne => turns.take_and_notify_one(number, act).await,
            }
        }));
        work(20).await;
    }
    for player in players {
        player.await.unwrap();
    }
    say!("\nEveryone acted in numbered order.");
}
