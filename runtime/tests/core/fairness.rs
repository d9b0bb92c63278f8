//! No task, spawn or timer is kept waiting by a busy or blocked one.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Barrier, mpsc as std_mpsc};
use std::thread;

use runtime::sync::{Semaphore, mpsc, oneshot};
use runtime::task::{JoinSet, yield_now};
use runtime::time::{Duration, sleep, timeout};
use runtime::{Builder, Handle, spawn};

use crate::support::*;

fn on_two_workers<F: Future<Output = ()> + Send + 'static>(test: fn() -> F) {
    guarded(move || {
        let runtime = multi(2);
        // The later rounds start with the workers asleep.
        for _ in 0..10 {
            runtime.block_on(runtime.spawn(test())).unwrap();
            thread::sleep(2 * MS);
        }
    });
}

#[test]
fn a_task_spawned_by_one_that_then_blocks_is_run() {
    on_two_workers(|| async {
        let (ran, has_run) = std_mpsc::channel();
        spawn(async move { ran.send(()) });
        has_run.recv().unwrap();
    });
}

#[test]
fn a_task_woken_by_one_that_then_blocks_is_run() {
    on_two_workers(|| async {
        let ((ran, has_run), (go, wait)) = (std_mpsc::channel(), oneshot::channel());
        spawn(async move { wait.await.map(|()| ran.send(())) });
        sleep(MS).await;
        go.send(()).unwrap();
        has_run.recv().unwrap();
    });
}

#[test]
fn timers_fire_while_the_worker_that_set_them_and_polled_is_blocked() {
    on_two_workers(|| async {
        let (fired, has_fired) = std_mpsc::channel();
        spawn(async move {
            sleep(5 * MS).await;
            fired.send(())
        });
        // The worker that fires this timer also runs its task.
        sleep(MS).await;
        has_fired.recv().unwrap();
    });
}

#[test]
fn as_many_blocked_tasks_as_workers_all_run_at_once() {
    guarded(|| {
        let runtime = multi(8);
        let meet = || async {
            let barriers = std::iter::repeat_n(Arc::new(Barrier::new(8)), 8);
            let tasks = barriers.map(|barrier| async move { barrier.wait() });
            assert_eq!(JoinSet::from_iter(tasks).join_all().await.len(), 8);
        };
        for _ in 0..10 {
            runtime.block_on(meet());
            runtime.block_on(runtime.spawn(meet())).unwrap();
        }
    });
}

async fn spin() {
    loop {
        yield_now().await;
    }
}

#[test]
fn a_busy_worker_runs_the_tasks_behind_a_blocked_one() {
    on_two_workers(|| async {
        let (started, has_started) = std_mpsc::channel();
        let spinner = spawn(async move {
            started.send(()).unwrap();
            spin().await
        });
        has_started.recv().unwrap();
        let (ran, has_run) = std_mpsc::channel();
        for ran in std::iter::repeat_n(ran, 300) {
            spawn(async move { ran.send(()) });
        }
        assert_eq!(has_run.iter().count(), 300);
        spinner.abort();
    });
}

#[test]
fn a_task_that_blocks_after_many_quick_polls_strands_nothing() {
    on_two_workers(|| async {
        for _ in 0..5000 {
            spawn(async {}).await.unwrap();
        }
        let (ran, has_run) = std_mpsc::channel();
        spawn(async move { ran.send(()) });
        has_run.recv().unwrap();
    });
}

/// Counts the slow steps that pass before a timer, which is due during the first, has run its task.
async fn slow_steps_before_a_timer() -> usize {
    // Which teach the scheduler that polls are quick.
    for _ in 0..1001 {
        yield_now().await;
    }
    let (timer, mut steps) = (spawn(sleep(MS)), 0);
    yield_now().await;
    while !timer.is_finished() {
        thread::sleep(3 * MS);
        yield_now().await;
        steps += 1;
    }
    steps
}

#[test]
fn a_timer_is_served_within_two_slow_steps() {
    guarded(|| {
        for runtime in [single(), multi(1)] {
            assert!(runtime.block_on(runtime.spawn(slow_steps_before_a_timer())).unwrap() <= 2);
        }
        assert!(single().block_on(slow_steps_before_a_timer()) <= 2);
        let in_a_set = runtime::task::LocalSet::new();
        assert!(
            in_a_set
                .block_on(&single(), in_a_set.spawn_local(slow_steps_before_a_timer()))
                .unwrap()
                <= 2
        );
    });
}

