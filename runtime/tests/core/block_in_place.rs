//! A task that blocks in place leaves its worker to another thread.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Barrier, mpsc as std_mpsc};

use runtime::sync::{Mutex, oneshot};
use runtime::task::{JoinSet, LocalSet, block_in_place, spawn_blocking, yield_now};
use runtime::time::sleep;
use runtime::{Builder, Handle, spawn, worker_index};

use crate::support::*;

#[test]
fn the_only_workers_queue_timers_and_sockets_are_served_meanwhile() {
    guarded(|| {
        let runtime = multi(1);
        let task = runtime.spawn(async {
            let ((done, are_done), (near, far)) =
                (std_mpsc::channel(), crate::support::socket_pair());
            let heard = done.clone();
            spawn(async move {
                near.readable().await.unwrap();
                heard.send(())
            });
            spawn(async move {
                sleep(MS).await;
                drop(far);
                done.send(())
            });
            block_in_place(|| (worker_index(), are_done.iter().count()))
        });
        assert_eq!(runtime.block_on(task).unwrap(), (None, 2));
    });
}

#[test]
fn more_tasks_than_workers_can_block_at_once_and_all_go_on() {
    guarded(|| {
        let runtime = multi(2);
        for _ in 0..20 {
            let meet =
                std::iter::repeat_n(Arc::new(Barrier::new(12)), 12).map(|barrier| async move {
                    block_in_place(|| barrier.wait());
                    yield_now().await;
                    worker_index().unwrap()
                });
            let workers = runtime.block_on(async { JoinSet::from_iter(meet).join_all().await });
            assert!(workers.iter().all(|&worker| worker < 2));
        }
    });
}

#[test]
fn a_substitute_takes_no_place_in_the_blocking_pool() {
    guarded(|| {
        let runtime = Builder::new_multi_thread().worker_threads(1).max_blocking_threads(1).build();
        let runtime = runtime.unwrap();
        let task = runtime.spawn(async {
            let job = spawn(async { spawn_blocking(|| 7).await.unwrap() });
            block_in_place(|| Handle::current().block_on(job))
        });
        assert_eq!(runtime.block_on(task).unwrap().unwrap(), 7);
    });
}

#[test]
fn it_may_nest_block_on_and_use_blocking_methods() {
    async fn nest() -> u32 {
        let inner = async { block_in_place(|| *Mutex::new(7).blocking_lock()) };
        block_in_place(|| block_in_place(|| Handle::current().block_on(inner)))
    }
    guarded(|| {
        let runtime = multi(1);
        assert_eq!(runtime.block_on(nest()), 7);
        assert_eq!(runtime.block_on(runtime.spawn(nest())).unwrap(), 7);
        assert_eq!(block_in_place(|| 7), 7);
    });
}

#[test]
fn a_panic_in_it_leaves_the_worker_running() {
    guarded(|| {
        let runtime = multi(1);
        let task = runtime.spawn(async { block_in_place(|| panic!("on purpose")) });
        assert!(runtime.block_on(task).unwrap_err().is_panic());
        assert_eq!(runtime.block_on(runtime.spawn(async { worker_index() })).unwrap(), Some(0));
    });
}

#[test]
fn shutdown_waits_for_it_and_ends_what_it_waits_for() {
    guarded(|| {
        let (runtime, ended, (blocks, has_blocked)) =
            (multi(1), Counter::new(), oneshot::channel());
        let count = ended.clone();
        runtime.spawn(async move {
            let (nap, other) = (sleep(HOUR), spawn(hold(())));
            block_in_place(|| {
                blocks.send(()).unwrap();
                assert!(futures_lite::future::block_on(other).unwrap_err().is_cancelled());
                assert!(
                    catch_unwind(AssertUnwindSafe(|| futures_lite::future::block_on(nap))).is_err()
                );
                count.add();
            });
        });
        runtime.block_on(has_blocked).unwrap();
        drop(runtime);
        assert_eq!(ended.get(), 1);
    });
}

#[test]
#[should_panic = "needs the multi-thread runtime"]
fn it_is_refused_on_the_current_thread_flavour() {
    single().block_on(async { block_in_place(|| ()) });
}

#[test]
#[should_panic = "cannot be used in a `LocalSet`"]
fn it_is_refused_in_a_local_set() {
    LocalSet::new().block_on(&multi(1), async { block_in_place(|| ()) });
}
