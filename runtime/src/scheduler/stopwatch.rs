//! A clock that is cheap enough to read between polls.
//!
//! It only steers: when to look for events, and whether to share work. Where it is the processor's
//! counter it may drift, jump, or differ between cores. So the distance between two readings has no
//! sign, and a wrong one looks long, which errs towards looking and sharing.

use crate::driver::Nanos;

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

#[cfg(not(turnstile_loom))]
mod source {
    pub(super) use crate::sys::clock::rough_nanos as nanos;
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
