//! The tasks that a run may pick: the runtime's, the main future, and those of each `LocalSet` that
//! is being awaited.

use crate::scheduler::{MainFuture, Seat};
use crate::task::steered;
use crate::task_cell::{Id, Runnable, TaskRef};

/// Fills `ready`, each queue's tasks in their order.
pub(super) fn list(main: &MainFuture, ready: &mut Vec<Id>) {
    ready.clear();
    Seat::queued(|queue| ready.extend(queue.iter().map(Runnable::id)));
    steered::list_ready(ready);
    ready.extend(main.is_woken().then(|| main.task().id()));
}

/// Polls a spawned task if it is still ready, and shows it to `before` first.
pub(super) fn run(seat: &Seat<'_>, id: Id, before: impl FnOnce(&TaskRef)) -> Option<TaskRef> {
    let queued = Seat::queued(|queue| {
        let position = queue.iter().position(|task| task.id() == id)?;
        Some((position, queue[position].task()))
    });
    let Some((position, task)) = queued else { return steered::run(id, before) };
    before(&task);
    seat.run(position);
    Some(task)
}
