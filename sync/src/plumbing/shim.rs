//! The standard library's concurrency types, or loom's under `--cfg turnstile_loom`.

#[cfg(turnstile_loom)]
pub use loom::{
    cell::{Cell, UnsafeCell},
    sync::{Condvar, Mutex, MutexGuard, RwLock, RwLockReadGuard, atomic},
    thread,
};
#[cfg(not(turnstile_loom))]
pub use std::{
    cell::Cell,
    sync::{Condvar, Mutex, MutexGuard, RwLock, RwLockReadGuard, atomic},
    thread,
};

pub use super::parking::{Backoff, Bucket};

/// `std::cell::UnsafeCell` behind loom's closure interface.
#[cfg(not(turnstile_loom))]
#[derive(Debug)]
pub struct UnsafeCell<T>(std::cell::UnsafeCell<T>);

#[cfg(not(turnstile_loom))]
impl<T> UnsafeCell<T> {
    /// Wraps `value`.
    #[inline(always)]
    pub const fn new(value: T) -> Self {
        Self(std::cell::UnsafeCell::new(value))
    }

    /// Gives `f` a pointer to read through.
    #[inline(always)]
    pub fn with<R>(&self, f: impl FnOnce(*const T) -> R) -> R {
        f(self.0.get())
    }

    /// Gives `f` a pointer to write through.
    #[inline(always)]
    pub fn with_mut<R>(&self, f: impl FnOnce(*mut T) -> R) -> R {
        f(self.0.get())
    }
}

/// Declares a function that is `const` except under loom, whose types have no const constructors.
macro_rules! const_fn {
    ($(#[$attr:meta])* $vis:vis fn $($rest:tt)*) => {
        #[cfg(not(turnstile_loom))]
        $(#[$attr])* $vis const fn $($rest)*
        #[cfg(turnstile_loom)]
        $(#[$attr])* $vis fn $($rest)*
    };
}
pub(crate) use const_fn;

/// Declares a const-initialised thread-local, which under loom is local to a model thread.
#[doc(hidden)]
#[macro_export]
macro_rules! __thread_local {
    ($(#[$attr:meta])* static $name:ident: $ty:ty = $init:expr;) => {
        #[cfg(not(turnstile_loom))]
        ::std::thread_local!($(#[$attr])* static $name: $ty = const { $init });
        #[cfg(turnstile_loom)]
        ::loom::thread_local!($(#[$attr])* static $name: $ty = $init);
    };
}
pub use crate::__thread_local as const_thread_local;
