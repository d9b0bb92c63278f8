//! The processor time that many timers take.

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use sync::Latch;

use crate::contenders::Runtime;
use crate::measure::{Metric, Sample, Usage, nanos_each};
use crate::setup::Setup;

async fn sleep_until<R: Runtime>(due: Instant) {
    R::sleep(due.saturating_duration_since(Instant::now())).await;
    assert!(Instant::now() >= due, "a timer fired early");
}

/// Each of 100,000 tasks sleeps once, and they are due a microsecond apart. Arming is not counted.
pub fn fire<R: Runtime>(setup: Setup) -> Sample {
    let count = setup.scaled(100_000);
    // Several times what it takes to spawn a task and arm its timer.
    let arming = Duration::from_micros(2 * count);
    let fired = Arc::new(Latch::new(count as usize));
    R::run(setup, async {
        let first = Instant::now() + arming;
        let sleeper = |index| {
            let fired = fired.clone();
            R::spawn(async move {
                sleep_until::<R>(first + Duration::from_micros(index)).await;
                fired.count_down();
            })
        };
        let tasks: Vec<_> = (0..count).map(sleeper).collect();
        thread::sleep(first.saturating_duration_since(Instant::now()));

        let usage = Usage::start();
        fired.wait().await;
        let processor = nanos_each(usage.processor(), count);
        for task in tasks {
            task.await;
        }
        [(Metric::Processor, processor)].into()
    })
}

/// 2,000 tasks each tick every 100 ms, with their ticks spread evenly over that time.
pub fn tick<R: Runtime>(setup: Setup) -> Sample {
    const TASKS: u32 = 2000;
    const PERIOD: Duration = Duration::from_millis(100);
    const SPAWNING: Duration = Duration::from_millis(10);

    R::run(setup, async {
        let start = Instant::now() + SPAWNING;
        let end = start + Duration::from_millis(setup.scaled(200));
        let ticker = |index| {
            R::spawn(async move {
                let mut due = start + PERIOD * index / TASKS;
                while due < end {
                    sleep_until::<R>(due).await;
                    due += PERIOD;
                }
            })
        };
        let tasks: Vec<_> = (0..TASKS).map(ticker).collect();
        thread::sleep(start.saturating_duration_since(Instant::now()));

        let usage = Usage::start();
        thread::sleep(end.saturating_duration_since(Instant::now()));
        let load = usage.load();
        for task in tasks {
            task.await;
        }
        [(Metric::Load, load)].into()
    })
}
