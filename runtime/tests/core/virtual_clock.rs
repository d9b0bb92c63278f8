//! The paused clock, and the exact behaviour of timers as it shows them.

use std::future::pending;
use std::pin::pin;
use std::sync::{Arc, Mutex};
use std::task::Waker;
use std::thread;

use futures_lite::StreamExt;
use runtime::sync::oneshot;
use runtime::task::{JoinSet, spawn_blocking, yield_now};
use runtime::time::MissedTickBehavior::{self, Burst, Delay, Skip};
use runtime::time::{self, Duration, Instant, advance, interval, interval_at, sleep, timeout};
use runtime::{Builder, spawn};

use crate::support::*;

#[runtime::test(start_paused = true)]
async fn an_idle_runtime_jumps_to_each_deadline_in_order() {
    let (start, log) = (Instant::now(), Arc::new(Mutex::new(Vec::new())));
    let spans = [24 * 365 * 30 * HOUR, MS, HOUR, Duration::from_nanos(1), MS];
    let sleepers = spans.into_iter().enumerate().map(|(n, span)| {
        let log = log.clone();
        async move {
            sleep(span).await;
            assert_eq!(start.elapsed(), span);
            log.lock().unwrap().push(n);
        }
    });
    JoinSet::from_iter(sleepers).join_all().await;
    assert_eq!(*log.lock().unwrap(), [3, 1, 4, 2, 0]);
}

#[runtime::test(start_paused = true)]
async fn the_clock_stands_still_while_a_task_or_a_blocking_job_runs() {
    let start = Instant::now();
    let _sleeper = spawn(sleep(MS));
    for _ in 0..200 {
        yield_now().await;
    }
    assert!(timeout(MS, spawn_blocking(|| thread::sleep(10 * MS))).await.is_ok());
    assert_eq!(start.elapsed(), Duration::ZERO);
}

#[runtime::test(start_paused = true)]
async fn the_clock_never_jumps_to_a_timer_that_means_never() {
    let (start, (send, outside)) = (Instant::now(), oneshot::channel());
    let thread = thread::spawn(|| {
        thread::sleep(10 * MS);
        send.send(7).unwrap();
    });
    assert_eq!(timeout(Duration::MAX, outside).await, Ok(Ok(7)));
    assert_eq!(start.elapsed(), Duration::ZERO);
    thread.join().unwrap();
}

#[runtime::test(start_paused = true)]
async fn a_near_timer_fires_beside_a_far_one_after_a_century_of_uptime() {
    advance(24 * 365 * 100 * HOUR).await;
    let start = Instant::now();
    assert!(timeout(MS, sleep(Duration::MAX)).await.is_err());
    assert_eq!(timeout(Duration::MAX, sleep(MS)).await, Ok(()));
    assert_eq!(start.elapsed(), 2 * MS);
}

#[test]
fn the_clock_jumps_for_a_timer_set_on_another_thread() {
    guarded(|| {
        let runtime = Builder::new_current_thread().start_paused(true).build().unwrap();
        let (handle, (done, is_done)) = (runtime.handle().clone(), oneshot::channel());
        let thread = thread::spawn(move || {
            // So that the runtime has most likely gone to sleep with no timer to jump to.
            thread::sleep(20 * MS);
            handle.block_on(async { sleep(HOUR).await });
            done.send(()).unwrap();
        });
        runtime.block_on(is_done).unwrap();
        thread.join().unwrap();
    });
}

#[test]
fn pausing_from_another_thread_makes_a_sleeping_runtime_jump() {
    guarded(|| {
        let runtime = single();
        let handle = runtime.handle().clone();
        let thread = thread::spawn(move || {
            thread::sleep(20 * MS);
            let _entered = handle.enter();
            time::pause();
        });
        runtime.block_on(async { sleep(HOUR).await });
        thread.join().unwrap();
    });
}

#[runtime::test(start_paused = true)]
async fn advance_fires_exactly_the_timers_that_are_due() {
    let sleepers = [10 * MS, 11 * MS].map(|span| spawn(sleep(span)));
    yield_now().await;
    advance(10 * MS).await;
    assert!(!sleepers[0].is_finished(), "the caller goes on before the tasks that it woke");
    yield_now().await;
    assert_eq!(sleepers.each_ref().map(|task| task.is_finished()), [true, false]);
}

#[runtime::test]
async fn a_resumed_clock_runs_on_from_where_it_was_left() {
    time::pause();
    let (start, mut timer) = (Instant::now(), pin!(sleep(HOUR + 2 * MS)));
    assert!(poll_with(timer.as_mut(), Waker::noop()).is_pending());
    advance(HOUR).await;
    let real_start = std::time::Instant::now();
    time::resume();
    timer.await;
    assert!(real_start.elapsed() >= 2 * MS && start.elapsed() >= HOUR + 2 * MS);
}

#[test]
fn each_runtime_has_its_own_clock() {
    let paused = Builder::new_current_thread().start_paused(true).build().unwrap();
    let ahead = paused.block_on(async { (advance(24 * HOUR).await, Instant::now()).1 });
    assert!(Instant::now() < ahead && single().block_on(async { Instant::now() }) < ahead);
}

#[runtime::test(start_paused = true)]
async fn a_reset_moves_the_wake_without_another_poll() {
    let (start, wakes) = (Instant::now(), Counter::new());
    let mut timer = pin!(sleep(10 * MS));
    assert!(poll_with(timer.as_mut(), Waker::noop()).is_pending());
    assert!(poll_with(timer.as_mut(), &wakes.clone().into()).is_pending());
    timer.as_mut().reset(start + HOUR);
    advance(20 * MS).await;
    assert_eq!((wakes.get(), timer.is_elapsed(), timer.deadline()), (0, false, start + HOUR));
    timer.as_mut().reset(start + 30 * MS);
    advance(10 * MS).await;
    assert_eq!((wakes.get(), timer.is_elapsed()), (1, true));
}

