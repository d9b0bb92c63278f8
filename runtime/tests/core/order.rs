//! On one thread, tasks run in tokio's order, whatever the clock says.

use std::cell::RefCell;
use std::future::pending;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use futures::stream::FuturesUnordered;
use futures::{FutureExt, StreamExt};
use runtime::io::AsyncReadExt;
use runtime::task::{LocalSet, spawn_local, yield_now};
use runtime::time::{self, Instant, interval, sleep, timeout};
use runtime::{select, spawn};

use crate::support::*;

/// Spawns a task that spawns the next, until there have been `length`.
fn chain(length: usize, ran: Arc<Counter>) {
    if length > 0 {
        spawn(async move { (ran.add(), chain(length - 1, ran)) });
    }
}

#[runtime::test]
async fn a_yield_lets_a_chain_of_tasks_finish_from_any_task_or_combinator() {
    async fn ran_during(pause: impl Future) -> usize {
        let ran = Counter::new();
        chain(5, ran.clone());
        pause.await;
        ran.get()
    }
    assert_eq!(ran_during(yield_now()).await, 5);
    assert_eq!(spawn(ran_during(yield_now())).await.unwrap(), 5);
    assert_eq!(
        spawn(ran_during(FuturesUnordered::from_iter([yield_now()]).count())).await.unwrap(),
        5
    );
    let local = async { spawn_local(ran_during(yield_now())).await };
    assert_eq!(LocalSet::new().run_until(local).await.unwrap(), 5);
}

#[runtime::test]
async fn the_main_future_gets_a_turn_after_61_tasks_however_long_they_take() {
    let ran = Counter::new();
    for ran in std::iter::repeat_n(ran.clone(), 100) {
        spawn(async move { (std::thread::sleep(MS / 10), ran.add()) });
    }
    sleep(MS).await;
    assert_eq!(ran.get(), 61);
}

#[runtime::test(flavor = "local")]
async fn one_turn_in_31_goes_to_a_task_from_outside() {
    let (log, handle, ran) =
        (Rc::new(RefCell::new(Vec::new())), runtime::Handle::current(), Counter::new());
    let count = ran.clone();
    std::thread::spawn(move || drop(handle.spawn(async move { count.add() }))).join().unwrap();
    for (log, ran) in std::iter::repeat_n((log.clone(), ran), 40) {
        spawn_local(async move { log.borrow_mut().push(ran.get()) });
    }
    yield_now().await;
    assert_eq!(log.borrow().iter().position(|&ran| ran == 1), Some(30));
}

#[runtime::test]
async fn a_task_that_is_aborted_while_it_runs_is_dropped_before_the_next_starts() {
    let (drops, (tell, told)) =
        (Counter::new(), std::sync::mpsc::channel::<runtime::task::AbortHandle>());
    let token = drops.token();
    let first = spawn(async move { (told.recv().unwrap().abort(), hold(token).await) });
    tell.send(first.abort_handle()).unwrap();
    assert_eq!(spawn(async move { drops.get() }).await.unwrap(), 1);
}

#[runtime::test]
async fn a_timer_that_is_due_already_lets_others_run() {
    let ran = Counter::new();
    chain(1, ran.clone());
    sleep(Duration::ZERO).await;
    assert_eq!(ran.get(), 1);
    chain(1, ran.clone());
    interval(HOUR).tick().await;
    assert_eq!(ran.get(), 2);
}

#[runtime::test]
async fn a_zero_timeout_sees_what_has_arrived() {
    let (mut near, far) = crate::support::socket_pair();
    for _ in 0..20 {
        assert!(near.read(&mut [0]).now_or_never().is_none());
        far.try_write(b"!").unwrap();
        assert!(timeout(Duration::ZERO, near.read(&mut [0])).await.is_ok());
    }
}

#[runtime::test]
async fn a_deadline_that_the_driver_has_seen_pass_is_ready_at_once() {
    let start = Instant::now();
    sleep(2 * MS).await;
    assert!(time::sleep_until(start).now_or_never().is_some());
}

#[test]
fn a_loop_of_tiny_sleeps_does_not_stop_a_paused_clock() {
    guarded(|| {
        for tiny in [Duration::ZERO, Duration::from_nanos(1)] {
            single().block_on(async {
                time::pause();
                let ticking = async {
                    loop {
                        sleep(tiny).await;
                    }
                };
                select! { () = ticking => {} () = sleep(1000 * MS) => {} }
            });
        }
    });
}

#[test]
fn a_foreign_block_on_in_a_task_can_still_yield() {
    guarded(|| single().block_on(async { futures_lite::future::block_on(yield_now()) }));
}

#[runtime::test]
async fn a_ready_select_is_ready_however_often_it_is_asked() {
    for _ in 0..100_000 {
        let ready = async {
            select! { () = async {} => {} () = pending() => {} }
        };
        assert!(ready.now_or_never().is_some());
    }
}
