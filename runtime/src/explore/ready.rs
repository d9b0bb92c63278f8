//! The tasks that a run may pick: the runtime's, the main future, and those of each `LocalSet` that
//! is being awaited.

use crate::scheduler::{Levels, MainFuture, Seat, Turns};
use crate::task::{self, steered};
use crate::task_cell::{Id, Priority, Runnable, TaskRef};

/// Each queue's tasks, in their order.
fn for_each(main: &MainFuture, mut f: impl FnMut(Id, Priority)) {
    let mut queued = |task: &Runnable| f(task.id(), task.priority());
    Seat::queued(|queue| queue.iter().for_each(&mut queued));
    steered::list_ready(&mut queued);
    if main.is_woken() {
        f(main.task().id(), main.task().priority());
    }
}

pub(super) fn any(main: &MainFuture, matches: impl Fn(Id) -> bool) -> bool {
    let mut found = false;
    for_each(main, |task, _| found |= matches(task));
    found
}

/// Fills `ready` with those of the priority whose turn it is. The task that is `running` may always
/// go on, and gives way to none that is lower.
pub(super) fn list_due(
    main: &MainFuture,
    running: Option<Id>,
    turns: &mut Turns,
    ready: &mut Vec<Id>,
) {
    let own = running.map(|_| task::priority());
    let mut levels = Levels::from_iter(own);
    for_each(main, |_, level| levels = levels | Levels::of(level));
    // A switch in the middle of a poll is no turn.
    let due = if running.is_some() { levels.highest() } else { turns.choose(levels) };
    ready.clear();
    for_each(main, |task, level| ready.extend((Some(level) == due).then_some(task)));
    ready.extend(running);
}

/// Polls a spawned task if it is still ready, and shows it to `before` first.
pub(super) fn run(seat: &Seat<'_>, id: Id, before: impl FnOnce(&TaskRef)) -> Option<TaskRef> {
    let queued =
        Seat::queued(|queue| queue.iter().find(|task| task.id() == id).map(Runnable::task));
    let Some(task) = queued else { return steered::run(id, before) };
    before(&task);
    seat.run(id);
    Some(task)
}
