//! Random choices, which the explorer can fix.

use std::cell::Cell;

use super::Defer;

// Not fastrand's own thread-local, which the program under test may be using.
thread_local!(static SEED: Cell<u64> = Cell::new(fastrand::u64(..)));

/// A number below `n`, for choices that only need to be fair.
pub fn random_below(n: usize) -> usize {
    let mut rng = fastrand::Rng::with_seed(SEED.get());
    let choice = rng.usize(..n);
    SEED.set(rng.get_seed());
    choice
}

/// Runs `f` with this thread's choices fixed by `seed`.
pub(crate) fn with_random_seed<R>(seed: u64, f: impl FnOnce() -> R) -> R {
    let previous = SEED.replace(seed);
    let _restore = Defer(|| SEED.set(previous));
    f()
}
