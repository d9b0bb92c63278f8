//! The alarm clock, from Hoare's 1974 paper on monitors.
//!
//! Each sleeper asks to be woken after some number of ticks. They all wait on one condition, ranked
//! by the time that they are due, so a tick has to wake only the first. If that one is due, it
//! wakes the next, who may be due too. If not, it goes back to sleep and the rest are left in
//! peace.

use std::process::ExitCode;
use std::sync::Arc;

use clap::Parser;
use runtime::sync::{Condition, Monitor};
use runtime::task::JoinSet;
use support::{Runner, between, say, work};

/// Sleepers wake in the order of their alarms.
#[derive(Parser)]
struct Args {
    /// How many ticks each sleeper sleeps for.
    #[arg(default_values_t = [7, 2, 9, 2, 4], value_parser = between(0, 10_000))]
    ticks: Vec<usize>,

    #[command(flatten)]
    runner: Runner,
}

#[derive(Default)]
struct AlarmClock {
    now: Monitor<u64>,
    wake_up: Condition,
}

impl AlarmClock {
    async fn wake_me(&self, name: &str, ticks: u64) {
        let mut now = self.now.enter().await;
        let alarm = *now + ticks;
        say!("tick {:>2}: {name} sets an alarm for {alarm}", *now);

        while *now < alarm {
            now = self.wake_up.wait_ranked(now, alarm).await;
        }

        assert_eq!(*now, alarm, "{name} overslept");
        say!("tick {:>2}: {name} wakes", *now);
        self.wake_up.signal_and_leave(now);
    }

    async fn tick(&self) {
        let mut now = self.now.enter().await;
        *now += 1;
        self.wake_up.signal_and_leave(now);
    }
}

fn main() -> ExitCode {
    let args = Args::parse();
    args.runner.run(|| night(&args.ticks))
}

async fn night(naps: &[usize]) {
    let clock = Arc::new(AlarmClock::default());

    let mut sleepers = JoinSet::new();
    for (number, &ticks) in (1..).zip(naps) {
        let clock = clock.clone();
        sleepers
            .spawn(async move { clock.wake_me(&format!("sleeper {number}"), ticks as u64).await });
    }
    let ticker = runtime::spawn(async move {
        loop {
            work(50).await;
            clock.tick().await;
        }
    });

    sleepers.join_all().await;
    ticker.abort();
    say!("\nEveryone woke on the very tick that they asked for.");
}
