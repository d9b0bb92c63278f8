//! `JoinSet`.

use std::collections::HashMap;
use std::pin::pin;
use std::task::Waker;

use runtime::sync::oneshot;
use runtime::task::{JoinSet, yield_now};
use runtime::time::sleep;
use runtime::{Handle, spawn};

use crate::support::*;

#[runtime::test(start_paused = true)]
async fn outputs_come_in_order_of_completion() {
    let after = |n| async move { (sleep(n * MS).await, n).1 };
    let mut set = JoinSet::from_iter([3, 1].map(after));
    set.extend([4, 2].map(after));
    assert_eq!(set.len(), 4);
    assert_eq!(set.join_next().await.unwrap().unwrap(), 1);
    sleep(HOUR).await;
    assert_eq!(set.join_all().await, [2, 3, 4]);
}

#[test]
fn each_result_comes_with_the_id_of_its_task() {
    on_each(|| async {
        let mut set = JoinSet::new();
        let mut spawn = |n: usize| set.spawn(async move { if n == 9 { panic!() } else { n } }).id();
        let mut numbers: HashMap<_, _> = (0..500).map(|n| (spawn(n), n)).collect();
        while let Some(result) = set.join_next_with_id().await {
            let (id, n) = result.unwrap_or_else(|error| (error.id(), 9));
            assert_eq!(numbers.remove(&id), Some(n));
        }
        assert!(numbers.is_empty() && set.is_empty());
    });
}

#[runtime::test]
async fn try_join_next_takes_only_what_has_finished() {
    let (go, wait) = oneshot::channel();
    let mut set = JoinSet::from_iter([wait]);
    yield_now().await;
    assert!(set.try_join_next().is_none());
    go.send(7).unwrap();
    yield_now().await;
    assert_eq!(set.try_join_next().unwrap().unwrap(), Ok(7));
    assert!(set.try_join_next_with_id().is_none() && set.join_next().await.is_none());
}

#[runtime::test]
async fn a_cancelled_join_next_loses_nothing_and_the_newest_waker_is_woken() {
    let (wakes, mut set) = (Counter::new(), JoinSet::from_iter([async { 7 }]));
    assert!(poll_with(pin!(set.join_next()), Waker::noop()).is_pending());
    assert!(poll_with(pin!(set.join_next()), &wakes.clone().into()).is_pending());
    yield_now().await;
    assert_eq!((wakes.get(), set.join_all().await), (1, vec![7]));
}

#[test]
fn dropping_aborting_and_shutting_down_all_cancel_the_tasks() {
    on_each(|| async {
        let drops = Counter::new();
        let three = || JoinSet::from_iter([(); 3].map(|()| hold(drops.token())));
        let mut set = three();
        set.shutdown().await;
        assert_eq!((drops.get(), set.len()), (3, 0));

        let mut set = three();
        set.abort_all();
        for _ in 0..3 {
            assert!(set.join_next().await.unwrap().unwrap_err().is_cancelled());
        }
        drop(three());
        drops.reaches(9).await;
    });
}

#[runtime::test]
async fn detached_tasks_run_on_and_never_come_back() {
    let ((go, wait), (done, is_done)) = (oneshot::channel(), oneshot::channel());
    let mut set = JoinSet::from_iter([async { 1 }]);
    set.spawn(async { done.send(wait.await).map_or(0, |()| 2) });
    yield_now().await;
    set.detach_all();
    set.spawn(async { is_done.await.unwrap().unwrap() });
    go.send(7).unwrap();
    assert_eq!(set.join_all().await, [7]);
}

#[test]
fn join_all_passes_on_a_panic_and_aborts_the_rest() {
    on_each(|| async {
        let drops = Counter::new();
        let mut set = JoinSet::from_iter([hold(drops.token())]);
        set.spawn(async { panic!("member") });
        let panic = spawn(set.join_all()).await.unwrap_err().into_panic();
        assert_eq!(panic.downcast_ref(), Some(&"member"));
        drops.reaches(1).await;
    });
}

#[test]
fn a_set_takes_tasks_of_another_runtime_even_one_that_has_shut_down() {
    let (other, mut set) = (multi(1), JoinSet::new());
    let handle = other.handle().clone();
    set.spawn_on(async { Handle::current().id() }, &handle);
    set.spawn_blocking_on(|| Handle::current().id(), &handle);
    assert_eq!(single().block_on(std::mem::take(&mut set).join_all()), [handle.id(); 2]);
    drop(other);
    set.spawn_on(async { unreachable!() }, &handle);
    assert!(set.try_join_next().unwrap().unwrap_err().is_cancelled());
}
