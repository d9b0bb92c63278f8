//! The reusable barrier.
//!
//! Workers go through several rounds, and nobody may start a round until everyone has finished the
//! last. The hard part is using the barrier again: a fast worker must not lap the others and slip
//! through while it is still open for the round before.

use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use clap::{Parser, ValueEnum};
use runtime::sync::{Barrier, Condvar, Mutex, Semaphore};
use runtime::task::JoinSet;
use support::{Runner, between, say, work};

/// Nobody starts a round until everyone has finished the last.
#[derive(Parser, Clone, Copy)]
struct Args {
    /// What the barrier is built from.
    #[arg(long, value_enum, default_value_t = Solution::Builtin)]
    solution: Solution,

    /// How many tasks meet at the barrier.
    #[arg(long, default_value_t = 4, value_parser = between(1, 1000))]
    workers: usize,

    /// How many times they meet.
    #[arg(long, default_value_t = 3, value_parser = between(1, 100_000))]
    rounds: usize,

    #[command(flatten)]
    runner: Runner,
}

#[derive(ValueEnum, Clone, Copy)]
enum Solution {
    /// Barrier, ready made.
    Builtin,
    /// Two turnstiles made of semaphores, of which one is always shut.
    Turnstiles,
    /// A condition variable and a round number.
    Condvar,
}

/// What every solution provides.
trait MeetingPoint: Send + Sync + 'static {
    fn new(workers: usize) -> Self;

    /// Waits until all the workers have called it.
    fn meet(&self) -> impl Future<Output = ()> + Send;
}

impl MeetingPoint for Barrier {
    fn new(workers: usize) -> Self {
        Barrier::new(workers)
    }

    async fn meet(&self) {
        self.wait().await;
    }
}

/// An airlock. The exit opens only when everyone is through the entrance, so a worker who comes
/// round again finds the entrance shut.
struct Turnstiles {
    workers: usize,
    inside: Mutex<usize>,
    entrance: Semaphore,
    exit: Semaphore,
}

impl MeetingPoint for Turnstiles {
    fn new(workers: usize) -> Self {
        let (entrance, exit) = (Semaphore::new(0), Semaphore::new(0));
        Self { workers, inside: Mutex::new(0), entrance, exit }
    }

    async fn meet(&self) {
        let mut inside = self.inside.lock().await;
        *inside += 1;
        if *inside == self.workers {
            self.entrance.add_permits(self.workers);
        }
        drop(inside);
        self.entrance.acquire().await.unwrap().forget();

        let mut inside = self.inside.lock().await;
        *inside -= 1;
        if *inside == 0 {
            self.exit.add_permits(self.workers);
        }
        drop(inside);
        self.exit.acquire().await.unwrap().forget();
    }
}

/// Workers wait for the round to change. They cannot wait on the number of arrivals, which is reset
/// and may be rising again by the time that they wake.
struct Rounds {
    workers: usize,
    progress: Mutex<Progress>,
    next_round: Condvar,
}

#[derive(Default)]
struct Progress {
    round: usize,
    arrived: usize,
}

impl MeetingPoint for Rounds {
    fn new(workers: usize) -> Self {
        Self { workers, progress: Mutex::default(), next_round: Condvar::new() }
    }

    async fn meet(&self) {
        let mut progress = self.progress.lock().await;
        let round = progress.round;
        progress.arrived += 1;
        if progress.arrived == self.workers {
            *progress = Progress { round: round + 1, arrived: 0 };
            self.next_round.notify_all();
        }
        while progress.round == round {
            progress = self.next_round.wait(progress).await;
        }
    }
}

fn main() -> ExitCode {
    let args = Args::parse();
    support::title(args.solution);
    args.runner.run(|| async {
        match args.solution {
            Solution::Builtin => work_in_rounds::<Barrier>(args).await,
            Solution::Turnstiles => work_in_rounds::<Turnstiles>(args).await,
            Solution::Condvar => work_in_rounds::<Rounds>(args).await,
        }
    })
}

async fn work_in_rounds<B: MeetingPoint>(Args { workers, rounds, .. }: Args) {
    let barrier = Arc::new(B::new(workers));
    let jobs_done = Arc::new(AtomicUsize::new(0));

    let mut tasks = JoinSet::new();
    for worker in 1..=workers {
        let (barrier, jobs_done) = (barrier.clone(), jobs_done.clone());
        tasks.spawn(async move {
            for round in 1..=rounds {
                // A different worker is the slowest each time.
                let millis = 20 + 30 * ((worker + round) % 4);
                work(millis).await;
                say!("round {round}: worker {worker} arrives after {millis:>3} ms of work");
                jobs_done.fetch_add(1, SeqCst);

                barrier.meet().await;

                let all_arrived = jobs_done.load(SeqCst) >= round * workers;
                assert!(all_arrived, "worker {worker} left round {round} early");
            }
        });
    }
    tasks.join_all().await;
    say!("\nNobody started a round before everyone had finished the last.");
}
