//! Precedence graphs.
//!
//! A job has steps, and some must finish before others start. Any steps that do not depend on each
//! other should run together. Give each step a task and each edge of the graph a semaphore: a step
//! waits on every edge that leads to it, and signals every edge that leads away.

use std::process::ExitCode;
use std::sync::{Arc, OnceLock};

use clap::Parser;
use runtime::sync::Semaphore;
use runtime::task::JoinSet;
use runtime::time::Instant;
use support::{Runner, Style, millis, say, work};

/// Runs eight steps in an order that a graph allows, then works out (A² + 3B) / (B + 5A) that way.
#[derive(Parser, Clone, Copy)]
#[command(allow_negative_numbers = true)]
struct Args {
    /// The value of A.
    #[arg(short, long, default_value_t = 4)]
    a: i32,

    /// The value of B.
    #[arg(short, long, default_value_t = 8)]
    b: i32,

    #[command(flatten)]
    runner: Runner,
}

/// The first step must finish before the second starts. Steps are numbered from 1.
type Edge = (usize, usize);

/// Runs `action(step)` for every step, each as soon as `edges` allows.
async fn run_graph<F>(steps: usize, edges: &[Edge], action: impl Fn(usize) -> F)
where
    F: Future<Output = ()> + Send + 'static,
{
    let edges: Arc<[_]> = edges.iter().map(|&(from, to)| (from, to, Semaphore::new(0))).collect();

    let mut tasks = JoinSet::new();
    for step in 1..=steps {
        let (edges, action) = (edges.clone(), action(step));
        tasks.spawn(async move {
            for (_, _, edge) in edges.iter().filter(|(_, to, _)| *to == step) {
                edge.acquire().await.unwrap().forget();
            }
            action.await;
            for (_, _, edge) in edges.iter().filter(|(from, _, _)| *from == step) {
                edge.add_permits(1);
            }
        });
    }
    tasks.join_all().await;
}

/// ```text
///       ┌─ 2 ─┐
///       │     ├─ 5 ─┐
///   1 ──┼─ 3 ─┤     ├─ 7 ── 8
///       │     ├─ 6 ─┘
///       └─ 4 ─┘
/// ```
///
/// Step 5 needs only 2 and 3, and step 6 only 3 and 4.
async fn eight_steps() {
    const EDGES: &[Edge] =
        &[(1, 2), (1, 3), (1, 4), (2, 5), (3, 5), (3, 6), (4, 6), (5, 7), (6, 7), (7, 8)];

    let start = Instant::now();
    let finished = Arc::new(Results::<(), 8>::new());
    run_graph(8, EDGES, |step| {
        let finished = finished.clone();
        async move {
            let mut after = String::new();
            for &(earlier, _) in EDGES.iter().filter(|(_, to)| *to == step) {
                let () = finished.get(earlier);
                let link = if after.is_empty() { ", after" } else { " and" };
                after += &format!("{link} {earlier}");
            }
            say!("{:>6}  step {step} starts{after}", millis(start.elapsed()));
            work(if step == 4 { 100 } else { 50 }).await;
            finished.set(step, ());
        }
    })
    .await;
}

/// The three products run together, then the two sums, then the division.
async fn expression(a: f64, b: f64) {
    const EDGES: &[Edge] = &[(1, 4), (2, 4), (3, 5), (4, 6), (5, 6)];

    let start = Instant::now();
    let results = Arc::new(Results::<f64, 6>::new());
    run_graph(6, EDGES, |step| {
        let results = results.clone();
        async move {
            let (formula, value) = match step {
                1 => ("A * A", a * a),
                2 => ("3 * B", 3.0 * b),
                3 => ("5 * A", 5.0 * a),
                4 => ("t1 + t2", results.get(1) + results.get(2)),
                5 => ("B + t3", b + results.get(3)),
                _ => ("t4 / t5", results.get(4) / results.get(5)),
            };
            say!("{:>6}  t{step} = {formula:7} = {value}", millis(start.elapsed()));
            work(50).await;
            results.set(step, value);
        }
    })
    .await;
    assert_eq!(results.get(6), (a * a + 3.0 * b) / (b + 5.0 * a));
}

/// What each step produced. Asking too early panics, which is how the order is checked.
struct Results<T, const STEPS: usize>([OnceLock<T>; STEPS]);

impl<T: Copy, const STEPS: usize> Results<T, STEPS> {
    fn new() -> Self {
        Self([const { OnceLock::new() }; STEPS])
    }

    fn get(&self, step: usize) -> T {
        *self.0[step - 1].get().unwrap_or_else(|| panic!("step {step} has not finished"))
    }

    fn set(&self, step: usize, value: T) {
        assert!(self.0[step - 1].set(value).is_ok(), "step {step} ran twice");
    }
}

fn main() -> ExitCode {
    let args = Args::parse();
    let (a, b) = (f64::from(args.a), f64::from(args.b));
    if b + 5.0 * a == 0.0 {
        support::reject(format!("with A = {a} and B = {b}, the divisor B + 5A is zero"));
    }
    args.runner.run(|| async {
        say!("{}", Style::Bold.paint("Eight steps, of which step 4 is slow"));
        eight_steps().await;
        say!("\n{} with A = {a} and B = {b}", Style::Bold.paint("(A² + 3B) / (B + 5A)"));
        expression(a, b).await;
    })
}
