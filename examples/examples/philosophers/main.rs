//! The dining philosophers.
//!
//! Five philosophers sit at a round table with one fork between each pair. Each thinks for a
//! while, then needs both of the forks beside them to eat. Neighbours must never eat together, and
//! everyone must get to finish dinner.
//!
//! This file lays the table and watches. The solutions are in the files beside it, and each is a
//! function that waits for the forks, awaits a `meal` and puts the forks back.

mod forks;
mod monitor;
mod retry;
mod states;

use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, LazyLock};

use clap::{Parser, ValueEnum};
use fastrand::Rng;
use runtime::sync::{Mutex, Semaphore};
use support::{Runner, Timeline, Turn, between, say, spawn_named, work};

const MOST_SEATS: usize = 100;

/// Philosophers share the forks between them, and each needs two to eat.
#[derive(Parser, Clone, Copy)]
struct Args {
    /// How they get their forks.
    #[arg(long, value_enum, default_value_t = Solution::Ordered)]
    solution: Solution,

    /// How many sit at the table.
    #[arg(long, default_value_t = 5, value_parser = between(2, MOST_SEATS))]
    philosophers: usize,

    /// How many times each eats.
    #[arg(long, default_value_t = 4, value_parser = between(1, 10_000))]
    meals: usize,

    #[command(flatten)]
    runner: Runner,
}

#[derive(ValueEnum, Clone, Copy)]
enum Solution {
    /// Everyone takes their lower-numbered fork first.
    Ordered,
    /// Odd seats start with the left fork, even seats with the right.
    OddEven,
    /// A footman keeps one seat empty.
    Footman,
    /// One lock for the whole table, so only one eats.
    OneAtATime,
    /// Both forks or neither, with acquire_all.
    AllAtOnce,
    /// A state and a semaphore for each philosopher.
    States,
    /// A state and a condition for each philosopher, in a monitor.
    Monitor,
    /// If the second fork is taken, put the first down and wait a random time.
    BackOff,
    /// MISTAKE: everyone takes the left fork first (deadlock).
    Naive,
    /// MISTAKE: as back-off, but everyone waits the same time (livelock).
    Polite,
}

fn main() -> ExitCode {
    let args = Args::parse();
    support::title(args.solution);
    let mistaken = matches!(args.solution, Solution::Naive | Solution::Polite);
    args.runner.explore_if(mistaken).run(|| dinner(args))
}

async fn dinner(args: Args) {
    let table = Arc::new(Table::new(args.philosophers));
    let mut philosophers = Vec::new();
    for seat in 0..args.philosophers {
        let name = format!("philosopher {seat}");
        let task = spawn_named(&name, philosopher(table.clone(), seat, args));
        philosophers.push((name, task));
    }

    let mut timeline = Timeline::new("eating", "meals");
    let mut meals_served = 0;
    for (name, task) in philosophers {
        let meals = task.await.unwrap();
        meals_served += meals.len();
        timeline.add(name, meals);
    }
    say!("{timeline}\n");
    say!("{meals_served} meals were eaten, at most {} at once.", timeline.most_at_once());
    say!("No two neighbours ever ate together.");
}

async fn philosopher(table: Arc<Table>, seat: usize, args: Args) -> Vec<Turn> {
    let (left, right) = (seat, (seat + 1) % args.philosophers);
    let (left_fork, right_fork) = (&table.forks[left], &table.forks[right]);
    // A fixed seed, so that the explorer can replay a run.
    let mut dice = Rng::with_seed(seat as u64);

    let mut meals = Vec::new();
    for _ in 0..args.meals {
        work(20).await; // Think.

        let mut turn = Turn::ask();
        let meal = turn.take(table.eat(seat));
        match args.solution {
            Solution::Ordered => forks::ordered(&table.forks, left, right, meal).await,
            Solution::OddEven => forks::odd_even(seat, left_fork, right_fork, meal).await,
            Solution::Footman => forks::footman(&table.seats, left_fork, right_fork, meal).await,
            Solution::OneAtATime => {
                forks::one_at_a_time(&table.whole_table, left_fork, right_fork, meal).await;
            }
            Solution::AllAtOnce => {
                let forks = &table.semaphore_forks;
                forks::all_at_once(&forks[left], &forks[right], meal).await;
            }
            Solution::States => table.states.dine(seat, meal).await,
            Solution::Monitor => table.monitor.dine(seat, meal).await,
            Solution::BackOff => retry::back_off(left_fork, right_fork, &mut dice, meal).await,
            Solution::Naive => forks::naive(left_fork, right_fork, meal).await,
            Solution::Polite => retry::polite(left_fork, right_fork, meal).await,
        }
        meals.push(turn);
    }
    meals
}

/// What all the solutions need between them. Each uses only a field or two.
struct Table {
    forks: Vec<forks::Fork>,
    semaphore_forks: Vec<Semaphore>,
    seats: Semaphore,
    whole_table: Mutex<()>,
    states: states::Table,
    monitor: monitor::Table,
    /// For checking the solutions. None of them looks at it.
    eating: Vec<AtomicBool>,
}

impl Table {
    fn new(size: usize) -> Self {
        // The name that a lock has in reports must last for ever.
        static FORK_NAMES: LazyLock<Vec<String>> =
            LazyLock::new(|| (0..MOST_SEATS).map(|fork| format!("fork {fork}")).collect());

        Self {
            forks: (0..size).map(|fork| Mutex::new(()).named(&FORK_NAMES[fork])).collect(),
            semaphore_forks: (0..size).map(|_| Semaphore::new(1)).collect(),
            seats: Semaphore::new(size - 1),
            whole_table: Mutex::new(()),
            states: states::Table::new(size),
            monitor: monitor::Table::new(size),
            eating: (0..size).map(|_| AtomicBool::new(false)).collect(),
        }
    }

    async fn eat(&self, seat: usize) {
        self.eating[seat].store(true, SeqCst);
        for neighbour in neighbours(seat, self.eating.len()) {
            assert!(!self.eating[neighbour].load(SeqCst), "{seat} and {neighbour} share a fork");
        }
        work(30).await;
        self.eating[seat].store(false, SeqCst);
    }
}

/// The seats on either side of `seat`.
fn neighbours(seat: usize, seats: usize) -> [usize; 2] {
    [(seat + seats - 1) % seats, (seat + 1) % seats]
}
