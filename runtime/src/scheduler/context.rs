//! The one record of where a thread is. It answers two questions, which must not be confused.
//!
//! - What has the thread *entered*? That is where `spawn`, `spawn_local`, timers and sockets go. Any
//!   code can change it, with `Handle::enter` or `LocalSet::enter`.
//! - What is the thread *running*? That says whose tasks it polls, and whether it may block. Only a
//!   run loop changes it, so no entered handle can give a thread's tasks to another.

use std::cell::{Cell, RefCell};
use std::fmt;
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::rc::Rc;
use std::sync::{Arc, MutexGuard};
use std::thread::{self, ThreadId};

use super::Multi;
use super::one_thread::Queue;
use super::pool::threads::Threads;
use super::shared::Shared;
use crate::plumbing::Defer;

struct Context {
    runtime: RefCell<Option<Arc<Shared>>>,
    /// How many [`EnterGuard`]s are alive.
    depth: Cell<usize>,
    set: RefCell<Option<Rc<Queue>>>,
    running: RefCell<Running>,
    /// The runtime's threads that this is one of, or null.
    started_by: Cell<*const Threads>,
    id: Cell<Option<ThreadId>>,
}

/// What a thread is running.
pub(crate) struct Running {
    /// The runtime that it is a worker of, or is inside `block_on` of.
    pub(crate) runtime: Option<Arc<Shared>>,
    pub(crate) role: Role,
    /// The innermost `LocalSet` that it is polling.
    pub(crate) set: Option<Rc<Queue>>,
}

/// Which of a runtime's tasks a thread polls.
pub(crate) enum Role {
    /// None of them, though it may poll a main future.
    Bystander,
    /// Those of one worker. The pointer is only compared.
    Worker { scheduler: *const Multi, index: usize },
    /// All those of a current-thread runtime.
    Runner(Rc<Queue>),
}

sync::shim::const_thread_local! {
    /// It has no destructor, so runtimes can be used in those of other thread-locals. Whoever puts
    /// something here takes it back.
    static CONTEXT: ManuallyDrop<Context> = ManuallyDrop::new(Context {
        runtime: RefCell::new(None),
        depth: Cell::new(0),
        set: RefCell::new(None),
        running: RefCell::new(Running { runtime: None, role: Role::Bystander, set: None }),
        started_by: Cell::new(std::ptr::null()),
        id: Cell::new(None),
    });
}

/// This thread's id, without the reference count that `thread::current` takes.
#[inline]
pub(crate) fn thread_id() -> ThreadId {
    CONTEXT.with(|context| {
        let id = context.id.get().unwrap_or_else(|| thread::current().id());
        context.id.set(Some(id));
        id
    })
}

pub(super) fn set_started_by(threads: &Threads) {
    CONTEXT.with(|context| context.started_by.set(threads));
}

pub(super) fn was_started_by(threads: &Threads) -> bool {
    CONTEXT.with(|context| std::ptr::eq(context.started_by.get(), threads))
}

/// Shows `f` what this thread is running. It must run no foreign code.
#[inline]
pub(crate) fn running<R>(f: impl FnOnce(&Running) -> Option<R>) -> Option<R> {
    // Only loom's thread-locals are ever destroyed.
    CONTEXT.try_with(|context| f(&context.running.borrow())).ok()?
}

/// Runs `f` as a thread of `runtime` that has no role yet. Whatever it was running is out of reach
/// meanwhile.
pub(super) fn run<R>(runtime: &Arc<Shared>, f: impl FnOnce() -> R) -> R {
    let running = Running { runtime: Some(runtime.clone()), role: Role::Bystander, set: None };
    let mut outer = Some(CONTEXT.with(|context| context.running.replace(running)));
    let _restore = Defer(|| {
        let _inner =
            outer.take().map(|outer| CONTEXT.with(|context| context.running.replace(outer)));
    });
    f()
}

pub(super) fn set_role(role: Role) {
    let _old =
        CONTEXT.with(|context| std::mem::replace(&mut context.running.borrow_mut().role, role));
}

pub(super) fn replace_running_set(set: Option<Rc<Queue>>) -> Option<Rc<Queue>> {
    CONTEXT.with(|context| std::mem::replace(&mut context.running.borrow_mut().set, set))
}

/// Calls `f` with the runtime that this thread is running, or failing that has entered.
#[inline]
pub(crate) fn with_own<R>(f: impl FnOnce(&Arc<Shared>) -> R) -> Option<R> {
    CONTEXT.with(|context| {
        let (running, entered) = (context.running.borrow(), context.runtime.borrow());
        running.runtime.as_ref().or(entered.as_ref()).map(f)
    })
}

/// The `LocalSet` that this thread has entered.
#[inline]
pub(crate) fn entered_set() -> Option<Rc<Queue>> {
    CONTEXT.with(|context| context.set.borrow().clone())
}

pub(crate) fn replace_entered_set(set: Option<Rc<Queue>>) -> Option<Rc<Queue>> {
    CONTEXT.with(|context| context.set.replace(set))
}

/// Calls `f` with the entered runtime. It must run no foreign code, which might enter another.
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
