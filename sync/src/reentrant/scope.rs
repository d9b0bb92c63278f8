//! Which reentrant mutexes are held by the futures that this thread is in the middle of polling.

use std::cell::Cell;
use std::ptr::NonNull;

/// A link in a chain of stack frames.
struct Scope {
    lock: usize,
    outer: Option<NonNull<Scope>>,
}

crate::plumbing::shim::const_thread_local! {
    static INNERMOST: Cell<Option<NonNull<Scope>>> = Cell::new(None);
}

impl Drop for Scope {
    fn drop(&mut self) {
        INNERMOST.with(|innermost| innermost.set(self.outer));
    }
}

/// Runs `f` as the holder of the lock at that address.
pub(super) fn holding<R>(lock: usize, f: impl FnOnce() -> R) -> R {
    let scope = Scope { lock, outer: INNERMOST.with(Cell::get) };
    INNERMOST.with(|innermost| innermost.set(Some(NonNull::from(&scope))));
    f()
}

pub(super) fn is_holding(lock: usize) -> bool {
    // SAFETY: each scope is on this thread's stack, and leaves the chain before its frame ends.
    let follow = |link: Option<NonNull<Scope>>| link.map(|scope| unsafe { scope.as_ref() });
    std::iter::successors(follow(INNERMOST.with(Cell::get)), |scope| follow(scope.outer))
        .any(|scope| scope.lock == lock)
}
