//! A clock that is cheap enough to read between polls.
//!
//! It only steers: when to look for events, and whether to share work. Where it is the processor's
//! counter it may drift, jump, or differ between cores. So the distance between two readings has no
//! sign, and a wrong one looks long, which errs towards looking and sharing.

use crate::driver::Nanos;

pub(super) const MICROSECOND: Nanos = 1000;

#[derive(Clone, Copy)]
pub(super) struct Reading(pub(super) Nanos);

impl Reading {
    #[inline]
    pub(super) fn now() -> Self {
        Self(source::nanos())
    }

    #[inline]
    pub(super) fn since(self, earlier: Self) -> Nanos {
        self.0.abs_diff(earlier.0)
    }
}

#[cfg(all(target_arch = "x86_64", not(any(turnstile_portable, turnstile_loom))))]
#[expect(unsafe_code, reason = "reading the time-stamp counter costs a third of `Instant::now`")]
mod source {
    use std::sync::LazyLock;
    use std::time::{Duration, Instant};

    /// Nanoseconds for each cycle, times 2^32.
    static PERIOD: LazyLock<u64> = LazyLock::new(|| {
        let (start, first) = paired_reading();
        while start.elapsed() < Duration::from_micros(10) {
            std::hint::spin_loop();
        }
        let (end, last) = paired_reading();
        let period = ((end - start).as_nanos() << 32) / u128::from(last.abs_diff(first).max(1));
        // From 16 GHz to 250 MHz.
        period.clamp(1 << 28, 1 << 34) as u64
    });

    #[inline]
    fn cycles() -> u64 {
        // SAFETY: every x86-64 processor has the instruction, and it touches no memory.
        unsafe { std::arch::x86_64::_rdtsc() }
    }

    /// Both clocks at once: the closest of a few tries, in case the thread is interrupted.
    fn paired_reading() -> (Instant, u64) {
        let tries = [(); 4].map(|()| (cycles(), Instant::now(), cycles()));
        let closest = tries.into_iter().min_by_key(|(before, _, after)| after.abs_diff(*before));
        closest.map(|(before, instant, _)| (instant, before)).expect("there were tries")
    }

    #[inline]
    pub(super) fn nanos() -> u64 {
        let period = *PERIOD;
        ((u128::from(cycles()) * u128::from(period)) >> 32) as u64
    }
}

#[cfg(not(any(all(target_arch = "x86_64", not(turnstile_portable)), turnstile_loom)))]
mod source {
    use std::sync::LazyLock;
    use std::time::Instant;

    static ORIGIN: LazyLock<Instant> = LazyLock::new(Instant::now);

    #[inline]
    pub(super) fn nanos() -> u64 {
        ORIGIN.elapsed().as_nanos() as u64
    }
}

/// loom needs the same choices on each run, so time moves by a set step at each reading.
#[cfg(turnstile_loom)]
pub(super) mod source {
    use std::cell::Cell;

    thread_local! {
        /// The time and the step. All of a model's threads run on one real thread.
        pub(in crate::scheduler) static TIME: Cell<(u64, u64)> = const { Cell::new((0, 0)) };
    }

    pub(super) fn nanos() -> u64 {
        let (now, step) = TIME.get();
        TIME.set((now + step, step));
        now + step
    }
}
