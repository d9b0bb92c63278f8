//! How urgent a task is. Its state word holds its own priority, and one that it has inherited.

use super::TaskRef;
use super::waker::polled_task;

/// Which tasks run first, of those that are ready.
///
/// A worker runs the highest that it has, and takes a higher one from a sibling before it runs a
/// lower one of its own. No level starves: a lower one still gets one turn in 16. A poll that has
/// begun is never interrupted, so a low task that computes should yield now and then.
///
/// # Inheritance
///
/// While a task waits for a lock or a [`JoinHandle`](crate::task::JoinHandle), whoever holds it up
/// runs at no less than its priority. Semaphores, channels and other signals have no holder, and
/// lend nothing. A runtime follows the holds and waits that begin after its first use of a priority.
///
/// ```
/// use runtime::sync::oneshot;
/// use runtime::task::{self, Builder, Priority};
///
/// # runtime::block_on(async {
/// let (report, answer) = oneshot::channel();
/// Builder::new().priority(Priority::Low).spawn(async {
///     // What a task spawns has its priority.
///     runtime::spawn(async { report.send(task::priority()) });
/// })?;
/// assert_eq!(answer.await, Ok(Priority::Low));
/// # Ok::<(), std::io::Error>(()) }).unwrap();
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Priority {
    /// For work that nobody is waiting for.
    Low,
    /// What a task has unless it is told otherwise.
    #[default]
    Normal,
    /// For work whose latency matters.
    High,
}

impl Priority {
    /// In rising order.
    pub(crate) const ALL: [Self; 3] = [Self::Low, Self::Normal, Self::High];
}

/// What a new task has unless it is told otherwise: its spawner's own.
#[inline]
pub(super) fn of_spawner() -> Priority {
    polled_task().map_or(Priority::Normal, |task| task.header().state.peek().own_priority())
}

impl TaskRef {
    /// With anything that it has inherited.
    #[inline]
    pub(crate) fn priority(&self) -> Priority {
        self.0.header().state.peek().priority()
    }

    pub(crate) fn own_priority(&self) -> Priority {
        self.0.header().state.peek().own_priority()
    }

    /// Returns true if the task may now be queued under a priority that it no longer has.
    pub(crate) fn set_priorities(&self, own: Priority, inherited: Priority) -> bool {
        let old = self.0.header().state.set_priorities(own, inherited);
        old.priority() != own.max(inherited) && old.is_active() && !self.is_being_polled_here()
    }

    pub(crate) fn is_being_polled_here(&self) -> bool {
        polled_task() == Some(self.0)
    }
}
