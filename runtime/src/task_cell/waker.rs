//! A task's waker, and the record of which task this thread is polling.
//!
//! A task mostly clones, drops and wakes its own waker, so those are counted in a thread-local and
//! settled in the one atomic operation that ends the poll (rule 6).

use std::cell::Cell;
use std::mem::ManuallyDrop;
use std::ptr::NonNull;
use std::task::{Context, RawWaker, RawWakerVTable, Waker};

use super::poll_hook::{self, Polled};
use super::raw::RawTask;
use super::{Id, Origin};
use crate::plumbing::contain_panic;

/// The most clones or drops counted locally, which bounds how far off the shared count can be.
const MAX_UNSETTLED: i32 = 1 << 16;

/// What a task did to itself during a poll.
#[derive(Clone, Copy, Default)]
pub(super) struct Unsettled {
    pub(super) wakers: i32,
    pub(super) woken: bool,
}

struct Polling {
    task: Cell<Option<RawTask>>,
    wakers: Cell<i32>,
    woken: Cell<bool>,
}

sync::shim::const_thread_local! {
    static POLLING: Polling = Polling { task: Cell::new(None), wakers: Cell::new(0), woken: Cell::new(false) };
}

/// Runs `f` as a poll of `task`.
///
/// # Safety
/// The caller has the task's `Runnable`, and settles the wakers. `f` does not unwind.
#[inline]
pub(super) unsafe fn polling<R>(
    task: RawTask,
    f: impl FnOnce(&mut Context<'_>) -> R,
) -> (R, Unsettled) {
    let poll = |vtable| {
        // SAFETY: `ACTIVE` keeps the task alive, so this borrowed waker needs no count.
        let waker = ManuallyDrop::new(unsafe { Waker::new(task.0.as_ptr().cast(), vtable) });
        f(&mut Context::from_waker(&waker))
    };
    // A poll nests in a `LocalSet`, and when a task is cancelled on the spot.
    sync::hook::record_holds();
    let outer =
        POLLING.with(|p| (p.task.replace(Some(task)), p.wakers.replace(0), p.woken.replace(false)));
    let output = match poll_hook::installed() {
        None => poll(&VTABLE),
        Some(hook) => {
            // SAFETY: rule 1.
            let is_listed = task.header().home.with(|home| unsafe { (*home).is_some() });
            poll_hook::polled(hook, task, is_listed, |traced| {
                (poll(if traced { &TRACING } else { &VTABLE }), how_it_ended(task))
            })
        }
    };
    sync::hook::record_holds();
    POLLING.with(|polling| {
        polling.task.set(outer.0);
        let (wakers, woken) = (polling.wakers.replace(outer.1), polling.woken.replace(outer.2));
        (output, Unsettled { wakers, woken })
    })
}

/// For the task being polled.
fn how_it_ended(task: RawTask) -> Polled {
    let state = task.header().state.load();
    let (wakers, woken) = POLLING.with(|polling| (polling.wakers.get(), polling.woken.get()));
    Polled { can_be_woken: woken || state.is_notified() || state.wakers() + wakers != 0 }
}

#[inline]
pub(super) fn polled_task() -> Option<RawTask> {
    POLLING.with(|polling| polling.task.get())
}

#[inline]
pub(crate) fn is_polling() -> bool {
    polled_task().is_some()
}

/// The id of the task being polled. A `block_on` future has one too, for reports.
#[inline]
pub(crate) fn current_task() -> Option<Id> {
    polled_task().map(|task| task.header().id)
}

/// Whether the task being polled has been woken, or has left its waker with anybody.
pub(crate) fn can_be_woken() -> bool {
    polled_task().is_some_and(|task| how_it_ended(task).can_be_woken)
}

/// Whether the task being polled has been woken in this poll, on this thread.
pub(crate) fn has_woken_itself() -> bool {
    POLLING.with(|polling| polling.woken.get())
}

/// The id of the spawned task that is being polled, or whose output is being dropped.
pub(crate) fn current_id() -> Option<Id> {
    if let Some(owner) = super::id::output_owner(current_task()) {
        return Some(owner);
    }
    let task = polled_task()?;
    (!matches!(task.header().origin.get(), Origin::Main(_))).then_some(task.header().id)
}

/// Whether `waker` is the polled task's own, and not a combinator's.
#[inline]
pub(crate) fn is_current_waker(waker: &Waker) -> bool {
    (std::ptr::eq(waker.vtable(), &VTABLE) || is_tracing_waker(waker))
        && if_polling(task_of(waker.data()), |_| true)
}

#[inline]
pub(crate) fn is_tracing_waker(waker: &Waker) -> bool {
    std::ptr::eq(waker.vtable(), &TRACING)
}

pub(super) fn is_waker_of(waker: &Waker, task: RawTask) -> bool {
    std::ptr::eq(waker.vtable(), &VTABLE) && task_of(waker.data()) == task
}

/// Wakes a waker that may be foreign code, whose panic has nobody to go to.
#[inline]
pub(crate) fn wake_contained(waker: Waker) {
    if std::ptr::eq(waker.vtable(), &VTABLE) {
        return contain_panic(|| waker.wake());
    }
    // In two steps, since a panic in its destructor during a panic in `wake` would abort.
    contain_panic(|| waker.wake_by_ref());
    contain_panic(|| std::mem::drop(waker));
}

static VTABLE: RawWakerVTable = RawWakerVTable::new(clone, wake, wake_by_ref, drop);

/// For the waker of a traced poll. It is only ever borrowed, and its clones are ordinary wakers.
static TRACING: RawWakerVTable = RawWakerVTable::new(clone_traced, wake, wake_by_ref, drop);

unsafe fn clone_traced(data: *const ()) -> RawWaker {
    poll_hook::installed().inspect(|hook| hook.cloned());
    // SAFETY: both kinds of waker have the same data.
    unsafe { clone(data) }
}

#[inline]
fn task_of(data: *const ()) -> RawTask {
    RawTask(NonNull::new(data.cast_mut().cast()).expect("a waker points to its task"))
}

/// Calls `f` if this thread is polling `task`, and returns whether it did and `f` agreed.
#[inline]
fn if_polling(task: RawTask, f: impl FnOnce(&Polling) -> bool) -> bool {
    // Only loom's thread-locals are ever destroyed.
    POLLING.try_with(|polling| polling.task.get() == Some(task) && f(polling)).unwrap_or(false)
}

fn mark_woken(polling: &Polling) -> bool {
    polling.woken.set(true);
    sync::hook::task_woke_itself();
    true
}

unsafe fn clone(data: *const ()) -> RawWaker {
    let task = task_of(data);
    let counted = if_polling(task, |polling| {
        let room = polling.wakers.get() < MAX_UNSETTLED;
        polling.wakers.update(|wakers| wakers + i32::from(room));
        room
    });
    if !counted {
        task.header().state.add_wakers(1);
    }
    RawWaker::new(data, &VTABLE)
}

unsafe fn wake(data: *const ()) {
    let task = task_of(data);
    // SAFETY: the waker being consumed keeps the task alive until the transition.
    unsafe {
        if if_polling(task, mark_woken) {
            drop(data);
        } else {
            task.proceed(task.header().state.wake_and_drop_waker());
        }
    }
}

pub(super) unsafe fn wake_by_ref(data: *const ()) {
    let task = task_of(data);
    if !if_polling(task, mark_woken) {
        // SAFETY: the waker keeps the task alive.
        unsafe { task.proceed(task.header().state.wake_by_ref()) };
    }
}

unsafe fn drop(data: *const ()) {
    let task = task_of(data);
    let counted = if_polling(task, |polling| {
        let room = polling.wakers.get() > -MAX_UNSETTLED;
        polling.wakers.update(|wakers| wakers - i32::from(room));
        room
    });
    if !counted {
        // SAFETY: the waker being dropped keeps the task alive until the transition.
        unsafe { task.proceed(task.header().state.drop_waker()) };
    }
}
