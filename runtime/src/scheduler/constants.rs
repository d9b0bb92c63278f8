//! Every number that the scheduler was tuned with.

use crate::driver::Nanos;

const MICROSECOND: Nanos = 1000;

/// Polls in a row from the run-next slot before the queue gets a turn.
pub(super) const MAX_STREAK: u32 = 8;

/// A lower priority that has tasks ready gets one turn in this many.
pub(super) const LOWER_SHARE: u8 = 16;

/// How many of a batch of new tasks begin in each round through a worker's queue.
pub(super) const ADMITTED: usize = 32;

/// The most tasks that join a worker's queue at once, by being spawned or stolen. It is what one
/// poll of an accept loop can spawn within its budget.
pub(super) const LARGEST_BURST: usize = 128;

/// The shortest sample while polls are quick.
pub(super) const SHORT_SAMPLE: Nanos = 3 * MICROSECOND;

/// How long sockets and timers may go unnoticed, besides the poll in progress.
pub(super) const LOOK_EVERY: Nanos = 50 * MICROSECOND;

/// About how long a sleeping sibling takes to arrive, and the processor time that it costs.
pub(super) const WAKE_TIME: Nanos = 20 * MICROSECOND;

/// What a poll or an operation costs more when its data is on another core: a few cache misses.
pub(super) const MOVE_TIME: Nanos = 600;

/// A worker that has not been between polls for this long is blocked, or off its core. So this is also
/// the most that one sample counts for.
pub(super) const STRANDED_AFTER: Nanos = 200 * MICROSECOND;

/// How soon a sleeper looks at the tasks that a sibling has kept.
pub(super) const WATCHDOG_PERIOD: Nanos = 1000 * MICROSECOND;

/// After a sleep this long, the next is unlikely to be short enough to search instead.
pub(super) const QUIET_AFTER: Nanos = 100 * MICROSECOND;

/// The workers that are searched for a higher task before each poll, in rotation.
pub(super) const SEARCHED_PER_POLL: usize = 4;
