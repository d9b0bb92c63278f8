//! Dropping a runtime, and what is left of it afterwards.

use std::pin::{Pin, pin};
use std::sync::{Arc, Barrier, mpsc};
use std::task::{Poll, Waker};
use std::thread;

use runtime::sync::oneshot;
use runtime::task::{JoinHandle, yield_now};
use runtime::time::{Duration, sleep};
use runtime::{Handle, Runtime, spawn};

use crate::support::*;

fn is_cancelled<T>(task: JoinHandle<T>) -> bool {
    matches!(poll_with(pin!(task), Waker::noop()), Poll::Ready(Err(error)) if error.is_cancelled())
}

#[test]
fn every_task_is_dropped_once_whatever_it_is_doing() {
    each_runtime(|runtime| {
        let drops = Counter::new();
        let mut tasks = Vec::new();
        for _ in 0..50 {
            let tokens = (drops.token(), drops.token());
            tasks.push(runtime.block_on(spawn_holding(drops.token())));
            tasks.push(runtime.spawn(async move { drop((tokens.0, sleep(HOUR).await)) }));
            tasks.push(runtime.spawn(async move {
                let _token = tokens.1;
                loop {
                    yield_now().await;
                }
            }));
        }
        tasks.extend((0..50).map(|_| runtime.spawn(hold(drops.token()))));
        drop(runtime);
        assert_eq!(drops.get(), 200);
        assert!(tasks.into_iter().all(is_cancelled));
    });
}

#[test]
fn a_long_chain_of_tasks_that_wake_each_other_as_they_drop_does_not_recurse() {
    each_runtime(|runtime| {
        let (started, drops) = (Counter::new(), Counter::new());
        let (_first, mut previous) = oneshot::channel::<()>();
        for _ in 0..10_000 {
            let ((next, wait), started) = (oneshot::channel(), started.clone());
            let (previous, token) = (std::mem::replace(&mut previous, wait), drops.token());
            runtime.spawn(async move {
                started.add();
                drop((next, token, previous.await));
            });
        }
        runtime.block_on(started.reaches(10_000));
        drop(runtime);
        assert_eq!(drops.get(), 10_000);
    });
}

#[test]
fn a_destructor_at_shutdown_may_spawn_or_panic() {
    each_runtime(|runtime| {
        let (export, spawned) = mpsc::channel();
        let panicking = runtime.block_on(spawn_holding(on_drop(|| panic!("bomb"))));
        runtime.block_on(spawn_holding(on_drop(move || {
            export.send([spawn(async {}), runtime::task::spawn_blocking(|| ())]).unwrap();
        })));
        drop(runtime);
        let [task, job] = spawned.try_recv().unwrap();
        assert!(is_cancelled(task) && is_cancelled(job));
        assert!(single().block_on(panicking).unwrap_err().is_panic());
    });
}

#[test]
fn handles_and_wakers_outlive_their_runtime() {
    each_runtime(|runtime| {
        let (handle, (export, waker)) = (runtime.handle().clone(), oneshot::channel());
        let task = runtime.spawn(async { hold(export.send(own_waker().await)).await });
        let wakers = runtime.block_on(async { [waker.await.unwrap(), own_waker().await] });
        drop(runtime);
        let thread = thread::spawn(move || {
            wakers.iter().for_each(Waker::wake_by_ref);
            wakers.clone().into_iter().for_each(Waker::wake);
            task.abort();
            let drops = Counter::new();
            assert!(is_cancelled(task) && is_cancelled(handle.spawn(hold(drops.token()))));
            assert!(is_cancelled(handle.spawn_blocking(|| ())));
            assert_eq!((drops.get(), handle.block_on(async { 7 })), (1, 7));
        });
        thread.join().unwrap();
    });
}

#[test]
fn spawns_that_race_with_shutdown_all_end() {
    each_builder(|builder| {
        for _ in 0..30 {
            let (runtime, start) = (builder.build().unwrap(), Barrier::new(2));
            let handle = runtime.handle().clone();
            let tasks = thread::scope(|scope| {
                let spawner = scope.spawn(|| {
                    start.wait();
                    Vec::from_iter((0..200).map(|_| handle.spawn(hold(()))))
                });
                start.wait();
                drop(runtime);
                spawner.join().unwrap()
            });
            assert!(tasks.into_iter().all(is_cancelled));
        }
    });
}

#[test]
fn a_task_or_a_blocking_job_may_drop_its_own_runtime() {
    type Dropper = fn(&Handle, Runtime) -> JoinHandle<()>;
    let task: Dropper = |handle, runtime| handle.spawn(async { drop(runtime) });
    let job: Dropper = |handle, runtime| handle.spawn_blocking(|| drop(runtime));
    guarded(move || {
        for (runtime, dropper) in
            [(multi(1), task), (multi(2), task), (multi(2), job), (single(), job)]
        {
            let waiting = runtime.block_on(spawn_holding(()));
            single().block_on(dropper(&runtime.handle().clone(), runtime)).unwrap();
            assert!(single().block_on(waiting).unwrap_err().is_cancelled());
        }
    });
}

#[test]
fn a_task_may_drop_another_runtime() {
    on_each(|| async {
        for other in [single(), multi(2)] {
            let waiting = other.spawn(hold(()));
            spawn(async { drop(other) }).await.unwrap();
            assert!(waiting.await.unwrap_err().is_cancelled());
        }
    });
}

