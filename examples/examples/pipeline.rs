//! A pipeline.
//!
//! Items pass through stages that are joined by one-slot buffers, so the stages work at the same
//! time and none runs far ahead of the next. Each buffer is a channel with room for one item. When
//! a stage ends it drops its sender, which tells the next stage that no more is coming.

use std::process::ExitCode;

use clap::{Parser, ValueEnum};
use runtime::spawn;
use runtime::sync::mpsc::{self, Receiver, Sender};
use support::{Runner, between, say, work};

/// Items pass through three stages that are joined by one-slot buffers.
#[derive(Parser, Clone, Copy)]
struct Args {
    /// How the stages are joined.
    #[arg(long, value_enum, default_value_t = Solution::Copy)]
    solution: Solution,

    /// How many items go through.
    #[arg(long, default_value_t = 6, value_parser = between(1, 100_000))]
    items: usize,

    #[command(flatten)]
    runner: Runner,
}

#[derive(ValueEnum, Clone, Copy)]
enum Solution {
    /// Get, copy, put: every item goes through every stage.
    Copy,
    /// Positive numbers skip the middle stage.
    Branch,
}

/// ```text
/// get ──▶ [ ] ──▶ copy ──▶ [ ] ──▶ put
/// ```
async fn straight(input: Vec<i32>) -> Vec<i32> {
    let (to_copy, from_get) = mpsc::channel(1);
    let (to_put, from_copy) = mpsc::channel(1);
    spawn(async move {
        for item in input {
            get(item).await;
            to_copy.send(item).await.unwrap();
        }
    });
    spawn(copy(from_get, to_put));
    put(from_copy).await
}

/// ```text
/// get ──▶ [ ] ──▶ copy ──▶ [ ] ──▶ put
///  └───────── positive ─────▲
/// ```
///
/// The last buffer has two senders, and closes when both are gone.
async fn branched(input: Vec<i32>) -> Vec<i32> {
    let (to_copy, from_get) = mpsc::channel(1);
    let (to_put, from_either) = mpsc::channel(1);
    let short_cut = to_put.clone();
    spawn(async move {
        for item in input {
            get(item).await;
            let next = if item > 0 { &short_cut } else { &to_copy };
            next.send(item).await.unwrap();
        }
    });
    spawn(copy(from_get, to_put));
    put(from_either).await
}

async fn get(item: i32) {
    work(20).await;
    say!("get {item:>2}");
}

async fn copy(mut input: Receiver<i32>, output: Sender<i32>) {
    while let Some(item) = input.recv().await {
        work(55).await;
        say!("{:10}copy {item:>2}", "");
        output.send(item).await.unwrap();
    }
}

async fn put(mut input: Receiver<i32>) -> Vec<i32> {
    let mut output = Vec::new();
    while let Some(item) = input.recv().await {
        work(10).await;
        say!("{:21}put {item:>2}", "");
        output.push(item);
    }
    output
}

fn main() -> ExitCode {
    let args = Args::parse();
    support::title(args.solution);
    let input: Vec<i32> = (1..).map(|n| if n % 2 == 0 { n } else { -n }).take(args.items).collect();

    args.runner.run(|| async {
        match args.solution {
            Solution::Copy => {
                let output = straight(input.clone()).await;
                assert_eq!(output, input);
                say!("\nin:  {input:?}\nout: {output:?}\nEverything came out, in order.");
            }
            Solution::Branch => {
                let output = branched(input.clone()).await;
                assert_eq!(by_path(&output), by_path(&input));
                say!("\nin:  {input:?}\nout: {output:?}");
                say!("Everything came out, and the items on each path kept their order.");
            }
        }
    })
}

/// The items that take the short cut, and those that do not.
fn by_path(items: &[i32]) -> (Vec<i32>, Vec<i32>) {
    items.iter().partition(|&&item| item > 0)
}
