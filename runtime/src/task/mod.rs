//! Starting, awaiting and cancelling tasks.

pub mod coop;

mod block_in_place;
mod builder;
mod join_handle;
mod join_set;
mod local;
mod priority;
mod spawn;
mod spawn_from_handle;
mod task_local;

use std::future::poll_fn;
use std::task::Poll;

pub use block_in_place::block_in_place;
pub use builder::Builder;
#[doc(hidden)]
pub use coop::{Unconstrained, consume_budget, unconstrained};
pub use join_handle::{AbortHandle, JoinHandle};
pub use join_set::JoinSet;
pub use local::{LocalEnterGuard, LocalSet, spawn_local};
pub(crate) use local::{Place, spawn_local_on, steered};
pub use priority::{priority, set_priority};
pub use spawn::{spawn, spawn_blocking, spawn_blocking_at, spawn_write_at};
pub(crate) use spawn::{spawn_blocking_on, spawn_on};
pub use task_local::{AccessError, LocalKey};

use crate::scheduler::one_thread;
use crate::task_cell;
pub use crate::task_cell::{Id, JoinError, Priority};

/// The futures that this module's functions return.
pub mod futures {
    pub use super::task_local::TaskLocalFuture;
}

/// Lets the other tasks that are ready on this thread run first.
///
/// On a multi-thread runtime, a large batch of new tasks starts a part at a time, and this waits only
/// for the part that is due.
///
/// On a current-thread runtime, so do the tasks that those spawn or wake, for up to 61 polls in all.
/// Sockets and timers are then looked at, before this task goes on.
pub async fn yield_now() {
    let mut yielded = false;
    poll_fn(|cx| {
        if std::mem::replace(&mut yielded, true) {
            return Poll::Ready(());
        }
        // A combinator that has wakers of its own keeps the task's too. A foreign `block_on` does
        // not, and would wait for ever for a wake that was put off.
        if task_cell::is_current_waker(cx.waker()) || task_cell::can_be_woken() {
            one_thread::defer(cx.waker());
        } else {
            cx.waker().wake_by_ref();
        }
        Poll::Pending
    })
    .await;
}

/// The id of the task that is running.
///
/// # Panics
/// Outside a spawned task. The future given to `block_on` is not one.
#[track_caller]
pub fn id() -> Id {
    try_id().expect("`task::id` was called outside a spawned task: use `task::try_id` there")
}

/// The id of the task that is running, if there is one.
pub fn try_id() -> Option<Id> {
    task_cell::current_id()
}
