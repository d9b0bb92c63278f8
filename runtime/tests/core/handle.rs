//! `Handle`, `EnterGuard` and `block_on`.

use std::future::poll_fn;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::sync::{Arc, Barrier, mpsc};
use std::task::Poll;
use std::thread;

use runtime::sync::oneshot;
use runtime::task::{spawn_blocking, yield_now};
use runtime::time::sleep;
use runtime::{Handle, RuntimeFlavor, spawn};

use crate::support::*;

fn current_id() -> Option<runtime::Id> {
    Handle::try_current().ok().map(|handle| handle.id())
}

#[test]
fn tasks_jobs_and_the_main_future_all_know_their_runtime() {
    each_runtime(|runtime| {
        let ids = runtime.block_on(async {
            let (task, job) = (spawn(async { current_id() }), spawn_blocking(current_id));
            [current_id(), task.await.unwrap(), job.await.unwrap()]
        });
        assert_eq!(ids, [Some(runtime.handle().id()); 3]);
        let error = Handle::try_current().unwrap_err();
        assert!(error.is_missing_context() && !error.is_thread_local_destroyed());
    });
}

#[test]
fn enter_guards_nest() {
    let (outer, inner) = (single(), multi(1));
    assert_ne!(outer.handle().id(), inner.handle().id());
    let outer_guard = outer.enter();
    let inner_guard = inner.enter();
    assert_eq!(Handle::current().runtime_flavor(), RuntimeFlavor::MultiThread);
    assert_eq!(outer.block_on(spawn(async { current_id() })).unwrap(), Some(inner.handle().id()));
    drop(inner_guard);
    assert_eq!(Handle::current().runtime_flavor(), RuntimeFlavor::CurrentThread);
    drop(outer_guard);
    assert_eq!(current_id(), None);
}

#[test]
fn enter_guards_dropped_out_of_order_panic_and_still_leave_the_runtime() {
    let runtime = single();
    let misuse = catch_unwind(AssertUnwindSafe(|| {
        let (first, _second) = (runtime.enter(), runtime.enter());
        drop(first);
    }));
    assert!(misuse.unwrap_err().downcast_ref::<&str>().unwrap().contains("reverse"));
    assert!(Handle::try_current().is_err());
}

#[test]
fn block_on_takes_a_future_that_borrows_and_is_not_send() {
    each_runtime(|runtime| {
        let mut seen = Vec::new();
        runtime.block_on(async {
            let local = Rc::new(7);
            yield_now().await;
            seen.push(*local);
        });
        assert_eq!(seen, [7]);
    });
}

#[test]
fn a_panic_in_the_main_future_leaves_the_runtime_and_its_tasks_usable() {
    each_runtime(|runtime| {
        let (go, wait) = oneshot::channel();
        let task = runtime.spawn(wait);
        assert!(
            catch_unwind(|| runtime.block_on(async { panic!("{:?}", sleep(MS).await) })).is_err()
        );
        assert_eq!(current_id(), None);
        go.send(7).unwrap();
        assert_eq!(runtime.block_on(task).unwrap(), Ok(7));
    });
}

#[test]
fn the_future_of_block_on_is_dropped_inside_the_runtime() {
    fn assert_dropped_inside(block_on: impl FnOnce(std::pin::Pin<Box<dyn Future<Output = ()>>>)) {
        let (export, inside) = mpsc::channel();
        let probe = on_drop(move || export.send(current_id().is_some()).unwrap());
        block_on(Box::pin(poll_fn(move |_| {
            let _owned = &probe;
            Poll::Ready(())
        })));
        assert_eq!(inside.try_recv(), Ok(true));
    }

    each_runtime(|runtime| {
        assert_dropped_inside(|future| runtime.block_on(future));
        assert_dropped_inside(|future| runtime.handle().block_on(future));
    });
    assert_dropped_inside(runtime::block_on);
}

#[test]
fn a_blocking_job_may_block_on_tasks_and_timers() {
    on_each(|| async {
        let job = spawn_blocking(|| {
            Handle::current().block_on(async {
                sleep(MS).await;
                spawn(async { 7 }).await
            })
        });
        assert_eq!(job.await.unwrap().unwrap(), 7);
    });
}

#[test]
fn a_current_thread_runtime_runs_tasks_only_inside_its_own_block_on() {
    let runtime = single();
    let task = runtime.spawn(async { thread::current().id() });
    runtime.handle().block_on(yield_now());
    assert!(!task.is_finished());
    assert_eq!(runtime.block_on(task).unwrap(), thread::current().id());
}

#[test]
fn several_threads_may_block_on_one_runtime_and_leave_in_any_order() {
    each_runtime(|runtime| {
        let start = Barrier::new(4);
        thread::scope(|scope| {
            for rounds in 1..=4 {
                let (runtime, start) = (&runtime, &start);
                scope.spawn(move || {
                    start.wait();
                    for round in 0..10 * rounds {
                        let task = runtime.spawn(async move { (sleep(MS / 10).await, round).1 });
                        assert_eq!(runtime.block_on(task).unwrap(), round);
                    }
                });
            }
        });
    });
}

#[test]
fn a_task_woken_from_another_runtime_stays_on_its_own() {
    each_runtime(|home| {
        let (other, gate) = (multi(1), Arc::new(runtime::sync::Latch::new(1)));
        let wait = gate.clone();
        let task = home.spawn(async move { (wait.wait().await, current_id()).1 });
        home.block_on(async { sleep(MS).await });
        other.spawn(async move { gate.count_down() });
        assert_eq!(home.block_on(task).unwrap(), Some(home.handle().id()));
    });
}
