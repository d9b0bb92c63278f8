//! A runtime's timers, for the methods that take a timeout.

use std::pin::Pin;
use std::sync::OnceLock;
use std::task::{Context, Poll};
use std::time::Duration;

use pin_project_lite::pin_project;

/// A timer that is running.
pub type Timer = Pin<Box<dyn Future<Output = ()> + Send + Sync>>;

/// Makes timers on whichever runtime the calling thread is in.
pub trait Timers: Sync {
    /// Whether the thread is in one.
    fn are_available(&self) -> bool;
    /// A timer that finishes after `duration`.
    fn sleep(&self, duration: Duration) -> Timer;
}

static TIMERS: OnceLock<&'static dyn Timers> = OnceLock::new();

/// Gives the process its source of timers. It keeps the first one given.
pub fn install_timers(timers: &'static dyn Timers) {
    TIMERS.get_or_init(|| timers);
}

/// A timer, for a future inside [`NeedsTimers`].
pub(crate) fn sleep(duration: Duration) -> Timer {
    TIMERS.get().expect("the first poll checked").sleep(duration)
}

pin_project! {
    /// Panics on its first poll outside a runtime, whether or not it would have had to wait.
    pub(crate) struct NeedsTimers<F> {
        #[pin]
        future: F,
        // Taken by the first poll.
        method: Option<&'static str>,
    }
}

impl<F> NeedsTimers<F> {
    pub(crate) fn new(method: &'static str, future: F) -> Self {
        Self { future, method: Some(method) }
    }
}

impl<F: Future> Future for NeedsTimers<F> {
    type Output = F::Output;

    #[track_caller]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<F::Output> {
        let this = self.project();
        if let Some(method) = this.method.take() {
            assert!(
                TIMERS.get().is_some_and(|timers| timers.are_available()),
                "`{method}` needs a timer, and there is no Turnstile runtime on this thread: use \
                 your executor's own timeout, or `blocking_{method}` on a plain thread"
            );
        }
        this.future.poll(cx)
    }
}
