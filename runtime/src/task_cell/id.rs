//! Task ids, taken in blocks so that spawning touches no shared word.

use std::cell::Cell;
use std::fmt;
use std::num::NonZeroU64;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::plumbing::Defer;

const BLOCK: u64 = 1024;

/// Marks an id from [`with_fresh_ids`]. The rest of its upper half tells the runs apart.
const FRESH: u64 = 1 << 63;

/// Identifies a task among all those in the process.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Id(pub(crate) NonZeroU64);

thread_local! {
    /// The next id, and the end of its block.
    static IDS: Cell<(u64, u64)> = const { Cell::new((0, 0)) };
}

impl Id {
    #[inline]
    pub(super) fn next() -> Self {
        static NEXT_BLOCK: AtomicU64 = AtomicU64::new(1);
        let (mut next, mut end) = IDS.get();
        if next == end {
            next = NEXT_BLOCK.fetch_add(BLOCK, Relaxed);
            end = next + BLOCK;
        }
        IDS.set((next + 1, end));
        Self(NonZeroU64::new(next).expect("ids start at one"))
    }

    /// The number that is shown.
    pub(crate) fn number(self) -> u64 {
        if self.0.get() & FRESH == 0 { self.0.get() } else { self.0.get() & u64::from(u32::MAX) }
    }
}

/// Runs `f` with this thread's tasks numbered from zero, though their ids are still unique.
pub(crate) fn with_fresh_ids<R>(f: impl FnOnce() -> R) -> R {
    static RUNS: AtomicU64 = AtomicU64::new(0);
    let first = FRESH | RUNS.fetch_add(1, Relaxed) << 32;
    let previous = IDS.replace((first, first + u64::from(u32::MAX)));
    let _restore = Defer(|| IDS.set(previous));
    f()
}

impl fmt::Display for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.number().fmt(f)
    }
}

impl fmt::Debug for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Id({self})")
    }
}

thread_local! {
    /// The task whose output is being dropped, and the one that was being polled at the time.
    static DROPPING: Cell<Option<(Id, Option<Id>)>> = const { Cell::new(None) };
}

/// Runs the destructor of `owner`'s output, which is part of that task wherever it runs.
pub(super) fn as_part_of(owner: Id, polled: Option<Id>, destructor: impl FnOnce()) {
    let outer = DROPPING.replace(Some((owner, polled)));
    let _restore = Defer(|| DROPPING.set(outer));
    destructor();
}

/// The task whose output is being dropped, unless that has led to another poll than `polled`.
pub(super) fn output_owner(polled: Option<Id>) -> Option<Id> {
    DROPPING.get().filter(|dropping| dropping.1 == polled).map(|dropping| dropping.0)
}
