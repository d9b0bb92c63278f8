//! Running tasks on one thread.
//!
//! A current-thread runtime, a `LocalSet` and the explorer all keep their tasks in a [`Queue`], and
//! poll them with [`Queue::run`]. They differ only in which task they choose next.
//!
//! The order is the one that tokio documents for its own, since tests come to rely on it. Turns are
//! counted and never timed, so the same program runs in the same order on any machine.

mod inbox;
mod queue;
mod runner;

pub(crate) use inbox::Inbox;
pub(crate) use queue::Queue;
pub(crate) use runner::{Runner, Single, defer};

/// How many tasks run before the driver, and whoever owns the queue, get a turn.
pub(crate) const TURNS: u32 = 61;

/// One turn in this many goes first to a task that came from outside the runtime.
const INBOX_TURN: u32 = 31;