#[test]
fn shutdown_waits_for_a_running_job_and_cancels_a_queued_one() {
    each_builder(|builder| {
        for stop in [drop, |runtime: Runtime| runtime.shutdown_timeout(Duration::MAX)] {
            let runtime = builder.max_blocking_threads(1).build().unwrap();
            let ((started, has_started), (held, released)) =
                (mpsc::channel(), mpsc::channel::<()>());
            // The job goes on until shutdown has dropped this task.
            runtime.spawn(hold(held));
            let running = runtime.spawn_blocking(move || {
                started.send(()).unwrap();
                released.recv().unwrap_err();
                thread::sleep(10 * MS);
            });
            let queued = runtime.spawn_blocking(|| ());
            has_started.recv().unwrap();
            stop(runtime);
            assert!(running.is_finished() && is_cancelled(queued));
        }
    });
}

#[test]
fn a_job_spawned_just_before_shutdown_runs() {
    each_builder(|builder| {
        let ran = Counter::new();
        for round in 0..60 {
            let (runtime, ran) = (builder.max_blocking_threads(1).build().unwrap(), ran.clone());
            // The thread is new, or has only just finished another job.
            if round % 2 == 0 {
                runtime.block_on(runtime.spawn_blocking(|| ())).unwrap();
            }
            runtime.spawn_blocking(move || ran.add());
        }
        assert_eq!(ran.get(), 60);
    });
}

#[test]
fn a_job_that_has_no_thread_is_dropped_inside_its_runtime() {
    each_builder(|builder| {
        let runtime = builder.max_blocking_threads(1).build().unwrap();
        let (export, was_inside) = mpsc::channel();
        let running = runtime.spawn_blocking(move || was_inside.recv());
        let guard = on_drop(move || export.send(Handle::try_current().is_ok()).unwrap());
        runtime.spawn_blocking(|| drop(guard));
        drop(runtime);
        assert_eq!(single().block_on(running).unwrap(), Ok(true));
    });
}

#[test]
fn a_task_in_mid_poll_does_not_see_what_shutdown_cancels() {
    type Join = fn(JoinHandle<()>) -> Pin<Box<dyn Future<Output = ()> + Send>>;
    let joins: [Join; _] = [
        |other| Box::pin(async { drop(other.await) }),
        |_| Box::pin(async { drop(runtime::task::spawn_blocking(|| ()).await) }),
        |_| {
            Box::pin(async {
                drop(runtime::task::JoinSet::from_iter([hold(())]).join_next().await)
            })
        },
    ];
    guarded(move || {
        for join in joins {
            let (runtime, saw) = (multi(2), Counter::new());
            let ((started, has_started), (held, released)) =
                (mpsc::channel(), mpsc::channel::<()>());
            let (other, seen) = (runtime.block_on(spawn_holding(held)), saw.clone());
            runtime.spawn(async move {
                started.send(()).unwrap();
                released.recv().unwrap_err();
                while !other.is_finished() {
                    thread::yield_now();
                }
                join(other).await;
                seen.add();
            });
            has_started.recv().unwrap();
            drop(runtime);
            assert_eq!(saw.get(), 0);
        }
    });
}

#[test]
fn the_error_of_a_socket_that_outlives_its_runtime_is_told_apart() {
    let listener = single().block_on(runtime::net::TcpListener::bind("127.0.0.1:0")).unwrap();
    assert!(runtime::is_rt_shutdown_err(&single().block_on(listener.accept()).unwrap_err()));
    assert!(!runtime::is_rt_shutdown_err(&std::io::Error::other("shut down")));
}

#[test]
fn a_shutdown_with_a_limit_leaves_a_stuck_job_to_finish_later() {
    each_builder(|builder| {
        for stop in [Runtime::shutdown_background, |runtime: Runtime| runtime.shutdown_timeout(MS)]
        {
            let (runtime, barrier) = (builder.build().unwrap(), Arc::new(Barrier::new(2)));
            let meeting = barrier.clone();
            let job = runtime.spawn_blocking(move || [meeting.wait(), meeting.wait()].len());
            barrier.wait();
            stop(runtime);
            assert!(!job.is_finished());
            barrier.wait();
            assert_eq!(single().block_on(job).unwrap(), 2);
        }
    });
}

#[test]
fn a_timer_that_outlives_its_runtime_is_woken_and_then_panics() {
    each_runtime(|runtime| {
        let wakes = Counter::new();
        let mut timers = runtime.block_on(async { [HOUR, HOUR].map(sleep).map(Box::pin) });
        assert!(poll_with(Pin::new(&mut timers[0]), &wakes.clone().into()).is_pending());
        drop(runtime);
        assert_eq!(wakes.get(), 1);
        for mut timer in timers {
            // Twice, since a second poll that waited would wait for ever.
            for _ in 0..2 {
                let poll =
                    std::panic::AssertUnwindSafe(|| poll_with(timer.as_mut(), Waker::noop()));
                let panic = std::panic::catch_unwind(poll).unwrap_err();
                assert!(panic.downcast_ref::<&str>().unwrap().contains("shut down"));
            }
        }
    });
}

#[test]
fn a_worker_that_is_blocked_until_another_task_is_dropped_does_not_hang_shutdown() {
    guarded(|| {
        let runtime = multi(2);
        let ((started, has_started), (held, released)) = (mpsc::channel(), mpsc::channel::<()>());
        runtime.block_on(spawn_holding(held));
        let blocked = runtime.spawn(async move { started.send(()).map(|()| released.recv()) });
        has_started.recv().unwrap();
        drop(runtime);
        assert!(blocked.is_finished());
    });
}
