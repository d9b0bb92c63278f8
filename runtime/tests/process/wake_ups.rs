//! Threads with nothing to do stay asleep.

use std::thread;
use std::time::Instant;

use runtime::sync::oneshot;
use runtime::task::{spawn_blocking, yield_now};
use runtime::time::{Duration, sleep};
use runtime::{Builder, Runtime, spawn};

use crate::system::{each_thread, status_field};
use crate::{alone, builders, eventually};

/// How often the threads whose names `counts` have gone to sleep.
fn sleeps(counts: impl Fn(&str) -> bool) -> u64 {
    each_thread("status")
        .filter(|status| counts(status.split_whitespace().nth(1).unwrap()))
        .map(|status| status_field(&status, "voluntary_ctxt_switches"))
        .sum()
}

/// A runtime whose threads [`workers_sleeps`] counts.
fn with_workers(count: usize) -> Runtime {
    let mut builder = Builder::new_multi_thread();
    builder.worker_threads(count).thread_name("worker").diagnostics(false).build().unwrap()
}

fn workers_sleeps() -> u64 {
    sleeps(|name| name == "worker")
}

#[test]
fn an_idle_runtime_never_wakes() {
    alone(|| {
        let runtimes = [false, true].map(|diagnostics| {
            builders().map(|mut builder| {
                builder.diagnostics(diagnostics).thread_keep_alive(Duration::MAX);
                let ((stop, stopped), runtime) =
                    (oneshot::channel::<()>(), builder.build().unwrap());
                let main = move || {
                    runtime.block_on(async {
                        spawn(sleep(Duration::from_secs(3600)));
                        spawn(sleep(Duration::from_millis(5))).await.unwrap();
                        spawn_blocking(|| ()).await.unwrap();
                        stopped.await.unwrap_err();
                    });
                };
                (stop, thread::Builder::new().name("turnstile-main".into()).spawn(main).unwrap())
            })
        });
        let total = || sleeps(|name| name.starts_with("turnstile"));
        eventually("a second passes with no wake-up", || {
            let before = total();
            thread::sleep(Duration::from_millis(1100));
            before > 0 && total() == before
        });
        for (stop, main) in runtimes.into_iter().flatten() {
            drop(stop);
            main.join().unwrap();
        }
    });
}

#[test]
fn a_task_that_yields_wakes_no_other_worker() {
    alone(|| {
        let runtime = with_workers(4);
        let task = runtime.spawn(async {
            let (start, before) = (Instant::now(), workers_sleeps());
            for _ in 0..200_000 {
                yield_now().await;
            }
            (workers_sleeps() - before, start.elapsed().as_millis() as u64)
        });
        // The watchdog wakes one each millisecond.
        let (sleeps, ticks) = runtime.block_on(task).unwrap();
        assert!(sleeps <= 3 * ticks + 20, "{sleeps} sleeps in {ticks} ms");
    });
}

#[test]
fn an_idle_worker_sleeps_while_another_is_in_one_long_poll() {
    alone(|| {
        let runtime = with_workers(2);
        let (release, released) = std::sync::mpsc::channel::<()>();
        runtime.spawn(async move {
            // A task that waits behind this poll sets the watchdog.
            spawn(async {});
            released.recv()
        });
        eventually("half a second passes with no wake-up", || {
            let before = workers_sleeps();
            thread::sleep(Duration::from_millis(500));
            before > 0 && workers_sleeps() == before
        });
        drop(release);
    });
}
