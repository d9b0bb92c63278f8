//! Wakes the detectors, which sleep while nothing happens.
//!
//! Grants come from any thread, with no runtime in sight, so all detectors share one alert.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Condvar, Mutex};
use std::time::Duration;

use crate::plumbing::Unpoison;
use crate::sys::PerProcess;

static WANTED: AtomicBool = AtomicBool::new(false);
/// How many alerts there have been.
static COUNT: PerProcess<(Mutex<u64>, Condvar)> = PerProcess::new();

/// Says that there is something new. It needs no fence: a detector that misses it looks again.
#[inline]
pub(crate) fn raise() {
    if WANTED.load(Relaxed) {
        raise_now();
    }
}

#[cold]
pub(crate) fn raise_now() {
    let mut count = COUNT.get().0.lock().unpoison();
    WANTED.store(false, Relaxed);
    *count += 1;
    COUNT.get().1.notify_all();
}

/// Asks for the next alert, and returns how many there have been.
pub(crate) fn listen() -> u64 {
    let count = COUNT.get().0.lock().unpoison();
    WANTED.store(true, Relaxed);
    *count
}

/// Waits until there have been more than `seen`.
pub(crate) fn wait(seen: u64) {
    drop(COUNT.get().1.wait_while(COUNT.get().0.lock().unpoison(), |count| *count == seen));
}

/// Waits for `pause`, or for an alert at which `stop` is true.
pub(crate) fn rest(pause: Duration, stop: impl Fn() -> bool) {
    drop(COUNT.get().1.wait_timeout_while(COUNT.get().0.lock().unpoison(), pause, |_| !stop()));
}
