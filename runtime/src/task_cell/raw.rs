//! A task's memory, and the few operations that depend on its future's type.

use std::mem::ManuallyDrop;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::Pin;
use std::ptr::NonNull;
use std::sync::Arc;
use std::task::{Context, Poll, Waker};

use sync::list::Links;
use sync::shim::UnsafeCell;

use super::id::as_part_of;
use super::origin::{Origin, OriginWord};
use super::state::{Next, State};
use super::waker::current_task;
use super::waker_stores::WakerStores;
use super::{Cause, Home, Id, JoinError, Joiner, Runnable};
use crate::plumbing::{Defer, contain_panic};

#[repr(C)]
pub(super) struct Header {
    pub(super) links: Links,
    pub(super) state: State,
    pub(super) vtable: &'static Vtable,
    pub(super) home: UnsafeCell<Option<Arc<Home>>>,
    pub(super) id: Id,
    pub(super) join_waker: UnsafeCell<Option<Waker>>,
    pub(super) waker_stores: UnsafeCell<Option<Box<WakerStores>>>,
    pub(super) origin: OriginWord,
    /// Where it was last queued. Only that queue's owner gives it a meaning.
    pub(super) place: std::sync::atomic::AtomicU32,
    /// Fails a model in which the task is never freed.
    #[cfg(turnstile_loom)]
    _leak_check: loom::alloc::Track<()>,
}

#[repr(C)]
struct Cell<F: Future> {
    header: Header,
    stage: UnsafeCell<Stage<F>>,
}

/// The future until `poll` or `cancel` finishes it, and from then on the result. Nothing asks which,
/// so it saves the word that a tag would take.
#[repr(C)]
union Stage<F: Future> {
    future: ManuallyDrop<F>,
    /// `None` once it has been taken or dropped, which is before the task is freed.
    result: ManuallyDrop<Option<Result<F::Output, JoinError>>>,
}

/// All but `free` need sole use of the stage (rules 1 and 2), which must hold the future for the
/// first two and the result for the next two. None of them unwinds.
pub(super) struct Vtable {
    /// Polls the future, and returns whether it has been replaced by its result.
    pub(super) poll: unsafe fn(RawTask, &mut Context<'_>) -> bool,
    /// Replaces the future by an error.
    pub(super) cancel: unsafe fn(RawTask, Cause),
    /// Moves the result, if it is there, to an empty `Option<Result<F::Output, JoinError>>`.
    pub(super) take_result: unsafe fn(RawTask, *mut ()),
    pub(super) drop_result: unsafe fn(RawTask),
    free: unsafe fn(RawTask),
}

/// A pointer to a task, used only while some part of the state word keeps that task alive.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct RawTask(pub(super) NonNull<Header>);

// SAFETY: the rules give the future and its output to one thread at a time. Either they are `Send`,
// or the caller of `new_local` has promised that it is always the same thread.
unsafe impl Send for RawTask {}
// SAFETY: as above.
unsafe impl Sync for RawTask {}

impl RawTask {
    #[inline]
    pub(super) fn header(&self) -> &Header {
        // SAFETY: see the type's comment.
        unsafe { self.0.as_ref() }
    }

    /// Does what a transition asked for.
    ///
    /// # Safety
    /// `next` came from this task's state, and is used once.
    #[inline]
    pub(super) unsafe fn proceed(self, next: Next) {
        // SAFETY: rules 1 and 5.
        unsafe {
            match next {
                Next::Nothing => {}
                Next::Schedule => Runnable::from_raw(self.0.cast()).schedule(),
                Next::Free => (self.header().vtable.free)(self),
            }
        }
    }
}

/// Allocates a task. It runs when its `Runnable` does, and is cancelled if that is dropped.
#[inline]
pub(crate) fn new<F>(future: F, origin: Origin) -> (Runnable, Joiner<F::Output>)
where
    F: Future<Output: Send + 'static> + Send + 'static,
{
    // SAFETY: both are `Send`.
    unsafe { new_local(future, origin) }
}

/// As [`new`], for any future. A `Joiner` is `Send` only if the output is.
///
/// # Safety
/// Unless the future and its output are `Send`, the task's `Runnable` is run and dropped only on
/// this thread, now and after every wake.
#[inline]
pub(crate) unsafe fn new_local<F>(future: F, origin: Origin) -> (Runnable, Joiner<F::Output>)
where
    F: Future<Output: 'static> + 'static,
{
    let cell = Box::new(Cell {
        header: Header {
            links: Links::unlinked(),
            state: State::new(super::priority::of_spawner()),
            vtable: &Cell::<F>::VTABLE,
            home: UnsafeCell::new(None),
            id: Id::next(),
            place: 0.into(),
            join_waker: UnsafeCell::new(None),
            waker_stores: UnsafeCell::new(None),
            origin: OriginWord::new(origin),
            #[cfg(turnstile_loom)]
            _leak_check: loom::alloc::Track::new(()),
        },
        stage: UnsafeCell::new(Stage { future: ManuallyDrop::new(future) }),
    });
    let task = RawTask(NonNull::from(Box::leak(cell)).cast());
    super::poll_hook::created(task);
    // SAFETY: a new state is active and has a joiner, and the output has this type.
    unsafe { (Runnable::from_raw(task.0.cast()), Joiner::new(task)) }
}

impl<F: Future> Cell<F> {
    const VTABLE: Vtable = Vtable {
        poll: Self::poll,
        cancel: Self::cancel,
        take_result: Self::take_result,
        drop_result: Self::drop_result,
        free: Self::free,
    };

