//! The bounded buffer, or producers and consumers.
//!
//! Producers put items into a buffer with a fixed number of slots, and consumers take them out. A
//! producer must wait while the buffer is full, and a consumer while it is empty. No item may be
//! lost, repeated or overtaken.
//!
//! This file makes the items and checks them. The solutions are in the files beside it.

mod channel;
mod condvar;
mod monitor;
mod semaphores;
mod slots;

use std::fmt;
use std::process::ExitCode;
use std::sync::Arc;

use clap::{Parser, ValueEnum};
use runtime::time::{Duration, Instant};
use support::{Runner, between, millis, say, spawn_named, work};

/// Producers and consumers share a buffer with a fixed number of slots.
#[derive(Parser, Clone, Copy)]
struct Args {
    /// What the buffer is built from.
    #[arg(long, value_enum, default_value_t = Solution::Semaphores)]
    solution: Solution,

    /// How many items the buffer holds.
    #[arg(long, default_value_t = 2, value_parser = between(1, 100_000))]
    slots: usize,

    /// How many tasks put items in.
    #[arg(long, default_value_t = 3, value_parser = between(1, 26))]
    producers: usize,

    /// How many tasks take items out.
    #[arg(long, default_value_t = 2, value_parser = between(1, 100))]
    consumers: usize,

    /// How many items each producer makes.
    #[arg(long, default_value_t = 6, value_parser = between(1, 100_000))]
    items: usize,

    #[command(flatten)]
    runner: Runner,
}

#[derive(ValueEnum, Clone, Copy)]
enum Solution {
    /// One semaphore counts the empty slots, another the full ones.
    Semaphores,
    /// A mutex and two condition variables, with `while` around each wait.
    Condvar,
    /// Hoare's monitor, where `if` is enough.
    Monitor,
    /// A channel, which is a bounded buffer ready made.
    Channel,
    /// MISTAKE: lock the mutex before waiting on the semaphore (deadlock).
    MutexFirst,
    /// MISTAKE: `if` around a condition variable's wait (takes from an empty buffer).
    CondvarIf,
}

/// What every solution provides.
trait Buffer: Send + Sync + 'static {
    fn new(slots: usize) -> Self;

    /// Waits for an empty slot, and fills it.
    fn put(&self, item: Item) -> impl Future<Output = ()> + Send;

    /// Waits for an item, and takes the oldest.
    fn take(&self) -> impl Future<Output = Item> + Send;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Item {
    producer: char,
    number: usize,
}

impl fmt::Display for Item {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.producer, self.number)
    }
}

fn main() -> ExitCode {
    let args = Args::parse();
    support::title(args.solution);
    let mistaken = matches!(args.solution, Solution::MutexFirst | Solution::CondvarIf);
    args.runner.explore_if(mistaken).run(|| async {
        match args.solution {
            Solution::Semaphores => trade::<semaphores::Semaphores>(args).await,
            Solution::Condvar => trade::<condvar::Condvars>(args).await,
            Solution::Monitor => trade::<monitor::HoareMonitor>(args).await,
            Solution::Channel => trade::<channel::Channel>(args).await,
            Solution::MutexFirst => trade::<semaphores::MutexFirst>(args).await,
            Solution::CondvarIf => trade::<condvar::CondvarIf>(args).await,
        }
    })
}

async fn trade<B: Buffer>(args: Args) {
    let buffer = Arc::new(B::new(args.slots));

    let mut made = Vec::new();
    let mut producers = Vec::new();
    for producer in ('A'..='Z').take(args.producers) {
        let items: Vec<_> = (1..=args.items).map(|number| Item { producer, number }).collect();
        made.extend_from_slice(&items);
        let name = format!("producer {producer}");
        producers.push((spawn_named(&name, produce(buffer.clone(), items)), name));
    }

    let mut consumers = Vec::new();
    for consumer in 0..args.consumers {
        // The shares add up to what is made, even if it does not divide evenly.
        let share = (made.len() + consumer) / args.consumers;
        let name = format!("consumer {}", consumer + 1);
        consumers.push((spawn_named(&name, consume(buffer.clone(), share)), name));
    }

    for (task, name) in producers {
        let waited = task.await.unwrap();
        say!("{name} waited {:>6} for slots", millis(waited));
    }
    let mut taken = Vec::new();
    for (task, name) in consumers {
        let (waited, items) = task.await.unwrap();
        let list: String = items.iter().map(|item| format!(" {item}")).collect();
        say!("{name} waited {:>6} for items:{list}", millis(waited));
        taken.extend(items);
    }

    taken.sort();
    assert_eq!(taken, made, "items were lost or repeated");
    say!("\nAll {} items arrived, once each and in the order they were made.", made.len());
}

/// Returns the time spent waiting.
async fn produce(buffer: Arc<impl Buffer>, items: Vec<Item>) -> Duration {
    let mut waited = Duration::ZERO;
    for item in items {
        work(20).await;
        let asked = Instant::now();
        buffer.put(item).await;
        waited += asked.elapsed();
    }
    waited
}

/// Returns the time spent waiting, and what was taken.
async fn consume(buffer: Arc<impl Buffer>, share: usize) -> (Duration, Vec<Item>) {
    let mut waited = Duration::ZERO;
    let mut items: Vec<Item> = Vec::new();
    for _ in 0..share {
        let asked = Instant::now();
        let item = buffer.take().await;
        waited += asked.elapsed();

        if let Some(previous) = items.iter().rfind(|other| other.producer == item.producer) {
            assert!(previous.number < item.number, "{previous} overtook {item}");
        }
        items.push(item);
        work(30).await;
    }
    (waited, items)
}
