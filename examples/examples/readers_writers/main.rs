//! Readers and writers.
//!
//! Any number of readers may be in a room together, but a writer must be there alone. Keeping them
//! apart is the easy half. The solutions differ in who goes next, and so in who can be kept waiting
//! for as long as the other side keeps coming.
//!
//! This file sends in the visitors and watches. The solutions are in the files beside it.

mod condvar;
mod rwlock;
mod semaphores;

use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use clap::{Parser, ValueEnum};
use runtime::sync::{Policy, RwLock};
use support::{Runner, Style, Timeline, Turn, between, millis, say, spawn_named, work};

/// Many may read at once, or one may write.
#[derive(Parser, Clone, Copy)]
struct Args {
    /// Who goes next.
    #[arg(long, value_enum, default_value_t = Solution::NoStarve)]
    solution: Solution,

    /// How many tasks read.
    #[arg(long, default_value_t = 3, value_parser = between(1, 100))]
    readers: usize,

    /// How many tasks write.
    #[arg(long, default_value_t = 2, value_parser = between(1, 100))]
    writers: usize,

    /// How many times each task goes in.
    #[arg(long, default_value_t = 6, value_parser = between(1, 1000))]
    turns: usize,

    #[command(flatten)]
    runner: Runner,
}

#[derive(ValueEnum, Clone, Copy)]
enum Solution {
    /// Semaphores: a reader may always join other readers, so writers can starve.
    ReadersFirst,
    /// Semaphores: a waiting writer keeps new readers out, so readers can starve.
    WritersFirst,
    /// Semaphores: everyone queues at one turnstile, so nobody starves.
    NoStarve,
    /// Counts of active and waiting readers and writers, with writers first.
    Condvar,
    /// RwLock, under each of its four policies.
    Rwlock,
}

/// What every solution provides. Each method waits until it may go in, awaits its argument, and
/// leaves.
trait Door: Send + Sync + 'static {
    fn read(&self, reading: impl Future<Output = ()> + Send) -> impl Future<Output = ()> + Send;
    fn write(&self, writing: impl Future<Output = ()> + Send) -> impl Future<Output = ()> + Send;
}

fn main() -> ExitCode {
    let args = Args::parse();
    support::title(args.solution);
    args.runner.run(|| async {
        match args.solution {
            Solution::ReadersFirst => watch(semaphores::ReadersFirst::new(), args).await,
            Solution::WritersFirst => watch(semaphores::WritersFirst::new(), args).await,
            Solution::NoStarve => watch(semaphores::NoStarve::new(), args).await,
            Solution::Condvar => watch(condvar::Counting::default(), args).await,
            Solution::Rwlock => {
                use Policy::{Fifo, PhaseFair, PreferReaders, PreferWriters};
                for policy in [Fifo, PhaseFair, PreferReaders, PreferWriters] {
                    say!("{}", Style::Bold.paint(format!("Policy::{policy:?}")));
                    watch(RwLock::with_policy((), policy), args).await;
                }
            }
        }
        say!("Every writer had the room to itself.");
    })
}

#[derive(Clone, Copy, PartialEq)]
enum Side {
    Reader,
    Writer,
}

async fn watch(door: impl Door, args: Args) {
    let (door, room) = (Arc::new(door), Arc::new(Room::default()));
    let readers = (1..=args.readers).map(|n| (Side::Reader, format!("reader {n}")));
    let writers = (1..=args.writers).map(|n| (Side::Writer, format!("writer {n}")));

    let mut visitors = Vec::new();
    for (side, name) in readers.chain(writers) {
        let task = spawn_named(&name, visit(door.clone(), room.clone(), side, args.turns));
        visitors.push((side, name, task));
        // Staggered, so that one reader is still inside when the next arrives.
        work(11).await;
    }

    let mut timeline = Timeline::new("inside", "turns");
    let (mut reads, mut writes) = (Vec::new(), Vec::new());
    for (side, name, task) in visitors {
        let turns = task.await.unwrap();
        match side {
            Side::Reader => reads.extend_from_slice(&turns),
            Side::Writer => writes.extend_from_slice(&turns),
        }
        timeline.add(name, turns);
    }
    say!("{timeline}\n");
    say!("Readers {}", treatment(&reads, &writes));
    say!("Writers {}\n", treatment(&writes, &reads));
}

async fn visit(door: Arc<impl Door>, room: Arc<Room>, side: Side, turns: usize) -> Vec<Turn> {
    let mut taken = Vec::new();
    for _ in 0..turns {
        let mut turn = Turn::ask();
        match side {
            Side::Reader => door.read(turn.take(room.read())).await,
            Side::Writer => door.write(turn.take(room.write())).await,
        }
        taken.push(turn);
        work(10).await;
    }
    taken
}

/// Says how one side fared. In a run that ends nobody waits for ever, so we call it starving when
/// most of the other side's turns jump ahead of a single one of ours.
fn treatment(ours: &[Turn], theirs: &[Turn]) -> String {
    let overtakers = |turn: &Turn| {
        theirs.iter().filter(|other| other.asked > turn.asked && other.began < turn.began).count()
    };
    let overtaken = ours.iter().map(overtakers).max().unwrap_or(0);
    let longest = millis(ours.iter().map(Turn::wait).max().unwrap_or_default());

    let verdict = if overtaken > theirs.len() / 2 {
        Style::Red.paint("starved")
    } else {
        Style::Green.paint("did not starve")
    };
    format!("{verdict}: waited up to {longest}, and were overtaken up to {overtaken} times.")
}

/// Checks who is inside. It keeps nobody out.
#[derive(Default)]
struct Room {
    readers: AtomicUsize,
    writers: AtomicUsize,
}

impl Room {
    async fn read(&self) {
        self.readers.fetch_add(1, SeqCst);
        assert_eq!(self.writers.load(SeqCst), 0, "a reader walked in on a writer");
        work(30).await;
        self.readers.fetch_sub(1, SeqCst);
    }

    async fn write(&self) {
        assert_eq!(self.writers.fetch_add(1, SeqCst), 0, "a writer walked in on a writer");
        assert_eq!(self.readers.load(SeqCst), 0, "a writer walked in on a reader");
        work(25).await;
        self.writers.fetch_sub(1, SeqCst);
    }
}
