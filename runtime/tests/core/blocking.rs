//! The pool for blocking jobs.

use std::sync::{Arc, Barrier, Mutex, mpsc};

use runtime::task::{JoinSet, spawn_blocking};
use runtime::time::Duration;

use crate::builder::count_threads;
use crate::support::*;

/// Runs that many jobs, each of which waits for all the others.
async fn meet(jobs: usize) {
    let mut set = JoinSet::new();
    for barrier in std::iter::repeat_n(Arc::new(Barrier::new(jobs)), jobs) {
        set.spawn_blocking(move || barrier.wait());
    }
    assert_eq!(set.join_all().await.len(), jobs);
}

#[test]
fn jobs_up_to_the_cap_all_run_at_once_however_many_threads_are_idle() {
    each_builder(|builder| {
        let runtime = builder.max_blocking_threads(16).thread_keep_alive(Duration::MAX).build();
        runtime.unwrap().block_on(async {
            for jobs in [1, 4, 3, 16, 16, 2, 16] {
                meet(jobs).await;
            }
        });
    });
}

#[test]
fn the_pool_shrinks_when_idle_and_grows_again() {
    guarded(|| {
        let mut builder = runtime::Builder::new_current_thread();
        let [starts, stops] = count_threads(builder.thread_keep_alive(MS));
        builder.build().unwrap().block_on(async {
            for round in 1..=3 {
                meet(4).await;
                stops.reaches(4 * round).await;
                assert_eq!(starts.get(), 4 * round);
            }
        });
    });
}

#[test]
fn the_pool_shrinks_under_a_trickle_of_jobs() {
    guarded(|| {
        let mut builder = runtime::Builder::new_current_thread();
        let [starts, stops] = count_threads(builder.thread_keep_alive(500 * MS));
        builder.build().unwrap().block_on(async {
            meet(16).await;
            // If the threads took turns, each would have a job well within its keep-alive.
            while starts.get() - stops.get() > 2 {
                spawn_blocking(|| ()).await.unwrap();
                runtime::time::sleep(MS).await;
            }
        });
    });
}

#[test]
fn a_job_that_arrives_as_the_last_thread_retires_is_run() {
    each_builder(|builder| {
        let runtime = builder.max_blocking_threads(1).thread_keep_alive(Duration::ZERO).build();
        runtime.unwrap().block_on(async {
            for n in 0..200 {
                assert_eq!(spawn_blocking(move || n).await.unwrap(), n);
            }
        });
    });
}

#[test]
fn jobs_over_the_cap_wait_their_turn_and_can_be_aborted_until_then() {
    guarded(|| {
        let mut builder = runtime::Builder::new_current_thread();
        let [starts, _] = count_threads(builder.max_blocking_threads(1));
        let (runtime, log) = (builder.build().unwrap(), Arc::new(Mutex::new(Vec::new())));
        let ((started, has_started), (go, wait)) = (mpsc::channel(), mpsc::channel());
        let running = runtime.spawn_blocking(move || started.send(()).map(|()| wait.recv()));
        let queued = [0, 1, 2].map(|n| {
            let log = log.clone();
            runtime.spawn_blocking(move || log.lock().unwrap().push(n))
        });
        has_started.recv().unwrap();
        running.abort();
        queued[1].abort();
        go.send(7).unwrap();
        assert_eq!(runtime.block_on(running).unwrap(), Ok(Ok(7)));
        assert_eq!(queued.map(|job| runtime.block_on(job).is_ok()), [true, false, true]);
        assert_eq!((log.lock().unwrap().as_slice(), starts.get()), (&[0, 2][..], 1));
    });
}

#[test]
fn a_panic_in_a_job_reaches_the_joiner_and_spares_the_pool() {
    each_builder(|builder| {
        builder.max_blocking_threads(1).build().unwrap().block_on(async {
            assert!(spawn_blocking(|| panic!("job")).await.unwrap_err().is_panic());
            assert_eq!(spawn_blocking(|| 7).await.unwrap(), 7);
        });
    });
}
