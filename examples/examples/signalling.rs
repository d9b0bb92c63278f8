//! Signalling: the small patterns that larger solutions are made from.
//!
//! One task must wait until another has done something. A semaphore that starts at zero does this
//! whichever task gets there first, because it remembers a signal. A condition variable does not
//! remember, so it needs a flag beside it.
//!
//! The textbook's wait (P) is `acquire` and then `forget`, since a permit that is dropped goes back
//! to its semaphore. Signal (V) is `add_permits(1)`.

use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};

use clap::{Parser, ValueEnum};
use runtime::sync::{Condvar, Mutex, Semaphore};
use runtime::task::JoinSet;
use support::{Runner, between, say, spawn_named, work};

/// One task waits until another has done something.
#[derive(Parser, Clone, Copy)]
struct Args {
    /// Which pattern to show.
    #[arg(long, value_enum, default_value_t = Solution::Signal)]
    solution: Solution,

    /// For multiplex: how many tasks want to go in.
    #[arg(long, default_value_t = 6, value_parser = between(1, 1000))]
    tasks: usize,

    /// For multiplex: how many may be inside at once.
    #[arg(long, default_value_t = 3, value_parser = between(1, 1000))]
    limit: usize,

    #[command(flatten)]
    runner: Runner,
}

#[derive(ValueEnum, Clone, Copy)]
enum Solution {
    /// One task goes on only after another has acted.
    Signal,
    /// Neither of two tasks goes on until both have arrived.
    Rendezvous,
    /// Only so many tasks are inside at once.
    Multiplex,
    /// A parent waits for its child, with a flag and a condition variable.
    Join,
    /// MISTAKE: a rendezvous where both wait, then signal (deadlock).
    WaitFirst,
    /// MISTAKE: a join with no flag (a lost signal).
    JoinNoFlag,
}

fn main() -> ExitCode {
    let args = Args::parse();
    support::title(args.solution);
    let mistaken = matches!(args.solution, Solution::WaitFirst | Solution::JoinNoFlag);
    args.runner.explore_if(mistaken).run(|| async {
        match args.solution {
            Solution::Signal => signal().await,
            Solution::Rendezvous | Solution::WaitFirst => meeting(args.solution).await,
            Solution::Multiplex => multiplex(args.tasks, args.limit).await,
            Solution::Join => join().await,
            Solution::JoinNoFlag => join_no_flag().await,
        }
    })
}

async fn signal() {
    let written = Arc::new(Semaphore::new(0));
    let letter = Deed::new("the writer finishes a letter");

    spawn_named("writer", {
        let (written, letter) = (written.clone(), letter.clone());
        async move {
            letter.perform(100).await;
            written.add_permits(1);
        }
    });

    say!("the reader waits");
    written.acquire().await.unwrap().forget();
    letter.check_done_before("the reader reads it");
}

async fn rendezvous(i_arrived: &Semaphore, they_arrived: &Semaphore) {
    i_arrived.add_permits(1);
    they_arrived.acquire().await.unwrap().forget();
}

/// MISTAKE. Each waits for a signal that the other will send only after its own wait.
async fn wait_first(i_arrived: &Semaphore, they_arrived: &Semaphore) {
    they_arrived.acquire().await.unwrap().forget();
    i_arrived.add_permits(1);
}

/// Ann and Bob meet, by one of the two functions above.
async fn meeting(solution: Solution) {
    let arrived = ["Ann arrived", "Bob arrived"].map(|name| Semaphore::new(0).named(name));
    let arrived = Arc::new(arrived);
    let arrivals = [Deed::new("Ann arrives"), Deed::new("Bob arrives")];

    let friends = [("Ann", 0, 1), ("Bob", 1, 0)].map(|(name, me, them)| {
        let (arrived, arrivals) = (arrived.clone(), arrivals.clone());
        spawn_named(name, async move {
            arrivals[me].perform(50 + 100 * me).await;
            match solution {
                Solution::WaitFirst => wait_first(&arrived[me], &arrived[them]).await,
                _ => rendezvous(&arrived[me], &arrived[them]).await,
            }
            arrivals[them].check_done_before(&format!("{name} goes on"));
        })
    });
    for friend in friends {
        friend.await.unwrap();
    }
}

async fn multiplex(tasks: usize, limit: usize) {
    let places = Arc::new(Semaphore::new(limit));
    let inside = Arc::new(AtomicUsize::new(0));

    let mut visitors = JoinSet::new();
    for number in 1..=tasks {
        let (places, inside) = (places.clone(), inside.clone());
        visitors.spawn(async move {
            let _place = places.acquire().await.unwrap();

            let count = inside.fetch_add(1, SeqCst) + 1;
            assert!(count <= limit, "{count} are inside, but the limit is {limit}");
            say!("task {number} goes in, making {count} of {limit}");
            work(50 + 20 * (number % 4)).await;
            say!("task {number} leaves");
            inside.fetch_sub(1, SeqCst);
        });
    }
    visitors.join_all().await;
}

/// This is how to build a join. To use one, await the `JoinHandle` that `spawn` returns.
async fn join() {
    let shared = Arc::new((Mutex::new(false), Condvar::new()));
    let job = Deed::new("the child finishes its job");

    spawn_named("child", {
        let (shared, job) = (shared.clone(), job.clone());
        async move {
            job.perform(100).await;
            let (done, finished) = &*shared;
            *done.lock().await = true;
            finished.notify_one();
        }
    });

    say!("the parent waits");
    let (done, finished) = &*shared;
    let mut done = done.lock().await;
    while !*done {
        done = finished.wait(done).await;
    }
    job.check_done_before("the parent goes on");
}

/// MISTAKE. If the child finishes first, it notifies nobody, and the parent then waits for ever.
async fn join_no_flag() {
    let shared = Arc::new((Mutex::new(()).named("mutex"), Condvar::new().named("finished")));
    let job = Deed::new("the child finishes its job");

    spawn_named("child", {
        let (shared, job) = (shared.clone(), job.clone());
        async move {
            job.perform(100).await;
            let (mutex, finished) = &*shared;
            let _guard = mutex.lock().await;
            finished.notify_one();
        }
    });

    let (mutex, finished) = &*shared;
    let _guard = finished.wait(mutex.lock().await).await;
    job.check_done_before("the parent goes on");
}

/// Something that one task does and another relies on. It checks the order, and enforces nothing.
struct Deed {
    description: &'static str,
    done: AtomicBool,
}

impl Deed {
    fn new(description: &'static str) -> Arc<Self> {
        Arc::new(Self { description, done: AtomicBool::new(false) })
    }

    async fn perform(&self, millis: usize) {
        work(millis).await;
        say!("{}", self.description);
        self.done.store(true, SeqCst);
    }

    fn check_done_before(&self, sequel: &str) {
        assert!(self.done.load(SeqCst), "{sequel} before {}", self.description);
        say!("{sequel}");
    }
}
