//! How long it takes to explain a large service.

use std::sync::Arc;
use std::time::Instant;

use sync::{Latch, Semaphore};

use crate::measure::{Sample, time_each};
use crate::setup::Setup;

/// An operation is one dump of 100,000 waiting tasks, with diagnostics on, turned into text.
pub fn of_waiting_tasks(setup: Setup) -> Sample {
    let tasks = setup.scaled(100_000) as usize;
    let mut builder = runtime::Builder::new_multi_thread();
    let runtime = builder.worker_threads(setup.workers).diagnostics(true).build().unwrap();
    let shared = Arc::new((Latch::new(tasks), Semaphore::new(0)));
    for _ in 0..tasks {
        let shared = shared.clone();
        runtime.spawn(async move {
            let (started, never) = &*shared;
            started.count_down();
            drop(never.acquire().await);
        });
    }
    runtime.block_on(shared.0.wait());

    let started = Instant::now();
    let dump = runtime.handle().dump();
    let text = dump.to_string();
    let elapsed = started.elapsed();
    // A worker may be between its last task's start and its wait.
    let waiting = dump.tasks().iter().filter(|task| !task.waits().is_empty()).count();
    assert!(waiting + setup.workers >= tasks, "only {waiting} tasks wait in:\n{text}");
    time_each(elapsed, 1)
}
