//! Programs that hang. `hangs NAME` hangs, and its report names a line that is marked `culprit`.
//! `hangs NAME fixed` is its corrected twin, which waits for good reason and then ends.

mod cycles;
mod healthy;
mod patient;
mod stalls;

use std::process::ExitCode;
use std::time::Duration;

use futures::future::LocalBoxFuture;
use runtime::time::{interval, sleep};
use runtime::{Builder, spawn};

/// A program, which is told whether to be its corrected twin.
type Program = fn(bool) -> LocalBoxFuture<'static, ()>;

macro_rules! programs {
    ($($name:ident),* $(,)?) => {
        pub const PROGRAMS: &[(&str, crate::Program)] =
            &[$((stringify!($name), |fixed| Box::pin($name(fixed)))),*];
    };
}
use programs;

const HOUR: Duration = Duration::from_secs(3600);

/// A short piece of work, after which the other tasks have got where they are going.
async fn work() {
    sleep(Duration::from_millis(50)).await;
}

/// Longer than the patience that the tests set.
async fn long_work() {
    sleep(Duration::from_millis(2000)).await;
}

fn main() -> ExitCode {
    let all = [cycles::PROGRAMS, stalls::PROGRAMS, patient::PROGRAMS, healthy::PROGRAMS].concat();
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let chosen = all.iter().find(|(name, _)| arguments.first().is_some_and(|first| first == name));
    let Some((_, program)) = chosen else {
        let names: Vec<_> = all.iter().map(|(name, _)| *name).collect();
        eprintln!("usage: hangs NAME [fixed], where NAME is one of:\n  {}", names.join("\n  "));
        return ExitCode::FAILURE;
    };
    let runtime =
        match Builder::new_multi_thread().worker_threads(2).max_blocking_threads(2).build() {
            Ok(runtime) => runtime,
            Err(error) => {
                eprintln!("{error}");
                return ExitCode::FAILURE;
            }
        };
    runtime.block_on(async {
        // A real process is never wholly idle.
        spawn(async {
            let mut heartbeat = interval(Duration::from_millis(100));
            loop {
                heartbeat.tick().await;
            }
        });
        println!("started");
        program(arguments.get(1).is_some_and(|second| second == "fixed")).await;
    });
    ExitCode::SUCCESS
}
