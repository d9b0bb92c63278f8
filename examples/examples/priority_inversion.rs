//! Priority inversion, and its cure.
//!
//! A low task holds a lock that a high task needs, and a crowd of normal tasks keeps the low one off
//! the processor. So the high task waits for the crowd, which it outranks. A mutex knows who holds
//! it, and lends the holder its waiter's priority. A semaphore cannot: anyone may add a permit.
//!
//! All the tasks share one thread. Time is counted in slices, each of which stands for a millisecond
//! of computing, so the output is the same every time.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use clap::Parser;
use runtime::sync::{Latch, Mutex, Semaphore};
use runtime::task::{self, JoinHandle, Priority, yield_now};
use runtime::time::{Duration, Instant};
use support::{Style, Timeline, Turn, between, millis, say};

const HOLDER_SLICES: usize = 3;
const CROWD_SLICES: usize = 12;
const URGENT_SLICES: usize = 2;

/// A high task waits for a low one's lock: first a semaphore, then a mutex.
#[derive(Parser)]
struct Args {
    /// How many normal tasks compete for the processor.
    #[arg(long, default_value_t = 4, value_parser = between(0, 20))]
    crowd: usize,
}

enum Lock {
    Semaphore(Semaphore),
    Mutex(Mutex<()>),
}

impl Lock {
    async fn hold<T>(&self, work: impl Future<Output = T>) -> T {
        match self {
            Self::Semaphore(semaphore) => {
                let _permit = semaphore.acquire().await.unwrap();
                work.await
            }
            Self::Mutex(mutex) => {
                let _guard = mutex.lock().await;
                work.await
            }
        }
    }
}

struct Machine {
    lock: Lock,
    /// Opens once the low task has the lock.
    taken: Latch,
    started: Instant,
    slices: AtomicU64,
}

impl Machine {
    fn now(&self) -> Instant {
        self.started + Duration::from_millis(self.slices.load(SeqCst))
    }

    /// Computes for so many slices, and lets the scheduler choose again between them.
    async fn compute(&self, mut ready_since: Instant, slices: usize) -> Vec<Turn> {
        let mut turns = Vec::new();
        for slice in 0..slices {
            if slice > 0 {
                yield_now().await;
            }
            let began = self.now();
            self.slices.fetch_add(1, SeqCst);
            turns.push(Turn { asked: ready_since, began, ended: self.now() });
            ready_since = self.now();
        }
        turns
    }
}

/// Also returns the priority at which it finished its work.
async fn low(machine: Arc<Machine>) -> (Vec<Turn>, Priority) {
    let work = async {
        machine.taken.count_down();
        (machine.compute(machine.now(), HOLDER_SLICES).await, task::priority())
    };
    let outcome = machine.lock.hold(work).await;
    assert_eq!(task::priority(), Priority::Low, "a loan must end with the hold");
    outcome
}

async fn normal(machine: Arc<Machine>) -> Vec<Turn> {
    machine.taken.wait().await;
    machine.compute(machine.started, CROWD_SLICES).await
}

async fn high(machine: Arc<Machine>) -> Vec<Turn> {
    machine.taken.wait().await;
    machine.lock.hold(machine.compute(machine.now(), URGENT_SLICES)).await
}

fn spawn_at<F>(priority: Priority, future: F) -> JoinHandle<F::Output>
where
    F: Future<Output: Send> + Send + 'static,
{
    task::Builder::new().priority(priority).spawn(future).expect("the runtime is running")
}

/// Draws one run, and returns the priority that the holder reached.
async fn show(name: &str, lock: Lock, crowd: usize) -> Priority {
    let (taken, started, slices) = (Latch::new(1), Instant::now(), AtomicU64::new(0));
    let machine = Arc::new(Machine { lock, taken, started, slices });
    let high = spawn_at(Priority::High, high(machine.clone()));
    let crowd: Vec<_> =
        (0..crowd).map(|_| spawn_at(Priority::Normal, normal(machine.clone()))).collect();
    let low = spawn_at(Priority::Low, low(machine));

    let mut timeline = Timeline::new("running", "turns");
    let urgent = high.await.unwrap();
    let wait = millis(urgent[0].wait());
    timeline.add("high".to_owned(), urgent);
    for (number, task) in (1..).zip(crowd) {
        timeline.add(format!("normal {number}"), task.await.unwrap());
    }
    let (turns, reached) = low.await.unwrap();
    timeline.add("low".to_owned(), turns);

    say!("{}\n{timeline}", Style::Bold.paint(format_args!("With a {name}")));
    say!("The holder ran as {reached:?}, and the high task waited {wait}.\n");
    reached
}

#[runtime::main(flavor = "current_thread")]
async fn main() {
    let Args { crowd } = Args::parse();
    show("semaphore", Lock::Semaphore(Semaphore::new(1)), crowd).await;
    let reached = show("mutex", Lock::Mutex(Mutex::new(())), crowd).await;
    assert_eq!(reached, Priority::High, "the holder must inherit its waiter's priority");
}
