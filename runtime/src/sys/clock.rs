//! Clocks that are cheaper to read than `Instant`.

use std::sync::LazyLock;
use std::time::{Duration, Instant};

pub(crate) use super::extras::coarse_time;

/// The time, unless the target has no clock and `Instant::now` would panic.
#[inline]
pub(crate) fn now() -> Option<Instant> {
    (!cfg!(all(target_family = "wasm", target_os = "unknown"))).then(Instant::now)
}

/// The time since the first call.
#[inline]
pub(super) fn uptime() -> Duration {
    static ORIGIN: LazyLock<Option<Instant>> = LazyLock::new(now);
    ORIGIN.map_or(Duration::ZERO, |origin| origin.elapsed())
}

/// Nanoseconds from no fixed point. The readings may drift, jump, or differ between cores.
#[inline]
pub(crate) fn rough_nanos() -> u64 {
    #[cfg(all(target_arch = "x86_64", not(turnstile_portable)))]
    if let Some(nanos) = time_stamp_counter::nanos() {
        return nanos;
    }
    uptime().as_nanos() as u64
}

/// Reading it costs a third of `Instant::now`.
#[cfg(all(target_arch = "x86_64", not(turnstile_portable)))]
mod time_stamp_counter {
    use std::arch::x86_64::{__cpuid, _rdtsc};
    use std::num::NonZeroU64;
    use std::sync::LazyLock;
    use std::time::{Duration, Instant};

    /// Nanoseconds for each cycle, times 2^32.
    type Period = NonZeroU64;

    #[inline]
    pub(super) fn nanos() -> Option<u64> {
        static PERIOD: LazyLock<Option<Period>> =
            LazyLock::new(|| is_invariant().then(|| measure(cycles, Instant::now))?);
        let period = (*PERIOD)?.get();
        Some(((u128::from(cycles()) * u128::from(period)) >> 32) as u64)
    }

    /// Whether it runs at one rate, whatever the processor's speed and power state.
    #[allow(unused_unsafe, reason = "it is needed on older versions of Rust")]
    fn is_invariant() -> bool {
        const HIGHEST_LEAF: u32 = 0x8000_0000;
        const POWER_LEAF: u32 = 0x8000_0007;
        // SAFETY: every x86-64 processor has the instruction.
        unsafe { __cpuid(HIGHEST_LEAF).eax >= POWER_LEAF && __cpuid(POWER_LEAF).edx & 1 << 8 != 0 }
    }

    #[inline]
    fn cycles() -> u64 {
        // SAFETY: every x86-64 processor has the instruction, and it touches no memory.
        unsafe { _rdtsc() }
    }

    /// Gives nothing if either clock stands still, or the rate is not between 250 MHz and 16 GHz.
    fn measure(cycles: impl Fn() -> u64, now: impl Fn() -> Instant) -> Option<Period> {
        // The closest of a few tries, in case the thread is interrupted.
        let both = || {
            let tries = [(); 4].map(|()| (cycles(), now(), cycles()));
            tries.into_iter().min_by_key(|(before, _, after)| after.abs_diff(*before))
        };
        let (first, start, _) = both()?;
        (0..100_000).find(|_| now() - start >= Duration::from_micros(10))?;
        let (last, end, _) = both()?;
        let period = ((end - start).as_nanos() << 32).checked_div(last.abs_diff(first).into())?;
        Period::new(period as u64).filter(|_| (1 << 28..=1 << 34).contains(&period))
    }

    #[cfg(all(test, not(turnstile_loom)))]
    mod tests {
        use std::cell::Cell;

        use super::*;

        #[test]
        fn the_counter_is_used_only_if_both_clocks_move() {
            let (start, nanos) = (Instant::now(), Cell::new(0));
            let moving = || start + Duration::from_nanos(nanos.replace(nanos.get() + 20));
            let at_two_gigahertz = || 2 * nanos.get();
            assert_eq!(measure(at_two_gigahertz, moving), Period::new(1 << 31));
            assert_eq!(measure(|| 7, moving), None);
            assert_eq!(measure(cycles, || start), None);
        }
    }
}
