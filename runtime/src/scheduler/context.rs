//! Which runtime the current thread is in.

use std::cell::{Cell, RefCell};
use std::fmt;
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::sync::{Arc, MutexGuard};
use std::thread::{self, ThreadId};

use super::shared::Shared;

struct Context {
    /// It has no destructor, so runtimes can be used in those of other thread-locals. Each guard
    /// takes back what it put here.
    runtime: ManuallyDrop<RefCell<Option<Arc<Shared>>>>,
    /// How many guards are alive.
    depth: Cell<usize>,
}

thread_local! {
    static CONTEXT: Context =
        const { Context { runtime: ManuallyDrop::new(RefCell::new(None)), depth: Cell::new(0) } };
    static THREAD: ThreadId = thread::current().id();
}

/// This thread's id, without the reference count that `thread::current` takes.
#[inline]
pub(crate) fn thread_id() -> ThreadId {
    THREAD.with(|id| *id)
}

/// Calls `f` with the current runtime. It must run no foreign code, which might enter another.
#[inline]
pub(crate) fn try_with<R>(f: impl FnOnce(&Arc<Shared>) -> R) -> Result<R, TryCurrentError> {
    CONTEXT.with(|context| context.runtime.borrow().as_ref().map(f)).ok_or(TryCurrentError(()))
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
    let entered = CONTEXT.with(|context| {
        context.depth.update(|depth| depth + 1);
        let previous = context.runtime.replace(Some(runtime.clone()));
        Entered { previous, depth: context.depth.get() }
    });
    EnterGuard { entered, thread_bound: PhantomData }
}

/// Keeps a runtime current on this thread until it is dropped.
///
/// # Panics
/// Dropping guards in any order but the reverse of their making panics.
#[must_use = "the runtime is left at once if this is not kept"]
pub struct EnterGuard<'a> {
    entered: Entered,
    thread_bound: PhantomData<(&'a (), MutexGuard<'static, ()>)>,
}

/// The destructor is here, where it does not keep the guard's borrow alive to the end of its scope.
struct Entered {
    previous: Option<Arc<Shared>>,
    depth: usize,
}

impl EnterGuard<'_> {
    /// Leaves even if the code that ran meanwhile has leaked guards of its own.
    pub(crate) fn leave(self) {
        CONTEXT.with(|context| context.depth.set(self.entered.depth));
    }
}

impl Drop for Entered {
    fn drop(&mut self) {
        let innermost = CONTEXT.with(|context| context.depth.get());
        if innermost < self.depth {
            // An outer guard went first, and left for this one too.
            return;
        }
        let _left = CONTEXT.with(|context| {
            context.depth.set(self.depth - 1);
            context.runtime.replace(self.previous.take())
        });
        assert!(
            innermost == self.depth || thread::panicking(),
            "`EnterGuard`s must be dropped in the reverse of the order in which they were made"
        );
    }
}

impl fmt::Debug for EnterGuard<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("EnterGuard").finish_non_exhaustive()
    }
}

/// This thread is not in a runtime.
#[derive(Debug)]
pub struct TryCurrentError(());

impl TryCurrentError {
    /// Whether no runtime has been entered, which is always the reason.
    pub fn is_missing_context(&self) -> bool {
        true
    }

    /// Never true, since a thread knows its runtime even while it exits.
    pub fn is_thread_local_destroyed(&self) -> bool {
        false
    }
}

impl fmt::Display for TryCurrentError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(
            "there is no Turnstile runtime on this thread: call this under `#[runtime::main]` or \
             `Runtime::block_on`, or after `Handle::enter`",
        )
    }
}

impl std::error::Error for TryCurrentError {}
