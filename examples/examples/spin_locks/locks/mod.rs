//! The locks, and the one way in which they all wait.

pub mod hardware;
pub mod software;

use crate::platform::{spin_loop, yield_now};

/// Threads are numbered from 0, and each passes its own number as `me`.
pub trait SpinLock {
    fn new(threads: usize) -> Self;
    fn lock(&self, me: usize);
    fn unlock(&self, me: usize);
}

/// Spins for a while, and after that yields between tries. When threads outnumber cores, the one
/// that we are waiting for may not be running, and spinning only keeps it off the processor.
pub fn spin_until(mut done: impl FnMut() -> bool) {
    let mut spins_left = 100;
    while !done() {
        if spins_left > 0 {
            spins_left -= 1;
            spin_loop();
        } else {
            yield_now();
        }
    }
}
