//! Runs a waiting future on a plain thread, for the `blocking_` methods.

use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};
use std::time::{Duration, Instant};

use crate::hook;
use crate::plumbing::shim::thread::{self, Thread};

struct Unpark(Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

/// A waker for this thread, allocated once.
fn thread_waker() -> Waker {
    fn new() -> Waker {
        Arc::new(Unpark(thread::current())).into()
    }
    thread_local!(static WAKER: Waker = new());

    // loom's threads all share one real thread's locals.
    if cfg!(turnstile_loom) {
        new()
    } else {
        WAKER.try_with(Waker::clone).unwrap_or_else(|_| new())
    }
}

#[track_caller]
pub(crate) fn wait<F: Future>(future: F) -> F::Output {
    wait_with(Deadline(None), future)
}

/// Runs a future that contains a copy of `deadline`.
#[track_caller]
pub(crate) fn wait_with<F: Future>(mut deadline: Deadline, future: F) -> F::Output {
    assert!(
        !hook::in_executor(),
        "a `blocking_` method was called inside a task, where it would stall the other tasks on \
         this thread: use the async method and `.await` it, or move the call to `spawn_blocking`"
    );
    let mut future = pin!(future);
    let waker = thread_waker();
    loop {
        if let Poll::Ready(output) = future.as_mut().poll(&mut Context::from_waker(&waker)) {
            return output;
        }
        match deadline.remaining() {
            None => thread::park(),
            Some(Duration::ZERO) => deadline = Deadline(None),
            Some(remaining) => std::thread::park_timeout(remaining),
        }
    }
}

/// A timer that wakes nobody: [`wait_with`] polls it again when it is due.
#[derive(Clone, Copy)]
pub(crate) struct Deadline(Option<Instant>);

impl Deadline {
    pub(crate) fn after(timeout: Duration) -> Self {
        Self(Instant::now().checked_add(timeout))
    }

    fn remaining(self) -> Option<Duration> {
        self.0.map(|deadline| deadline.saturating_duration_since(Instant::now()))
    }
}

impl Future for Deadline {
    type Output = ();

    fn poll(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<()> {
        if self.remaining() == Some(Duration::ZERO) { Poll::Ready(()) } else { Poll::Pending }
    }
}
