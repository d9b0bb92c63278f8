//! What hyper needs from a runtime (feature `hyper`).
//!
//! With this feature the TCP and Unix streams implement hyper's `Read` and `Write`, so they go to
//! `serve_connection` and `handshake` as they are. Give hyper's builders a [`Timer`] for their
//! timeouts, and for HTTP/2 an [`Executor`].

use std::pin::Pin;
use std::time::{Duration, Instant};

use hyper::rt;

use crate::time::{self, Sleep};

/// Spawns hyper's background tasks on the current runtime.
#[derive(Clone, Copy, Debug, Default)]
pub struct Executor;

impl Executor {
    /// The same as `Executor`.
    pub const fn new() -> Self {
        Self
    }
}

impl<F> rt::Executor<F> for Executor
where
    F: Future + Send + 'static,
    F::Output: Send + 'static,
{
    fn execute(&self, future: F) {
        crate::task::spawn(future);
    }
}

/// Runs hyper's timeouts on the current runtime's clock, even when that is paused.
#[derive(Clone, Copy, Debug, Default)]
pub struct Timer;

impl Timer {
    /// The same as `Timer`.
    pub const fn new() -> Self {
        Self
    }
}

impl rt::Timer for Timer {
    fn sleep(&self, duration: Duration) -> Pin<Box<dyn rt::Sleep>> {
        Box::pin(time::sleep(duration))
    }

    fn sleep_until(&self, deadline: Instant) -> Pin<Box<dyn rt::Sleep>> {
        Box::pin(time::sleep_until(deadline.into()))
    }

    fn now(&self) -> Instant {
        time::Instant::now().into_std()
    }

    fn reset(&self, sleep: &mut Pin<Box<dyn rt::Sleep>>, deadline: Instant) {
        match sleep.as_mut().downcast_mut_pin::<Sleep>() {
            Some(ours) => ours.reset(deadline.into()),
            None => *sleep = self.sleep_until(deadline),
        }
    }
}

impl rt::Sleep for Sleep {}
