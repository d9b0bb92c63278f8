//! Tasks that are not `Send`.

mod set;
pub(crate) mod steered;

#[cfg(all(test, turnstile_loom))]
mod models;

use std::panic::Location;

pub use set::{LocalEnterGuard, LocalSet};

use super::JoinHandle;
use super::priority::assign_priority;
use crate::plumbing::boxed_if_large;
use crate::scheduler::context;
use crate::scheduler::shared::Shared;
use crate::task_cell::{self, Origin, Priority, Runnable};

/// Starts a task that stays on this thread, in the current [`LocalSet`] or else the current
/// [`LocalRuntime`](crate::LocalRuntime). So neither `future` nor its output need be `Send`.
///
/// ```
/// #[runtime::main(flavor = "local")]
/// async fn main() {
///     let shared = std::rc::Rc::new(7);
///     assert_eq!(runtime::task::spawn_local(async move { *shared }).await.unwrap(), 7);
/// }
/// ```
///
/// # Panics
/// If there is neither. A task from [`spawn`](super::spawn) is not in its spawner's set.
#[inline]
#[track_caller]
pub fn spawn_local<F>(future: F) -> JoinHandle<F::Output>
where
    F: Future + 'static,
    F::Output: 'static,
{
    let origin = Origin::Spawned(Location::caller());
    boxed_if_large!(future: F => spawn_local_on(Place::Current, future, origin, None))
}

/// Where a local task is to run.
#[derive(Clone, Copy)]
pub(crate) enum Place<'a> {
    Current,
    Set(&'a LocalSet),
    Runtime(&'a Shared),
}

#[inline]
#[track_caller]
pub(crate) fn spawn_local_on<F>(
    place: Place<'_>,
    future: F,
    origin: Origin,
    priority: Option<Priority>,
) -> JoinHandle<F::Output>
where
    F: Future<Output: 'static> + 'static,
{
    #[expect(unsafe_code, reason = "the future need not be `Send`")]
    // SAFETY: `submit` gives the task to a set or a runtime that cannot leave this thread, and that
    // polls and drops its tasks only here. Otherwise it drops the task itself.
    let (task, joiner) = unsafe { task_cell::new_local(future, origin) };
    if let Some(priority) = priority {
        assign_priority(joiner.task(), priority);
    }
    submit(place, task);
    JoinHandle::new(joiner)
}

#[track_caller]
fn submit(place: Place<'_>, task: Runnable) {
    let mut task = Some(task);
    let mut spawn_on = |runtime: &Shared| {
        let is_here = runtime.local_thread? == context::thread_id();
        Some(task.take_if(|_| is_here).map(|task| runtime.spawn(task)))
    };
    // A refused task is cancelled by being dropped, here and not while the context is borrowed.
    let outcome = match place {
        Place::Set(set) => return task.into_iter().for_each(|task| set.queue().spawn(task)),
        Place::Runtime(runtime) => spawn_on(runtime),
        Place::Current => match context::entered_set() {
            Some(queue) => return task.into_iter().for_each(|task| queue.spawn(task)),
            None => context::try_with(|runtime| spawn_on(runtime)).ok().flatten(),
        },
    };
    let Some(outcome) = outcome else {
        panic!(
            "`spawn_local` was called outside a `LocalSet` or a `LocalRuntime`: call it under \
             `LocalSet::run_until` or `#[runtime::main(flavor = \"local\")]`, or use `spawn`"
        );
    };
    assert!(
        outcome.is_some(),
        "`spawn_local` was called on another thread than the one that built this `LocalRuntime`: \
         use `spawn` here"
    );
}
