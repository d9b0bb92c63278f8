//! The timers that `sync` uses for `send_timeout`.

use std::future::poll_fn;
use std::time::Duration;

use sync::hook::{Timer, Timers};

use crate::scheduler::context;

/// Those of the calling thread's runtime.
pub(super) struct CurrentTimers;

impl Timers for CurrentTimers {
    fn are_available(&self) -> bool {
        context::try_with(|_| ()).is_ok()
    }

    fn sleep(&self, duration: Duration) -> Timer {
        let mut timer = context::with(|runtime| runtime.timer());
        let now = timer.clock().nanos(timer.clock().now());
        let deadline = now.saturating_add(duration.as_nanos().try_into().unwrap_or(u64::MAX));
        Box::pin(poll_fn(move |cx| timer.poll(deadline, cx.waker())))
    }
}