#[test]
fn many_short_calls_to_block_on_serve_timers() {
    let runtime = single();
    for _ in 0..10 {
        let nap = runtime.spawn(async { sleep(MS).await });
        for _ in 0..4 {
            runtime.block_on(yield_now());
            thread::sleep(2 * MS);
        }
        assert!(nap.is_finished());
    }
}

/// Starts two tasks that wake each other until the returned set is dropped.
fn endless_ping_pong() -> JoinSet<()> {
    let ((ping, pings), (pong, pongs)) = (mpsc::channel(1), mpsc::channel(1));
    ping.try_send(()).unwrap();
    JoinSet::from_iter([(pings, pong), (pongs, ping)].map(|(mut inbox, outbox)| async move {
        while inbox.recv().await.is_some() && outbox.send(()).await.is_ok() {}
    }))
}

async fn always_ready() {
    let semaphore = Semaphore::new(1);
    loop {
        drop(semaphore.acquire().await);
    }
}

/// Checks that a spawn from a task, one from another thread, and a timer are all served.
async fn assert_others_are_served() {
    assert_eq!(spawn(async { spawn(async { 7 }).await }).await.unwrap().unwrap(), 7);
    let handle = Handle::current();
    let outside = thread::spawn(move || handle.spawn(async { sleep(MS).await })).join().unwrap();
    outside.await.unwrap();
}

#[test]
fn tasks_that_wake_each_other_for_ever_starve_nothing() {
    on_each(|| async {
        let _players = [(); 3].map(|()| endless_ping_pong());
        assert_others_are_served().await;
    });
}

#[test]
fn always_ready_loops_starve_nothing() {
    on_each(|| async {
        let _hogs = JoinSet::from_iter([(); 3].map(|()| always_ready()));
        assert_others_are_served().await;
    });
}

#[test]
fn a_thousand_yielding_tasks_do_not_starve_the_rest() {
    on_each(|| async {
        let started = Counter::new();
        let _spinners = JoinSet::from_iter((0..1000).map(|_| {
            let started = started.clone();
            async move {
                started.add();
                spin().await;
            }
        }));
        started.reaches(1000).await;
        assert_others_are_served().await;
    });
}

#[test]
fn a_timeout_around_an_always_ready_loop_fires() {
    on_each(|| async {
        assert!(timeout(MS, always_ready()).await.is_err());
        assert!(spawn(timeout(MS, always_ready())).await.unwrap().is_err());
        assert!(spawn(timeout(MS, spin())).await.unwrap().is_err());
    });
}

#[runtime::test]
async fn loops_over_elapsed_timers_and_finished_tasks_yield() {
    async fn assert_yields(mut step: impl AsyncFnMut()) {
        let ran = Arc::new(AtomicBool::new(false));
        let flag = ran.clone();
        spawn(async move { flag.store(true, Relaxed) });
        for _ in (0..100_000).take_while(|_| !ran.load(Relaxed)) {
            step().await;
        }
        assert!(ran.load(Relaxed));
    }

    let mut tasks = Vec::from_iter((0..500).map(|_| spawn(async {})));
    let mut set = JoinSet::from_iter((0..500).map(|_| async {}));
    spawn(async {}).await.unwrap();
    assert_yields(async || tasks.pop().unwrap().await.unwrap()).await;
    assert_yields(async || set.join_next().await.unwrap().unwrap()).await;
    assert_yields(async || sleep(Duration::ZERO).await).await;
    assert_yields(async || timeout(Duration::ZERO, hold(())).await.map_or((), drop)).await;
    assert_yields(async || runtime::select! { () = async {} => {} }).await;
}

/// A test on one thread would otherwise pass or fail by how busy the machine is.
#[test]
fn on_one_thread_the_length_of_polls_does_not_change_their_order() {
    let run_before_main = |poll_time: Duration| {
        Builder::new_current_thread().build().unwrap().block_on(async {
            let (ran, mut have_run) = mpsc::unbounded_channel();
            for ran in std::iter::repeat_n(ran, 8) {
                spawn(async move {
                    ran.send(()).unwrap();
                    thread::sleep(poll_time);
                });
            }
            have_run.recv_many(&mut Vec::new(), usize::MAX).await
        })
    };
    assert_eq!([0, 1].map(Duration::from_millis).map(run_before_main), [8, 8]);
}
