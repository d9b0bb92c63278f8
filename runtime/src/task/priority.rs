//! The running task's priority.

use crate::scheduler::context;
use crate::scheduler::inheritance;
use crate::task_cell::{Priority, TaskRef, with_current_task};

/// The priority of the task that is running, with anything that it has inherited.
///
/// Outside a task it is [`Priority::Normal`].
pub fn priority() -> Priority {
    sync::hook::record_holds();
    with_current_task(TaskRef::priority).unwrap_or_default()
}

/// Sets the running task's own priority, which the tasks that it spawns from now on also get. It
/// counts from the next time that the task waits or yields. The task keeps what it has inherited.
///
/// Even with [`Priority::Normal`], it turns [inheritance](Priority#inheritance) on for the runtime.
///
/// ```
/// use runtime::task::{self, Priority};
///
/// # runtime::block_on(async {
/// task::set_priority(Priority::High);
/// assert_eq!(task::priority(), Priority::High);
/// # });
/// ```
///
/// # Panics
/// Outside a task. The future given to `block_on` counts as one here.
#[track_caller]
pub fn set_priority(priority: Priority) {
    use_priority(priority);
    with_current_task(|task| inheritance::set_own_priority(task, priority))
        .expect("`task::set_priority` was called outside a task, so there is none to set it on");
}

/// Sets the own priority of a task that has just been made.
pub(super) fn assign_priority(task: &TaskRef, priority: Priority) {
    task.set_priorities(priority, Priority::Low);
    use_priority(priority);
}

fn use_priority(priority: Priority) {
    context::with_own(|runtime| runtime.use_priority(priority));
}
