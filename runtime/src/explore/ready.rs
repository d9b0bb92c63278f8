//! The tasks that a run may pick: the runtime's, the main future, and those of each `LocalSet` that
//! is being awaited.

use std::rc::Rc;

use crate::scheduler::one_thread::Queue;
use crate::scheduler::{Levels, MainFuture, Turns};
use crate::task::{self, steered};
use crate::task_cell::{Id, Priority, TaskRef};

pub(super) struct Tasks {
    pub(super) main: Rc<MainFuture>,
    /// The runtime's own.
    pub(super) queue: Rc<Queue>,
}

impl Tasks {
    /// Each queue's ready tasks, in their order.
    fn for_each(&self, f: &mut dyn FnMut(Id, Priority)) {
        for queue in std::iter::once(self.queue.clone()).chain(steered::queues()) {
            queue.list_ready(&mut |task| f(task.id(), task.priority()));
        }
        if self.main.is_woken() {
            f(self.main.task().id(), self.main.task().priority());
        }
    }

    pub(super) fn any_ready(&self, matches: impl Fn(Id) -> bool) -> bool {
        let mut found = false;
        self.for_each(&mut |task, _| found |= matches(task));
        found
    }

    /// Fills `ready` with those of the priority whose turn it is. The task that is `running` may always
    /// go on, and gives way to none that is lower.
    pub(super) fn list_due(&self, running: Option<Id>, turns: &mut Turns, ready: &mut Vec<Id>) {
        let own = running.map(|_| task::priority());
        let mut levels = own.map(Levels::of).unwrap_or_default();
        self.for_each(&mut |_, level| levels = levels | Levels::of(level));
        // A switch in the middle of a poll is no turn.
        let due = if running.is_some() { levels.highest() } else { turns.choose(levels) };
        ready.clear();
        self.for_each(&mut |task, level| ready.extend((Some(level) == due).then_some(task)));
        ready.extend(running);
    }

    /// Polls a spawned task if it is still ready, and shows it to `before` first.
    pub(super) fn run(&self, id: Id, before: impl FnOnce(&TaskRef)) -> Option<TaskRef> {
        let mut queues = std::iter::once(self.queue.clone()).chain(steered::queues());
        let (queue, runnable) =
            queues.find_map(|queue| queue.take(id).map(|task| (queue, task)))?;
        let (task, mut chosen) = (runnable.task(), Some(runnable));
        before(&task);
        let mut run = || _ = queue.run(1, |_| chosen.take());
        if Rc::ptr_eq(&queue, &self.queue) {
            run()
        } else {
            steered::polling(&queue, run)
        }
        Some(task)
    }
}
