//! What the tests share.

use std::pin::pin;
use std::sync::mpsc;
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use tokio::runtime::{Builder, Runtime};

/// Polls once, and then cancels.
pub fn poll_once<F: Future>(future: F) -> Poll<F::Output> {
    pin!(future).poll(&mut Context::from_waker(Waker::noop()))
}

/// A runtime whose blocking jobs run one at a time, in order.
pub fn with_one_blocking_thread() -> Runtime {
    Builder::new_current_thread().max_blocking_threads(1).build().unwrap()
}

/// Occupies a blocking thread until the sender is dropped.
pub fn hold_a_blocking_thread() -> mpsc::Sender<()> {
    let (release, released) = mpsc::channel();
    let (start, started) = mpsc::channel();
    tokio::task::spawn_blocking(move || start.send(()).map(|()| released.recv()));
    started.recv().unwrap();
    release
}

/// Waits for something outside this process. The limit only guards against a hang.
#[track_caller]
pub fn wait_until(mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < Duration::from_secs(120), "it never happened");
        std::thread::sleep(Duration::from_millis(1));
    }
}
