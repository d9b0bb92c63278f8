//! Signals reach a whole process, so these tests have one to themselves, and a signal each.

#![cfg(all(feature = "signal", not(turnstile_loom)))]

use std::future::poll_fn;
use std::pin::pin;
use std::thread;
use std::time::Duration;

use futures_lite::future::{block_on, poll_once};
use runtime::signal::ctrl_c;
use runtime::signal::unix::{Signal, SignalKind, signal};
use runtime::time::{sleep, timeout};
use runtime::{Builder, Runtime};
use signal_hook::low_level::raise;

/// Only a hang takes this long.
const PATIENCE: Duration = Duration::from_secs(60);

fn listening(kind: SignalKind) -> (Runtime, Signal) {
    let runtime = Builder::new_current_thread().build().unwrap();
    let listener = runtime.block_on(async { signal(kind) }).unwrap();
    (runtime, listener)
}

async fn hear(listener: &mut Signal) {
    runtime::select! {
        biased;
        () = sleep(PATIENCE) => panic!("the signal was not heard"),
        heard = listener.recv() => heard.unwrap(),
    }
}

#[runtime::test]
async fn ctrl_c_waits_for_an_interrupt() {
    let mut pressed = pin!(ctrl_c());
    assert!(poll_once(&mut pressed).await.is_none());
    raise(libc::SIGINT).unwrap();
    timeout(PATIENCE, pressed).await.unwrap().unwrap();
}

#[runtime::test]
async fn a_burst_counts_once_and_only_for_those_who_were_listening() {
    let mut early = signal(SignalKind::user_defined1()).unwrap();
    let mut other_kind = signal(SignalKind::quit()).unwrap();
    (0..2000).for_each(|_| raise(libc::SIGUSR1).unwrap());
    let mut late = signal(SignalKind::user_defined1()).unwrap();

    hear(&mut early).await;
    for listener in [&mut early, &mut late, &mut other_kind] {
        assert!(poll_once(poll_fn(|cx| listener.poll_recv(cx))).await.is_none());
    }
    raise(libc::SIGUSR1).unwrap();
    hear(&mut early).await;
    hear(&mut late).await;
}

#[test]
fn every_runtime_hears_a_signal_and_none_needs_another() {
    let (first, mut orphan) = listening(SignalKind::user_defined2());
    let mut others = [(); 2].map(|()| listening(SignalKind::user_defined2()));
    drop(first);
    assert_eq!(block_on(orphan.recv()), None);

    raise(libc::SIGUSR2).unwrap();
    for (runtime, listener) in &mut others {
        runtime.block_on(hear(listener));
    }
}

#[runtime::test]
async fn signals_that_cannot_be_handled_are_errors() {
    for number in [-1, 0, libc::SIGKILL, libc::SIGSTOP, libc::SIGSEGV, 10_000] {
        assert!(signal(SignalKind::from_raw(number)).is_err(), "{number}");
    }
}

#[test]
#[expect(unsafe_code, reason = "std cannot signal one thread")]
fn a_signal_that_interrupts_the_poller_is_heard() {
    use std::os::unix::thread::JoinHandleExt;

    let (runtime, mut listener) = listening(SignalKind::alarm());
    let (progress, reported) = std::sync::mpsc::channel();
    let poller = thread::spawn(move || {
        runtime.block_on(async {
            for _ in 0..50 {
                progress.send(()).unwrap();
                hear(&mut listener).await;
            }
        });
    });
    for () in reported {
        // Makes it likely that the thread is asleep in the poller. The test holds either way.
        thread::sleep(Duration::from_millis(1));
        // SAFETY: the thread has not been joined.
        assert_eq!(unsafe { libc::pthread_kill(poller.as_pthread_t(), libc::SIGALRM) }, 0);
    }
    poller.join().unwrap();
}

#[runtime::test]
async fn a_signal_between_two_listeners_goes_to_the_second_unless_another_heard_it() {
    let kind = SignalKind::from_raw(libc::SIGVTALRM);
    let next_hears = || async {
        raise(libc::SIGVTALRM).unwrap();
        poll_once(signal(kind).unwrap().recv()).await.is_some()
    };
    let start = std::time::Instant::now();
    drop(signal(kind).unwrap());
    assert!(next_hears().await || start.elapsed() >= Duration::from_secs(1));

    let _other = signal(kind).unwrap();
    assert!(!next_hears().await);
}
