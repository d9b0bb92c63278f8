//! Small pieces that several layers use.

use std::cell::Cell;
use std::ops::Deref;
use std::panic::Location;
use std::pin::Pin;
use std::sync::{LockResult, PoisonError};

pub(crate) use sync::hook::contain_panic;

/// The source line that asked for something.
pub(crate) type Site = &'static Location<'static>;

/// Our mutexes guard no invariant that a panic could break.
pub(crate) trait Unpoison<T> {
    fn unpoison(self) -> T;
}

impl<T> Unpoison<T> for LockResult<T> {
    #[inline]
    fn unpoison(self) -> T {
        self.unwrap_or_else(PoisonError::into_inner)
    }
}

/// Runs a closure when dropped.
pub(crate) struct Defer<F: FnMut()>(pub(crate) F);

impl<F: FnMut()> Drop for Defer<F> {
    #[inline]
    fn drop(&mut self) {
        self.0();
    }
}

/// Drops a future that is pinned further up the stack. A destructor may spawn, so that must happen
/// while the runtime is still current.
pub(crate) struct DropInPlace<'a, F>(pub(crate) Pin<&'a mut Option<F>>);

impl<F> DropInPlace<'_, F> {
    pub(crate) fn get(&mut self) -> Pin<&mut F> {
        self.0.as_mut().as_pin_mut().expect("it is there until this is dropped")
    }
}

impl<F> Drop for DropInPlace<'_, F> {
    fn drop(&mut self) {
        self.0.set(None);
    }
}

/// Keeps a value on cache lines of its own. Processors fetch them in pairs.
#[derive(Default)]
#[repr(align(128))]
pub(crate) struct Padded<T>(pub(crate) T);

impl<T> Deref for Padded<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.0
    }
}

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
