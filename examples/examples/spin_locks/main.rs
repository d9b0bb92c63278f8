//! Spin locks: what lies underneath.
//!
//! Every lock rests on something that the hardware does in one step, or else on plain loads and
//! stores in a very careful order. Here threads race to take each kind of lock for a fixed time.
//! The table shows how fast the lock is, and how evenly it shared out the turns.
//!
//! These locks are for study. A waiter burns its processor, so never use one in an async task.

mod locks;

/// What the locks are built on. `tests/loom.rs` compiles the same locks on loom's versions.
mod platform {
    pub use std::hint::spin_loop;
    pub use std::sync::atomic;
    pub use std::thread::yield_now;
}

use std::sync::Barrier;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use clap::{Parser, ValueEnum};
use locks::SpinLock;
use locks::hardware::{BoundedWait, CompareAndSwap, TestAndSet, Ticket};
use locks::software::{Bakery, Dekker, Peterson};
use support::{Style, between, say};

/// Threads race for a spin lock. Shows each lock's speed, and each thread's share of the turns.
#[derive(Parser)]
struct Args {
    /// Which lock to race for [default: each in turn].
    #[arg(long, value_enum)]
    solution: Option<Solution>,

    /// How many threads race.
    #[arg(long, default_value_t = 2, value_parser = between(2, 64))]
    threads: usize,

    /// How long each race lasts, in milliseconds.
    #[arg(long, default_value_t = 200, value_parser = between(1, 60_000))]
    millis: usize,
}

#[derive(ValueEnum, Clone, Copy)]
enum Solution {
    /// Swap true into a flag until false comes out.
    TestAndSet,
    /// Change a flag only if it is false (LL/SC on ARM).
    CompareAndSwap,
    /// Take a number, and wait until it is called.
    Ticket,
    /// Test-and-set that passes the lock on to the next waiter.
    BoundedWait,
    /// Loads and stores only, for two threads: each offers to go second.
    Peterson,
    /// Loads and stores only, for two threads: they take turns to back down.
    Dekker,
    /// Loads and stores only, for any number: the lowest number goes first.
    Bakery,
}

impl Solution {
    fn suits(self, threads: usize) -> bool {
        threads == 2 || !matches!(self, Self::Peterson | Self::Dekker)
    }

    fn name(self) -> String {
        self.to_possible_value().unwrap().get_name().to_owned()
    }
}

fn main() {
    let Args { solution, threads, millis } = Args::parse();
    let length = Duration::from_millis(millis as u64);
    if let Some(solution) = solution.filter(|solution| !solution.suits(threads)) {
        support::reject(format!("{} is for two threads, not {threads}", solution.name()));
    }

    let heading = format!("{:16} {:>14}   each thread's share", "lock", "turns a second");
    say!("{}", Style::Bold.paint(heading));
    for solution in solution.map_or(Solution::value_variants().to_vec(), |chosen| vec![chosen]) {
        let outcome = match solution {
            _ if !solution.suits(threads) => "(for two threads only)".to_owned(),
            Solution::TestAndSet => race::<TestAndSet>(threads, length),
            Solution::CompareAndSwap => race::<CompareAndSwap>(threads, length),
            Solution::Ticket => race::<Ticket>(threads, length),
            Solution::BoundedWait => race::<BoundedWait>(threads, length),
            Solution::Peterson => race::<Peterson>(threads, length),
            Solution::Dekker => race::<Dekker>(threads, length),
            Solution::Bakery => race::<Bakery>(threads, length),
        };
        say!("{:16} {outcome}", solution.name());
    }
    say!("\nEvery turn added one to a counter that only the lock protected, and none was lost.");
}

/// Returns the rest of the lock's row in the table.
fn race<L: SpinLock + Sync>(threads: usize, length: Duration) -> String {
    let lock = L::new(threads);
    let counter = AtomicU64::new(0);
    let (starting_line, stop) = (Barrier::new(threads + 1), AtomicBool::new(false));

    let run = |me| {
        starting_line.wait();
        let mut turns = 0_u64;
        loop {
            lock.lock(me);
            // Two separate steps, so that a lock that let two threads in would lose updates.
            counter.store(counter.load(Relaxed) + 1, Relaxed);
            lock.unlock(me);
            turns += 1;
            if stop.load(Relaxed) {
                return turns;
            }
        }
    };

    let (turns, elapsed) = thread::scope(|scope| {
        let racers: Vec<_> = (0..threads).map(|me| scope.spawn(move || run(me))).collect();
        let start = Instant::now();
        starting_line.wait();
        thread::sleep(length);
        stop.store(true, Relaxed);
        let turns: Vec<u64> = racers.into_iter().map(|racer| racer.join().unwrap()).collect();
        (turns, start.elapsed())
    });

    let total: u64 = turns.iter().sum();
    assert_eq!(counter.into_inner(), total, "two threads held the lock at once");
    let share = |&turns: &u64| format!(" {:>3.0}%", 100.0 * turns as f64 / total as f64);
    let shares: String = turns.iter().map(share).collect();
    format!("{:>14.0}  {shares}", total as f64 / elapsed.as_secs_f64())
}
