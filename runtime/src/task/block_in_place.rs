//! Blocking inside a task.

use crate::scheduler::context::{self, Role};
use crate::task_cell;

/// Runs `f`, which may block, on this thread, while another takes over its work.
///
/// The other thread gets this worker's queue, and serves its sockets and timers. Whatever else the
/// calling task does, as in a `join!`, waits until `f` returns. `f` cannot be aborted, and shutdown
/// waits for it. It may call `block_on` and the `blocking_` methods. Outside a runtime, `f` is
/// simply called. Which runtime the thread has entered makes no difference.
///
/// At most [`max_blocking_threads`](crate::Builder::max_blocking_threads) threads stand in for
/// workers. Beyond that, or if the system refuses one, this worker's tasks are left to its siblings.
///
/// ```
/// # runtime::block_on(async {
/// let exists = runtime::task::block_in_place(|| std::path::Path::new(".").exists());
/// assert!(exists);
/// # });
/// ```
///
/// # Panics
/// On the thread that runs the tasks of a current-thread runtime or a `LocalSet`, since those cannot
/// move to another.
#[track_caller]
pub fn block_in_place<F, R>(f: F) -> R
where
    F: FnOnce() -> R,
{
    if !sync::hook::in_executor() {
        return f();
    }
    let runtime = context::running(|running| running.runtime.clone());
    runtime.iter().for_each(|runtime| runtime.note_outside("`block_in_place`"));
    let is_needed = context::running(|running| {
        Some(matches!(running.role, Role::Runner(_)) || running.set.is_some())
    });
    assert!(
        is_needed != Some(true),
        "`block_in_place` needs the multi-thread runtime, and cannot be used in a `LocalSet`: no \
         other thread could run the tasks here. Use `spawn_blocking` instead"
    );
    sync::hook::record_holds();
    let f = || task_cell::may_block(f);
    match &runtime {
        Some(runtime) => runtime.shifts.step_aside(runtime, || sync::hook::leave(f)),
        None => sync::hook::leave(f),
    }
}
