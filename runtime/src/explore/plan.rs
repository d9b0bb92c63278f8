//! What goes into a run, and what comes out.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::Duration;

use super::schedule::Switch;
use super::trace::Trace;
use crate::diagnostics::{FailureKind, Namer};
use crate::plumbing::Site;

pub(crate) type Test<'a> = Pin<Box<dyn Future<Output = ()> + 'a>>;

/// Who is exploring, and on what kind of runtime.
pub(crate) struct Caller {
    pub(super) site: Site,
    /// What runs the test again, if that is not the program's own command line.
    pub(crate) command: Option<String>,
    pub(crate) runtime_name: Option<&'static str>,
    pub(crate) is_local: bool,
    /// Counts steps, for another thread to see.
    pub(super) pulse: Arc<AtomicU64>,
}

impl Caller {
    #[track_caller]
    pub(crate) fn here() -> Self {
        let (site, pulse) = (std::panic::Location::caller(), Arc::default());
        Self { site, command: None, runtime_name: None, is_local: false, pulse }
    }
}

pub(super) struct Plan<'a> {
    pub(super) seed: u64,
    /// If given, these decide the order of tasks, and the seed only what tasks choose themselves.
    pub(super) switches: Option<&'a [Switch]>,
    /// Panics are not printed.
    pub(super) is_quiet: bool,
    pub(super) real_time: Option<RealTime<'a>>,
    /// The run is given up once it has cost this much.
    pub(super) max_cost: u64,
}

impl<'a> Plan<'a> {
    pub(super) fn seeded(seed: u64) -> Self {
        Self { seed, switches: None, is_quiet: false, real_time: None, max_cost: u64::MAX }
    }

    pub(super) fn given(seed: u64, switches: &'a [Switch]) -> Self {
        Self { switches: Some(switches), ..Self::seeded(seed) }
    }
}

/// Has a run wait in real time before the clock jumps or a deadlock is declared.
pub(super) struct RealTime<'a> {
    /// The jumps to come, as an earlier run with the same seed saw them.
    pub(super) jumps: &'a [Duration],
    /// What is left of the time that it may wait in all.
    pub(super) allowance: Duration,
}

pub(super) struct Ran {
    pub(super) steps: u64,
    /// The ready tasks at each step, added up, which is what a run's time follows.
    pub(super) cost: u64,
    pub(super) failed: Option<Failed>,
    pub(super) untaken: Vec<Switch>,
    /// What the test used that the explorer does not control.
    pub(super) outside: Option<&'static str>,
}

pub(super) struct Failed {
    pub(super) kind: FailureKind,
    pub(super) headline: String,
    /// Where it panicked.
    pub(super) place: Option<String>,
    /// What the tasks were doing.
    pub(super) tasks: String,
    pub(super) trace: Trace,
    pub(super) namer: Namer,
    pub(super) switches: Vec<Switch>,
}

impl Failed {
    /// Whether the two seem to be one bug. A panic's message may hold values that differ.
    pub(super) fn is_like(&self, other: &Self) -> bool {
        self.kind == other.kind && self.place == other.place
    }
}
