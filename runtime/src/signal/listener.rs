//! What each system's listeners, and a wait for a child, have in common.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use sync::hook::{Outside, cooperate, report_outside};

use crate::io::{current_sources, refuse_explorer};
use crate::scheduler::context;
use crate::sys;
use crate::time::{Sleep, sleep};

/// How often a listener looks for itself, while the system refuses the thread that would wake it.
const RETRY_AFTER: Duration = Duration::from_millis(10);

pub(crate) struct Listener {
    sys: sys::signal::Listener,
    retry: Option<Pin<Box<Sleep>>>,
}

impl Listener {
    /// # Panics
    /// Outside a runtime, and under the explorer.
    #[track_caller]
    pub(super) fn in_runtime(signal: i32) -> io::Result<Self> {
        drop(current_sources());
        Self::new(signal)
    }

    pub(crate) fn new(signal: i32) -> io::Result<Self> {
        let sys = sys::signal::Listener::new(signal)?;
        let _ =
            context::try_with(|runtime| runtime.driver.keep_signal_relay(sys::SignalRelay::new));
        Ok(Self { sys, retry: None })
    }

    pub(super) fn poll_recv(&mut self, cx: &mut Context<'_>) -> Poll<Option<()>> {
        refuse_explorer();
        let wait = Outside::Signal(self.sys.signal());
        cooperate(cx, |cx| self.poll(cx, wait)).map(Some)
    }

    /// Ready once for all the signals since it last was. Reports describe the wait as `wait`.
    pub(crate) fn poll(&mut self, cx: &mut Context<'_>, wait: Outside) -> Poll<()> {
        self.retry = None;
        match self.sys.poll(cx.waker()) {
            Poll::Ready(Ok(())) => return Poll::Ready(()),
            Poll::Pending => report_outside(cx.waker(), || wait),
            Poll::Ready(Err(_)) => {
                if context::try_with(|runtime| !runtime.is_shutting_down()).unwrap_or(false) {
                    ready!(self.retry.insert(Box::pin(sleep(RETRY_AFTER))).as_mut().poll(cx));
                }
                cx.waker().wake_by_ref();
            }
        }
        Poll::Pending
    }
}

impl std::panic::UnwindSafe for Listener {}
impl std::panic::RefUnwindSafe for Listener {}

impl std::fmt::Debug for Listener {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.sys.signal().fmt(f)
    }
}
