//! The flags that choose where an example runs: on worker threads, on a virtual clock, or under the
//! explorer.

use std::cell::Cell;
use std::io::{self, Write};
use std::panic;
use std::process::{self, ExitCode};
use std::sync::Once;

use runtime::task::{self, JoinHandle};
use runtime::time::{Duration, sleep};

use crate::{between, complain, say};

/// How many schedules to search for a mistake, unless `--explore` says otherwise.
const SCHEDULES: usize = 1000;

thread_local! {
    static EXPLORING: Cell<bool> = const { Cell::new(false) };
}

/// Runs an example as its flags ask.
#[derive(clap::Args, Clone, Copy, Debug)]
#[command(next_help_heading = "How to run")]
pub struct Runner {
    /// Search this many schedules for a failure, instead of running once.
    #[arg(long, value_name = "SCHEDULES", value_parser = between(1, 1_000_000_000))]
    explore: Option<usize>,

    /// Run on one thread and a virtual clock: no waiting, and the same output every time.
    #[arg(long, conflicts_with = "explore")]
    virtual_clock: bool,
}

impl Runner {
    /// Explores even without `--explore`. A mistake might otherwise hang, or be lucky and pass.
    #[must_use]
    pub fn explore_if(self, mistaken: bool) -> Self {
        Self { explore: self.explore.or(mistaken.then_some(SCHEDULES)), ..self }
    }

    /// Whether [`Self::run`] will use the explorer.
    pub fn explores(self) -> bool {
        self.explore.is_some()
    }

    /// A builder for the runtime that the flags ask for.
    pub fn builder(self) -> runtime::Builder {
        if !self.virtual_clock {
            return runtime::Builder::new_multi_thread();
        }
        let mut builder = runtime::Builder::new_current_thread();
        builder.start_paused(true);
        builder
    }

    /// Runs `program` once, or once for each schedule. If a check fails, the status is 1.
    pub fn run<F: Future<Output = ()>>(self, program: impl Fn() -> F) -> ExitCode {
        if let Some(schedules) = self.explore {
            return explore(schedules, program);
        }
        exit_on_panic();
        self.builder().build().expect("the runtime starts").block_on(program());
        ExitCode::SUCCESS
    }
}

fn explore<F: Future<Output = ()>>(schedules: usize, program: impl Fn() -> F) -> ExitCode {
    // The explorer reports a panic itself. Add only where the first one was, with no backtrace.
    let first = Once::new();
    panic::set_hook(Box::new(move |panic| first.call_once(|| complain(format!("{panic}\n")))));

    EXPLORING.set(true);
    let outcome = runtime::explore(schedules, program);
    EXPLORING.set(false);

    match outcome {
        Ok(explored) => {
            say!("No failure in {} schedules ({} steps).", explored.schedules(), explored.steps());
            ExitCode::SUCCESS
        }
        Err(failure) => {
            // Not `say!`, because the status must be 1 even if nobody is reading.
            let _ = writeln!(io::stdout(), "{failure}");
            ExitCode::FAILURE
        }
    }
}

/// Otherwise, when a check failed in one task, the others could wait for that task for ever.
fn exit_on_panic() {
    let print_message = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        print_message(panic);
        process::exit(1)
    }));
}

pub(crate) fn is_exploring() -> bool {
    EXPLORING.get()
}

/// Stands for real work, such as eating or reading, that takes about this long.
///
/// Under the explorer it only yields, so that work can finish in any order, not just in the one
/// that these durations would give.
pub async fn work(millis: usize) {
    if is_exploring() {
        task::yield_now().await;
    } else {
        sleep(Duration::from_millis(millis as u64)).await;
    }
}

/// [`runtime::spawn`], with a name for reports to call the task by.
#[track_caller]
pub fn spawn_named<F>(name: &str, future: F) -> JoinHandle<F::Output>
where
    F: Future<Output: Send> + Send + 'static,
{
    task::Builder::new().name(name).spawn(future).expect("the runtime is running")
}