    /// # Safety
    /// The task has this type.
    #[inline]
    unsafe fn stage(task: RawTask) -> *mut Stage<F> {
        // SAFETY: the caller's promise.
        unsafe { task.0.cast::<Self>().as_ref() }.stage.with_mut(|stage| stage)
    }

    unsafe fn poll(task: RawTask, cx: &mut Context<'_>) -> bool {
        // SAFETY: the stage is the caller's.
        let stage = unsafe { Self::stage(task) };
        let polled = catch_unwind(AssertUnwindSafe(|| {
            // A future that panics is dropped during the unwinding, so that its guards poison.
            // SAFETY: the stage holds the future, and is next written as a result.
            let unwinding =
                Defer(|| contain_panic(|| unsafe { stage.cast::<F>().drop_in_place() }));
            // SAFETY: the future stays in place until it is dropped.
            let poll = unsafe { Pin::new_unchecked(&mut *stage.cast::<F>()) }.poll(cx);
            std::mem::forget(unwinding);
            poll
        }));
        // SAFETY: the stage is the caller's, and holds the future unless that panicked.
        unsafe {
            match polled {
                Ok(Poll::Pending) => return false,
                Ok(Poll::Ready(output)) => Self::finish(task, Ok(output)),
                Err(payload) => {
                    let panic = JoinError::panicked(task.header().id, payload);
                    stage.cast::<Option<Result<F::Output, _>>>().write(Some(Err(panic)));
                }
            }
        }
        true
    }

    unsafe fn cancel(task: RawTask, cause: Cause) {
        // SAFETY: the stage is the caller's.
        unsafe { Self::finish(task, Err(JoinError::cancelled(task.header().id, cause))) };
    }

    /// Drops the future and stores the result. A panic in the destructor becomes the result.
    #[inline]
    unsafe fn finish(task: RawTask, mut result: Result<F::Output, JoinError>) {
        // SAFETY: the stage is the caller's. It counts as dropped even if that panics.
        unsafe {
            let stage = Self::stage(task);
            if let Err(payload) =
                catch_unwind(AssertUnwindSafe(|| stage.cast::<F>().drop_in_place()))
            {
                let panic = Err(JoinError::panicked(task.header().id, payload));
                contain_panic(|| drop(std::mem::replace(&mut result, panic)));
            }
            stage.cast::<Option<_>>().write(Some(result));
        }
    }

    unsafe fn take_result(task: RawTask, into: *mut ()) {
        // SAFETY: the stage is the caller's, and `into` is as the vtable describes.
        unsafe { into.cast::<Option<_>>().write(Option::take(&mut *(*Self::stage(task)).result)) };
    }

    unsafe fn drop_result(task: RawTask) {
        // SAFETY: the stage is the caller's.
        let result = unsafe { Option::take(&mut *(*Self::stage(task)).result) };
        if std::mem::needs_drop::<F::Output>() && result.is_some() {
            as_part_of(task.header().id, current_task(), || contain_panic(|| drop(result)));
        } else {
            contain_panic(|| drop(result));
        }
    }

    unsafe fn free(task: RawTask) {
        // SAFETY: it came from a box, and nobody else uses it (rule 5).
        drop(unsafe { Box::from_raw(task.0.cast::<Self>().as_ptr()) });
    }
}
