//! The shared counter.
//!
//! Several tasks add to one counter. Adding is a read and then a write, and if another task adds in
//! between, the write wipes out its work. Every addition must count.

use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use clap::{Parser, ValueEnum};
use runtime::sync::{DelegationLock, Mutex};
use runtime::task::yield_now;
use support::{Runner, between, say, spawn_named};

/// Tasks add to one counter, and no addition may be lost.
#[derive(Parser, Clone, Copy)]
struct Args {
    /// What protects the counter.
    #[arg(long, value_enum, default_value_t = Solution::Mutex)]
    solution: Solution,

    /// How many tasks add.
    #[arg(long, default_value_t = 4, value_parser = between(1, 1000))]
    tasks: usize,

    /// How many times each task adds one.
    #[arg(long, default_value_t = 100, value_parser = between(1, 1_000_000))]
    additions: usize,

    #[command(flatten)]
    runner: Runner,
}

#[derive(ValueEnum, Clone, Copy)]
enum Solution {
    /// Hold a lock from the read to the write.
    Mutex,
    /// A lock for short holds, which a running task may take ahead of those that wait.
    Adaptive,
    /// Hand the whole addition to whoever has the lock.
    Delegation,
    /// MISTAKE: read, yield, write (a lost update).
    Racy,
}

/// MISTAKE. The read is atomic and so is the write, but the two together are not.
async fn add_racily(counter: &AtomicUsize) {
    let value = counter.load(SeqCst);
    yield_now().await;
    counter.store(value + 1, SeqCst);
}

/// The same three steps. Other tasks still run at the yield, but none can reach the counter.
async fn add_under_mutex(counter: &Mutex<usize>) {
    let mut guard = counter.lock().await;
    let value = *guard;
    yield_now().await;
    *guard = value + 1;
}

/// An adaptive mutex pays off only if its holder keeps running, so there is no yield here.
async fn add_briefly(counter: &Mutex<usize>) {
    *counter.lock().await += 1;
}

/// The closure cannot await, so there is no gap for another task to get into.
async fn add_by_delegation(counter: &DelegationLock<usize>) {
    counter.run(|value| *value += 1).await;
}

enum Counter {
    Mutex(Mutex<usize>),
    Adaptive(Mutex<usize>),
    Delegation(DelegationLock<usize>),
    Racy(AtomicUsize),
}

impl Counter {
    fn new(solution: Solution) -> Self {
        match solution {
            Solution::Mutex => Self::Mutex(Mutex::new(0)),
            Solution::Adaptive => Self::Adaptive(Mutex::adaptive(0)),
            Solution::Delegation => Self::Delegation(DelegationLock::new(0)),
            Solution::Racy => Self::Racy(AtomicUsize::new(0)),
        }
    }

    async fn add_one(&self) {
        match self {
            Self::Mutex(counter) => add_under_mutex(counter).await,
            Self::Adaptive(counter) => add_briefly(counter).await,
            Self::Delegation(counter) => add_by_delegation(counter).await,
            Self::Racy(counter) => add_racily(counter).await,
        }
    }

    async fn value(&self) -> usize {
        match self {
            Self::Mutex(counter) | Self::Adaptive(counter) => *counter.lock().await,
            Self::Delegation(counter) => counter.run(|value| *value).await,
            Self::Racy(counter) => counter.load(SeqCst),
        }
    }
}

fn main() -> ExitCode {
    let args = Args::parse();
    support::title(args.solution);
    args.runner.explore_if(matches!(args.solution, Solution::Racy)).run(|| count(args))
}

async fn count(Args { solution, tasks, additions, .. }: Args) {
    let counter = Arc::new(Counter::new(solution));
    let mut adders = Vec::new();
    for number in 1..=tasks {
        let counter = counter.clone();
        adders.push(spawn_named(&format!("adder {number}"), async move {
            for _ in 0..additions {
                counter.add_one().await;
            }
            let value = counter.value().await;
            say!("adder {number} finished with the counter at {value}");
        }));
    }
    for adder in adders {
        adder.await.unwrap();
    }

    let (total, expected) = (counter.value().await, tasks * additions);
    assert!(total == expected, "updates were lost: the counter is {total}, not {expected}");
    say!("\n{tasks} x {additions} = {total}, so no addition was lost.");
}
