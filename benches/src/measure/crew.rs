//! Runs a workload's waiters together. Starting and ending tasks or threads is not timed.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::gate::Gate;
use super::meter::{Meter, Quota, Stopwatch, Window, WorstWait};
use super::{Metric, Sample, resident_memory, time_each};
use crate::contenders::Executor;
use crate::setup::Setup;

#[derive(Clone, Copy)]
pub struct Shape {
    pub waiters: usize,
    /// Extra units of work that a waiter does in each step, while others may be waiting for it.
    pub hold: u32,
}

/// What one waiter did.
pub struct Tally {
    pub steps: u64,
    pub measured_steps: u64,
    /// What its part of the workload returned.
    pub result: u64,
}

impl Tally {
    pub fn new(meter: &impl Meter, result: u64) -> Self {
        Self { steps: meter.steps(), measured_steps: meter.measured_steps(), result }
    }
}

/// The state that some waiters share, and what each does with it.
pub trait Workload: Send + Sync + 'static {
    type Executor: Executor;
    /// Two where an operation has two halves, such as a put and a take.
    const STEPS_IN_OPERATION: u64 = 1;

    fn new(shape: Shape) -> Self;
    fn waiter(&self, id: usize, meter: &mut impl Meter) -> impl Future<Output = u64> + Send;
    /// Panics unless the final state agrees with what the waiters did.
    fn check(&self, tallies: &[Tally]) -> impl Future<Output = ()>;
}

pub fn total_steps(tallies: &[Tally]) -> u64 {
    tallies.iter().map(|tally| tally.steps).sum()
}

pub fn total_result(tallies: &[Tally]) -> u64 {
    tallies.iter().map(|tally| tally.result).sum()
}

/// Shares `steps` equally among the waiters, and measures only their speed.
pub fn counted<W: Workload>(setup: Setup, shape: Shape, steps: u64) -> Sample {
    let quota = setup.scaled(steps).div_ceil(shape.waiters as u64);
    let round = run(setup, W::new(shape), shape.waiters, |_| Quota::new(quota), &|| (), &|| None);
    time_each(round.elapsed, total_steps(&round.tallies) / W::STEPS_IN_OPERATION)
}

/// Lets the waiters take as many steps as they can, and measures those in a window of `length`.
pub fn timed<W: Workload>(setup: Setup, workload: W, waiters: usize, length: Duration) -> Sample {
    let window = Arc::new(Window::new(length.mul_f64(setup.scale)));
    let meter = |id| Stopwatch::new(window.clone(), id);
    // With fewer waiters, whole pages and the workers' own memory hide the figure.
    let memory = || if waiters >= 1000 { resident_memory() } else { None };
    let round = run(setup, workload, waiters, meter, &|| window.start(), &memory);
    summarise(&round, &window, W::STEPS_IN_OPERATION)
}

/// The longest that any waiter waits, in nanoseconds, during a round of `length`.
pub fn worst_wait<W: Workload>(setup: Setup, shape: Shape, length: Duration) -> f64 {
    let deadline = Instant::now() + length.mul_f64(setup.scale);
    let worst = Arc::new(AtomicU64::new(0));
    let meter = |_| WorstWait::new(deadline, worst.clone());
    run(setup, W::new(shape), shape.waiters, meter, &|| (), &|| None);
    worst.load(Relaxed) as f64
}

fn summarise(round: &Round, window: &Window, steps_in_operation: u64) -> Sample {
    let waiters = round.tallies.len();
    let steps = round.tallies.iter().map(|tally| tally.measured_steps).sum();
    let mut sample = window.sample(steps, steps_in_operation);
    sample.extend(round.memory.map(|bytes| (Metric::Memory, bytes / waiters as f64)));
    // With few steps for each waiter, even strict turns would look unfair.
    if steps >= 4 * waiters as u64 {
        let squares: f64 =
            round.tallies.iter().map(|tally| (tally.measured_steps as f64).powi(2)).sum();
        sample.insert(Metric::Fairness, (steps as f64).powi(2) / (waiters as f64 * squares));
    }
    sample
}

struct Round {
    tallies: Vec<Tally>,
    elapsed: Duration,
    memory: Option<f64>,
}

struct Gates {
    start: Gate,
    finish: Gate,
}

/// Aligned so that every contender's state starts on a cache line, whatever the allocator does.
#[repr(C, align(128))]
struct Shared<W> {
    workload: W,
    gates: Gates,
}

fn run<W: Workload, M: Meter>(
    setup: Setup,
    workload: W,
    waiters: usize,
    meter: impl Fn(usize) -> M,
    on_start: &dyn Fn(),
    memory: &dyn Fn() -> Option<f64>,
) -> Round {
    let gates = Gates { start: Gate::new(waiters), finish: Gate::new(waiters) };
    let shared = Arc::new(Shared { workload, gates });
    let spawn = |id| {
        let (shared, mut meter) = (shared.clone(), meter(id));
        W::Executor::spawn(async move {
            shared.gates.start.pass::<W::Executor>(Some(id)).await;
            let result = shared.workload.waiter(id, &mut meter).await;
            shared.gates.finish.pass::<W::Executor>(None).await;
            Tally::new(&meter, result)
        })
    };
    let round = conduct::<W::Executor>(setup, &shared.gates, waiters, &spawn, on_start, memory);
    smol::future::block_on(shared.workload.check(&round.tallies));
    round
}

/// The main future's part, kept apart from the workload's type so that it is compiled only once for
/// each executor.
#[inline(never)]
fn conduct<E: Executor>(
    setup: Setup,
    Gates { start, finish }: &Gates,
    waiters: usize,
    spawn: &dyn Fn(usize) -> E::Task<Tally>,
    on_start: &dyn Fn(),
    memory: &dyn Fn() -> Option<f64>,
) -> Round {
    E::run(setup, async {
        let memory_before = memory();
        let tasks: Vec<_> = (0..waiters).map(spawn).collect();
        start.arrivals.wait().await;

        on_start();
        let started = Instant::now();
        start.open();
        finish.arrivals.wait().await;
        let elapsed = started.elapsed();
        let memory = memory().zip(memory_before).map(|(after, before)| after - before);
        finish.open();

        let mut tallies = Vec::with_capacity(waiters);
        for task in tasks {
            tallies.push(task.await);
        }
        Round { tallies, elapsed, memory }
    })
}
