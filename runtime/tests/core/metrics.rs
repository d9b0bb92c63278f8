//! Metrics, and the builder's methods that are about scheduling.

use std::sync::{Mutex, mpsc as std_mpsc};
use std::thread;
use std::time::Instant;

use runtime::sync::oneshot;
use runtime::task::spawn_blocking;
use runtime::time::sleep;
use runtime::{Handle, spawn, worker_index};

use crate::support::*;

#[test]
fn tasks_are_counted_from_spawn_to_end_however_they_end() {
    each_runtime(|runtime| {
        let metrics = runtime.metrics();
        let reaches = async |count| {
            while metrics.num_alive_tasks() != count {
                sleep(MS).await;
            }
        };
        let outer = runtime.spawn(async { [(); 3].map(|()| spawn(hold(()))) });
        runtime.block_on(async {
            let [aborted, ..] = outer.await.unwrap();
            reaches(3).await;
            aborted.abort();
            spawn(async { panic!("on purpose") }).await.unwrap_err();
            reaches(2).await;
        });
        drop(runtime);
        assert_eq!(metrics.num_alive_tasks(), 0);
    });
}

#[test]
fn the_global_queue_holds_what_no_worker_has_taken() {
    guarded(|| {
        let (runtime, (release, released)) = (multi(1), std_mpsc::channel::<()>());
        let (blocks, has_blocked) = oneshot::channel();
        runtime.spawn(async move { (blocks.send(()), released.recv()) });
        runtime.block_on(has_blocked).unwrap();
        let [.., last] = [(); 5].map(|()| runtime.spawn(async {}));
        assert_eq!(runtime.metrics().global_queue_depth(), 5);
        drop(release);
        runtime.block_on(last).unwrap();
        assert_eq!(runtime.metrics().global_queue_depth(), 0);
    });
}

#[test]
fn parks_and_busy_time_are_counted() {
    guarded(|| {
        let (start, runtime) = (Instant::now(), multi(1));
        let metrics = runtime.metrics();
        let asleep = || {
            while metrics.worker_park_unpark_count(0).is_multiple_of(2) {
                thread::yield_now();
            }
            (metrics.worker_park_count(0), metrics.worker_total_busy_duration(0))
        };
        let before = asleep();
        thread::sleep(20 * MS);
        assert_eq!(asleep(), before);
        runtime.block_on(runtime.spawn(async { thread::sleep(10 * MS) })).unwrap();
        let (parks, busy) = asleep();
        assert!(
            parks > before.0 && busy >= before.1 + 10 * MS && busy + 20 * MS <= start.elapsed()
        );
    });
}

#[test]
#[should_panic = "there is no worker 2: the runtime has 2"]
fn a_worker_that_does_not_exist_has_no_metrics() {
    multi(2).metrics().worker_park_count(2);
}

#[test]
fn only_workers_have_an_index() {
    each_runtime(|runtime| {
        let workers = runtime.metrics().num_workers();
        assert_eq!(worker_index(), None);
        runtime.block_on(async {
            let is_single =
                Handle::current().runtime_flavor() == runtime::RuntimeFlavor::CurrentThread;
            assert_eq!(worker_index(), is_single.then_some(0));
            assert!(spawn(async { worker_index() }).await.unwrap().unwrap() < workers);
            assert_eq!(spawn_blocking(worker_index).await.unwrap(), None);
        });
    });
}

#[test]
fn a_task_spawned_by_the_park_callback_runs_and_an_unpark_follows() {
    each_builder(|builder| {
        let ((ran, has_run), unparks) = (oneshot::channel(), Counter::new());
        let (ran, count) = (Mutex::new(Some(ran)), unparks.clone());
        builder.on_thread_park(move || {
            if let Some(ran) = ran.lock().unwrap().take() {
                spawn(async { ran.send(()) });
            }
        });
        let runtime = builder.on_thread_unpark(move || count.add()).build().unwrap();
        runtime.block_on(has_run).unwrap();
        drop(runtime);
        assert!(unparks.get() > 0);
    });
}

#[test]
#[cfg(unix)]
fn with_an_event_interval_of_one_each_poll_lets_in_one_busy_batch() {
    use runtime::Builder;
    use runtime::task::yield_now;

    let mut multi = Builder::new_multi_thread();
    for builder in [&mut Builder::new_current_thread(), multi.worker_threads(1)] {
        let runtime = builder.event_interval(1).max_io_events_per_busy_tick(1).build().unwrap();
        let task = runtime.spawn(async {
            let (heard, mut peers) = (Counter::new(), Vec::new());
            let mut sockets = Vec::new();
            for (near, far) in [(); 4].map(|()| crate::support::socket_pair()) {
                near.writable().await.unwrap();
                far.writable().await.unwrap();
                let waker = heard.clone().into();
                assert!(
                    near.poll_read_ready(&mut std::task::Context::from_waker(&waker)).is_pending()
                );
                sockets.push(near);
                peers.push(far);
            }
            drop(peers);
            for expected in 1..=4 {
                yield_now().await;
                assert_eq!(heard.get(), expected);
            }
        });
        runtime.block_on(task).unwrap();
    }
}
