//! Ignores the poisoning of `std`'s locks.

use std::sync::{LockResult, PoisonError};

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
