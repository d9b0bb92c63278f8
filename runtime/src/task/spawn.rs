//! Turns futures and closures into tasks.

use std::io;
use std::panic::Location;
use std::sync::Arc;

use super::JoinHandle;
use crate::plumbing::boxed_if_large;
use crate::scheduler::context;
use crate::scheduler::pool::{IfRefused, Job};
use crate::scheduler::shared::Shared;
use crate::task_cell::{self, Origin};

/// Starts a task that runs `future`, whether or not the handle is awaited.
///
/// ```
/// # runtime::block_on(async {
/// let sum = runtime::spawn(async { (1..=10).sum::<u32>() });
/// assert_eq!(sum.await.unwrap(), 55);
/// # });
/// ```
///
/// # Panics
/// Outside a runtime.
#[inline]
#[track_caller]
pub fn spawn<F>(future: F) -> JoinHandle<F::Output>
where
    F: Future + Send + 'static,
    F::Output: Send + 'static,
{
    boxed_if_large!(future: F => spawn_on(None, future, Origin::Spawned(Location::caller())))
}

/// Spawns on `runtime`, or the current one.
#[inline]
#[track_caller]
pub(crate) fn spawn_on<F>(
    runtime: Option<&Shared>,
    future: F,
    origin: Origin,
) -> JoinHandle<F::Output>
where
    F: Future<Output: Send + 'static> + Send + 'static,
{
    let (task, joiner) = task_cell::new(future, origin);
    submit(runtime, task);
    JoinHandle::new(joiner)
}

#[track_caller]
pub(super) fn submit(runtime: Option<&Shared>, task: task_cell::Runnable) {
    let mut task = Some(task);
    let mut spawn = |runtime: &Shared| task.take().map(|task| runtime.spawn(task));
    // A refused task is cancelled by being dropped, here and not while the context is borrowed.
    let _refused = match runtime {
        Some(runtime) => spawn(runtime),
        None => context::with(|runtime| spawn(runtime)),
    };
}

/// Runs `f` on a thread where it may block, so that it stalls no task.
///
/// Once `f` has started it cannot be aborted. Shutdown waits for it, and for every job that has a
/// thread to start on. If the system refuses a new thread, `f` waits for one of the pool's.
///
/// ```
/// # runtime::block_on(async {
/// let exists = runtime::task::spawn_blocking(|| std::path::Path::new(".").exists());
/// assert!(exists.await.unwrap());
/// # });
/// ```
///
/// # Panics
/// Outside a runtime, under the explorer, and if the system refuses the pool its first thread.
#[track_caller]
pub fn spawn_blocking<F, R>(f: F) -> JoinHandle<R>
where
    F: FnOnce() -> R + Send + 'static,
    R: Send + 'static,
{
    crate::instance::Handle::current().spawn_blocking(f)
}

/// As [`spawn_blocking`], for a library whose job is to be reported at its own caller's line.
/// It is outside the stability promise.
#[doc(hidden)]
#[track_caller]
pub fn spawn_blocking_at<R: Send + 'static>(
    site: &'static Location<'static>,
    f: impl FnOnce() -> R + Send + 'static,
) -> io::Result<JoinHandle<R>> {
    spawn_blocking_on(&context::with(Arc::clone), f, Origin::Spawned(site))
}

/// As [`spawn_blocking_at`], for a write that has been promised. If this succeeds, the job runs even
/// if shutdown begins first. It is outside the stability promise.
#[doc(hidden)]
#[track_caller]
pub fn spawn_write_at<R: Send + 'static>(
    site: &'static Location<'static>,
    f: impl FnOnce() -> R + Send + 'static,
) -> io::Result<JoinHandle<R>> {
    let (task, joiner) = task_cell::new(async move { f() }, Origin::Spawned(site));
    let is_queued = submit_blocking(
        &context::with(Arc::clone),
        Job { task, is_mandatory: true },
        IfRefused::Queue,
    )?;
    if is_queued {
        Ok(JoinHandle::new(joiner))
    } else {
        Err(crate::driver::Sources::shut_down_error())
    }
}

#[track_caller]
pub(crate) fn spawn_blocking_on<F, R>(
    runtime: &Arc<Shared>,
    f: F,
    origin: Origin,
) -> io::Result<JoinHandle<R>>
where
    F: FnOnce() -> R + Send + 'static,
    R: Send + 'static,
{
    spawn_blocking_with(runtime, f, origin, IfRefused::Queue)
}

#[track_caller]
pub(super) fn spawn_blocking_with<F, R>(
    runtime: &Arc<Shared>,
    f: F,
    origin: Origin,
    if_refused: IfRefused,
) -> io::Result<JoinHandle<R>>
where
    F: FnOnce() -> R + Send + 'static,
    R: Send + 'static,
{
    let f = Box::new(f);
    let (task, joiner) = task_cell::new(async move { f() }, origin);
    submit_blocking(runtime, Job { task, is_mandatory: false }, if_refused)?;
    Ok(JoinHandle::new(joiner))
}

/// Returns false if the pool has closed.
#[track_caller]
fn submit_blocking(runtime: &Arc<Shared>, job: Job, if_refused: IfRefused) -> io::Result<bool> {
    runtime.note_outside("a blocking job, as files, standard streams and name look-ups do");
    assert!(
        !runtime.driver.is_sealed(),
        "`spawn_blocking` cannot be used under the explorer: another thread is outside the search"
    );
    runtime.submit(job, if_refused).map_err(|error| {
        io::Error::new(
            error.kind(),
            format!("the system refused a thread for a blocking job: {error}"),
        )
    })
}
