//! Timers on the system's clock. Nothing here has a bound on lateness.

use std::future::{pending, ready};
use std::pin::pin;
use std::task::Waker;
use std::{io, thread};

use runtime::spawn;
use runtime::task::JoinSet;
use runtime::time::{Duration, Instant, interval, sleep, sleep_until, timeout, timeout_at};

use crate::support::*;

#[test]
fn timers_are_never_early() {
    on_each(|| async {
        let sleeper = |micros| async move {
            let span = Duration::from_micros(micros);
            for _ in 0..3 {
                let start = std::time::Instant::now();
                sleep(span).await;
                assert!(start.elapsed() >= span);
            }
        };
        JoinSet::from_iter((0..300).map(|n| n * 13).map(sleeper)).join_all().await;
    });
}

#[test]
fn a_far_timer_never_fires_and_hides_no_near_one() {
    on_each(|| async {
        let mut far = JoinSet::from_iter([Duration::MAX, 24 * 365 * 500 * HOUR, HOUR].map(sleep));
        far.spawn(async { timeout(Duration::MAX, pending()).await.unwrap() });
        far.spawn(async {
            let mut ticks = interval(Duration::MAX);
            ticks.tick().await;
            ticks.tick().await;
        });
        for _ in 0..3 {
            sleep(MS).await;
        }
        assert!(far.try_join_next().is_none());
    });
}

#[test]
fn cancelling_the_nearest_timer_leaves_the_next_to_fire() {
    on_each(|| async {
        let start = Instant::now();
        let mut later = pin!(sleep_until(start + 10 * MS));
        let _ = poll_with(later.as_mut(), Waker::noop());
        let _ = poll_with(pin!(sleep_until(start + 2 * MS)), Waker::noop());
        later.await;
        assert!(start.elapsed() >= 10 * MS);
    });
}

#[test]
fn a_timer_set_on_another_thread_wakes_a_runtime_that_waits_for_a_later_one() {
    on_each(|| async {
        let (_later, (done, is_done)) = (spawn(sleep(HOUR)), runtime::sync::oneshot::channel());
        let handle = runtime::Handle::current();
        let thread = thread::spawn(move || {
            thread::sleep(5 * MS);
            handle.block_on(async { sleep(MS).await });
            done.send(()).unwrap();
        });
        is_done.await.unwrap();
        thread.join().unwrap();
    });
}

#[test]
fn a_timer_may_be_awaited_on_another_executor() {
    guarded(|| {
        let (runtime, start) = (multi(1), Instant::now());
        let _entered = runtime.enter();
        futures_lite::future::block_on(sleep(MS));
        assert!(start.elapsed() >= MS);
    });
}

#[test]
fn a_timeout_prefers_a_ready_future_to_a_deadline_that_has_passed() {
    on_each(|| async {
        assert_eq!(timeout(Duration::ZERO, ready(7)).await, Ok(7));
        let elapsed = timeout_at(Instant::now() - MS, pending::<()>()).await.unwrap_err();
        assert_eq!(io::Error::from(elapsed).kind(), io::ErrorKind::TimedOut);
        assert_eq!(timeout(Duration::ZERO, ready(7)).into_inner().await, 7);
    });
}

#[test]
fn instants_saturate_or_report_overflow() {
    let early = Instant::now();
    let mut late = early + HOUR;
    late += HOUR;
    late -= HOUR;
    assert_eq!(
        (late - early, early - late, late.elapsed()),
        (HOUR, Duration::ZERO, Duration::ZERO)
    );
    assert_eq!((early.checked_duration_since(late), late.checked_sub(HOUR)), (None, Some(early)));
    assert_eq!(early.checked_add(Duration::MAX), None);
    assert_eq!(Instant::from_std(early.into_std() + HOUR), late);
}
