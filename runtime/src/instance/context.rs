//! Which runtime the current thread is in.

use std::cell::{Cell, RefCell};
use std::fmt;
use std::marker::PhantomData;
use std::sync::{Arc, MutexGuard};

use super::shared::Shared;

struct Context {
    runtime: RefCell<Option<Arc<Shared>>>,
    /// How many guards are alive.
    depth: Cell<usize>,
}

thread_local! {
    static CONTEXT: Context = const { Context { runtime: RefCell::new(None), depth: Cell::new(0) } };
}

/// Calls `f` with the current runtime. It must run no foreign code, which might enter another.
#[inline]
pub(crate) fn try_with<R>(f: impl FnOnce(&Arc<Shared>) -> R) -> Result<R, TryCurrentError> {
    match CONTEXT.try_with(|context| context.runtime.borrow().as_ref().map(f)) {
        Ok(Some(output)) => Ok(output),
        Ok(None) => Err(TryCurrentError { destroyed: false }),
        Err(_) => Err(TryCurrentError { destroyed: true }),
    }
}

/// As [`try_with`], but panics outside a runtime.
#[inline]
#[track_caller]
pub(crate) fn with<R>(f: impl FnOnce(&Arc<Shared>) -> R) -> R {
    match try_with(f) {
        Ok(output) => output,
        Err(error) => panic!("{error}"),
    }
}

pub(crate) fn enter(runtime: &Arc<Shared>) -> EnterGuard<'_> {
    let entered = CONTEXT.try_with(|context| {
        context.depth.update(|depth| depth + 1);
        (context.runtime.replace(Some(runtime.clone())), context.depth.get())
    });
    let (previous, depth) = entered.unwrap_or_default();
    EnterGuard { previous, depth, thread_bound: PhantomData }
}

/// Keeps a runtime current on this thread until it is dropped.
///
/// # Panics
/// Dropping guards in any order but the reverse of their making panics.
#[must_use = "the runtime is left at once if this is not kept"]
pub struct EnterGuard<'a> {
    previous: Option<Arc<Shared>>,
    depth: usize,
    thread_bound: PhantomData<MutexGuard<'a, ()>>,
}

impl EnterGuard<'_> {
    /// Leaves even if the code that ran meanwhile has leaked guards of its own.
    pub(crate) fn leave(self) {
        let _ = CONTEXT.try_with(|context| context.depth.set(self.depth));
    }
}

impl Drop for EnterGuard<'_> {
    fn drop(&mut self) {
        let _left = CONTEXT.try_with(|context| {
            assert!(
                context.depth.get() == self.depth || std::thread::panicking(),
                "`EnterGuard`s must be dropped in the reverse of the order in which they were made"
            );
            context.depth.set(self.depth.saturating_sub(1));
            context.runtime.replace(self.previous.take())
        });
    }
}

impl fmt::Debug for EnterGuard<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("EnterGuard").finish_non_exhaustive()
    }
}

/// This thread is not in a runtime.
#[derive(Debug)]
pub struct TryCurrentError {
    destroyed: bool,
}

impl TryCurrentError {
    /// Whether no runtime has been entered.
    pub fn is_missing_context(&self) -> bool {
        !self.destroyed
    }

    /// Whether the thread is exiting, and no longer knows its runtime.
    pub fn is_thread_local_destroyed(&self) -> bool {
        self.destroyed
    }
}

impl fmt::Display for TryCurrentError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.destroyed {
            "this thread is exiting and no longer knows its runtime: keep a `Handle` to use instead"
        } else {
            "there is no Turnstile runtime on this thread: call this under `#[runtime::main]` or \
             `Runtime::block_on`, or after `Handle::enter`"
        })
    }
}

impl std::error::Error for TryCurrentError {}
