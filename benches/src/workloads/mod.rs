//! The programs that are measured. Each panics if its result is wrong.

pub mod batch;
pub mod buffer;
pub mod dump;
pub mod explore;
pub mod free;
pub mod latency;
pub mod locks;
pub mod network;
pub mod parallel;
pub mod requests;
pub mod scale;
pub mod server;
pub mod signals;
pub mod tasks;
pub mod timers;
mod wrk;

use std::hint::black_box;

/// Does `units` of work, each about 100 ns of arithmetic that touches no shared memory.
#[inline]
pub fn work(units: u32) {
    #[inline(never)]
    fn churn(rounds: u32) {
        let mut state = black_box(1u64);
        for _ in 0..rounds {
            state = (state ^ (state >> 29)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        }
        black_box(state);
    }

    if units > 0 {
        churn(units * 68);
    }
}

/// Does as much work as takes about so many microseconds.
pub fn work_micros(micros: u32) {
    work(micros * 10);
}
