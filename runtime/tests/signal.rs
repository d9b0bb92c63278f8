//! Signals reach a whole process, so these tests have one to themselves, and a signal each.

#![cfg(all(unix, feature = "signal", not(turnstile_loom)))]

use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Wake};
use std::thread;
use std::time::Duration;

use futures_lite::future::{block_on, poll_once};
use runtime::signal::ctrl_c;
use runtime::signal::unix::{Signal, SignalKind, signal};
use runtime::task::yield_now;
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
    assert_eq!(block_on(poll_once(orphan.recv())), None);

    raise(libc::SIGUSR2).unwrap();
    assert_eq!(block_on(orphan.recv()), Some(()));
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
async fn a_new_listener_does_not_hear_an_earlier_signal() {
    let kind = SignalKind::from_raw(libc::SIGVTALRM);
    drop(signal(kind).unwrap());
    raise(libc::SIGVTALRM).unwrap();
    assert_eq!(poll_once(signal(kind).unwrap().recv()).await, None);
}

#[test]
fn a_listener_is_woken_on_another_executor_while_its_runtime_is_idle() {
    let (_idle, mut listener) = listening(SignalKind::window_change());
    let (woken, wakes) = std::sync::mpsc::channel();
    let waker = Arc::new(Report(woken)).into();
    for _ in 0..1000 {
        assert!(listener.poll_recv(&mut Context::from_waker(&waker)).is_pending());
        raise(libc::SIGWINCH).unwrap();
        wakes.recv_timeout(PATIENCE).unwrap();
        assert_eq!(block_on(poll_once(listener.recv())), Some(Some(())));
    }
}

struct Report(std::sync::mpsc::Sender<()>);

impl Wake for Report {
    fn wake(self: Arc<Self>) {
        self.0.send(()).unwrap();
    }
}

#[runtime::test]
async fn a_task_that_raises_a_signal_and_yields_finds_it_heard() {
    for _ in 0..1000 {
        let mut listener = signal(SignalKind::io()).unwrap();
        let task = runtime::spawn(async move { listener.recv().await });
        yield_now().await;
        raise(libc::SIGIO).unwrap();
        yield_now().await;
        yield_now().await;
        assert!(task.is_finished());
    }
}

#[runtime::test]
#[expect(unsafe_code, reason = "std cannot read a signal's action")]
async fn the_handler_runs_on_the_alternate_stack() {
    let _listener = signal(SignalKind::hangup()).unwrap();
    // SAFETY: zeros are a valid `sigaction`, and with no new action the call only reads.
    let action = unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(libc::SIGHUP, std::ptr::null(), &mut action);
        action
    };
    assert_ne!(action.sa_flags & libc::SA_ONSTACK, 0);
}
