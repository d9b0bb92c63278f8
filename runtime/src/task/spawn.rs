//! Turns futures and closures into tasks.

use std::io;
use std::panic::Location;
use std::sync::Arc;

use super::JoinHandle;
use crate::instance::context;
use crate::instance::shared::Shared;
use crate::scheduler::Flavor;
use crate::task_cell::{self, Origin};

/// Larger futures are boxed first, since each call that they pass through may copy them onto the
/// stack, and in a debug build does.
const MAX_INLINE_FUTURE: usize = if cfg!(debug_assertions) { 4 * 1024 } else { 16 * 1024 };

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
    spawn_on(None, &mut Some(future), Origin::Spawned(Location::caller()))
}

/// Spawns on `runtime`, or the current one. The future comes by reference, to save a copy of it.
#[inline]
#[track_caller]
pub(crate) fn spawn_on<F>(
    runtime: Option<&Shared>,
    future: &mut Option<F>,
    origin: Origin,
) -> JoinHandle<F::Output>
where
    F: Future<Output: Send + 'static> + Send + 'static,
{
    let (task, joiner) = if const { size_of::<F>() > MAX_INLINE_FUTURE } {
        let mut boxed = Box::pin(future.take());
        task_cell::new(
            std::future::poll_fn(move |cx| {
                boxed.as_mut().as_pin_mut().expect("it was given").poll(cx)
            }),
            origin,
        )
    } else {
        task_cell::new(future.take().expect("it was given"), origin)
    };
    submit(runtime, task);
    JoinHandle::new(joiner)
}

#[track_caller]
fn submit(runtime: Option<&Shared>, task: task_cell::Runnable) {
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
/// Once `f` has started it cannot be aborted, and shutdown waits for it.
///
/// ```
/// # runtime::block_on(async {
/// let exists = runtime::task::spawn_blocking(|| std::path::Path::new(".").exists());
/// assert!(exists.await.unwrap());
/// # });
/// ```
///
/// # Panics
/// Outside a runtime, under the explorer, and if the system refuses a thread that is needed.
/// [`Builder::spawn_blocking`](super::Builder::spawn_blocking) returns that last one as an error.
#[track_caller]
pub fn spawn_blocking<F, R>(f: F) -> JoinHandle<R>
where
    F: FnOnce() -> R + Send + 'static,
    R: Send + 'static,
{
    match spawn_blocking_on(&context::with(Arc::clone), f, Origin::Spawned(Location::caller())) {
        Ok(task) => task,
        Err(error) => panic!("{error}"),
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
    let f = Box::new(f);
    let (job, joiner) = task_cell::new(async move { f() }, origin);
    submit_blocking(runtime, job)?;
    Ok(JoinHandle::new(joiner))
}

#[track_caller]
fn submit_blocking(runtime: &Arc<Shared>, job: task_cell::Runnable) -> io::Result<()> {
    fn job_finished(runtime: &Shared) {
        if let Flavor::Single(single) = &runtime.scheduler.flavor {
            single.blocking_job_finished();
        }
    }

    assert!(
        !runtime.driver.is_sealed(),
        "`spawn_blocking` cannot be used under the explorer: another thread is outside the search"
    );
    if let Flavor::Single(single) = &runtime.scheduler.flavor {
        single.blocking_job_started();
    }
    let start_thread = || {
        let shared = runtime.clone();
        runtime.threads.spawn(runtime.thread_config.builder(), move || {
            let entered = context::enter(&shared);
            shared.thread_config.with_callbacks(|| shared.blocking.serve(|| job_finished(&shared)));
            entered.leave();
        })
    };
    runtime.blocking.submit(job, start_thread).map_err(|error| {
        job_finished(runtime);
        io::Error::new(
            error.kind(),
            format!("the system refused a thread for a blocking job: {error}"),
        )
    })
}
