//! Keeps large futures off the stack.

/// Whether a future is to be boxed before it is passed on.
pub(crate) const fn is_large<F>() -> bool {
    size_of::<F>() > if cfg!(debug_assertions) { 4 * 1024 } else { 16 * 1024 }
}

/// Evaluates `$body` with `$future` boxed if it is large.
///
/// Each call that a future passes through may copy it onto the stack, and in a debug build does. So
/// this is a macro, and comes first in every public function that takes one.
macro_rules! boxed_if_large {
    ($future:ident: $type:ty => $body:expr) => {
        if const { $crate::plumbing::is_large::<$type>() } {
            let $future = Box::pin($future);
            $body
        } else {
            $body
        }
    };
}
pub(crate) use boxed_if_large;