#[runtime::test(start_paused = true)]
async fn a_reset_revives_a_finished_sleep_and_one_to_the_past_wakes_at_once() {
    let (start, wakes) = (Instant::now(), Counter::new());
    let mut timer = pin!(sleep(MS));
    timer.as_mut().await;
    timer.as_mut().await;
    timer.as_mut().reset(start + HOUR);
    assert!(poll_with(timer.as_mut(), &wakes.clone().into()).is_pending());
    timer.as_mut().reset(start);
    assert_eq!(wakes.get(), 1);
    timer.await;
    assert_eq!(start.elapsed(), MS);
}

#[runtime::test(start_paused = true)]
async fn a_timeout_counts_from_its_making_and_drops_its_future() {
    let (start, drops) = (Instant::now(), Counter::new());
    let limited = timeout(10 * MS, hold(drops.token()));
    sleep(4 * MS).await;
    assert!(limited.await.is_err());
    assert_eq!((start.elapsed(), drops.get()), (10 * MS, 1));
    assert!(timeout(MS, timeout(HOUR, pending::<()>())).await.is_err());
}

/// When each of four ticks of 100 ms was due and was taken, if nobody asks until `stall` ms.
async fn ticks_after_a_stall(behavior: MissedTickBehavior, stall: u32) -> Vec<(u128, u128)> {
    let (start, mut ticks) = (Instant::now(), interval(100 * MS));
    assert_eq!((ticks.missed_tick_behavior(), ticks.period()), (Burst, 100 * MS));
    ticks.set_missed_tick_behavior(behavior);
    assert_eq!(ticks.tick().await, start);
    advance(stall * MS).await;
    ticks
        .take(4)
        .map(|due| ((due - start).as_millis(), start.elapsed().as_millis()))
        .collect()
        .await
}

#[runtime::test(start_paused = true)]
async fn missed_ticks_burst_delay_or_are_skipped() {
    let after = ticks_after_a_stall;
    assert_eq!(after(Burst, 350).await, [(100, 350), (200, 350), (300, 350), (400, 400)]);
    assert_eq!(after(Delay, 350).await, [(100, 350), (450, 450), (550, 550), (650, 650)]);
    assert_eq!(after(Skip, 350).await, [(100, 350), (400, 400), (500, 500), (600, 600)]);
}

#[runtime::test(start_paused = true)]
async fn a_tick_that_is_barely_late_does_not_shift_the_schedule() {
    assert_eq!(ticks_after_a_stall(Delay, 105).await[..2], [(100, 105), (200, 200)]);
}

#[runtime::test(start_paused = true)]
async fn each_reset_of_an_interval_places_the_next_tick() {
    let start = Instant::now();
    let mut ticks = interval_at(start + 30 * MS, 100 * MS);
    // A tick that is given up on is not used up.
    assert!(timeout(10 * MS, ticks.tick()).await.is_err());
    assert_eq!(ticks.tick().await, start + 30 * MS);
    advance(10 * MS).await;
    ticks.reset();
    assert_eq!(ticks.tick().await, start + 140 * MS);
    ticks.reset_immediately();
    assert_eq!(ticks.tick().await, start + 140 * MS);
    ticks.reset_after(5 * MS);
    assert_eq!(ticks.tick().await, start + 145 * MS);
    ticks.reset_at(start + HOUR);
    assert_eq!([ticks.tick().await, ticks.tick().await], [start + HOUR, start + HOUR + 100 * MS]);
    ticks.reset_after(Duration::MAX);
    assert!(timeout(24 * 365 * HOUR, ticks.tick()).await.is_err());
}

#[runtime::test(start_paused = true)]
async fn an_endless_sleep_ends_once_nothing_else_is_left() {
    let other = runtime::spawn(sleep(24 * 365 * HOUR));
    sleep(Duration::MAX).await;
    assert!(other.is_finished());
}

#[runtime::test(start_paused = true)]
async fn a_sleep_has_not_elapsed_before_its_first_poll() {
    let mut timer = pin!(sleep(Duration::ZERO));
    assert!(!timer.is_elapsed());
    timer.as_mut().await;
    assert!(timer.is_elapsed());
}

#[runtime::test(start_paused = true)]
async fn a_timed_send_waits_for_room_until_its_deadline() {
    use runtime::sync::mpsc::{self, error::SendTimeoutError};

    let ((sender, mut receiver), start) = (mpsc::channel(1), Instant::now());
    sender.send_timeout(1, Duration::ZERO).await.unwrap();
    assert_eq!(sender.send_timeout(2, 5 * MS).await, Err(SendTimeoutError::Timeout(2)));
    assert_eq!(start.elapsed(), 5 * MS);
    let receive = spawn(async move {
        sleep(7 * MS).await;
        [receiver.recv().await, receiver.recv().await]
    });
    sender.send_timeout(3, Duration::MAX).await.unwrap();
    assert_eq!((receive.await.unwrap(), start.elapsed()), ([Some(1), Some(3)], 12 * MS));
    assert_eq!(sender.send_timeout(4, MS).await, Err(SendTimeoutError::Closed(4)));
}

#[test]
fn a_timed_send_may_be_made_outside_its_runtime_and_polled_by_another_executor() {
    let (sender, _receiver) = runtime::sync::mpsc::channel(1);
    sender.try_send(1).unwrap();
    let (send, runtime) = (sender.send_timeout(2, MS), multi(1));
    let _entered = runtime.enter();
    assert!(futures_lite::future::block_on(send).is_err());
}
