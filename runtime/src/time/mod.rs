//! Sleeping, timeouts, intervals and a virtual clock.
//!
//! Timers are never early. On Linux they are finer than a millisecond: one may be late by a sixteenth
//! of its wait, up to 1 ms, and the runtime sleeps for no less than 100 µs. A timer that is already
//! due lets the tasks that are ready run first.
//!
//! `Duration::MAX`, or any span too long to represent, means never, except that a
//! [paused](pause) clock with nothing else to wait for ends such a [`sleep`](sleep()).

pub mod error;

mod instant;
mod interval;
mod pause;
mod sleep;
mod timeout;

#[doc(no_inline)]
pub use std::time::Duration;

pub use instant::Instant;
pub use interval::{Interval, MissedTickBehavior, interval, interval_at};
pub use pause::{advance, pause, resume};
pub use sleep::{Sleep, sleep, sleep_until};
pub use timeout::{Timeout, timeout, timeout_at};
