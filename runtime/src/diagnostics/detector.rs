//! The thread that looks for deadlocks. It sleeps while no task begins to wait for a lock.

use std::collections::{HashMap, HashSet};
use std::num::NonZeroU32;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Condvar, Mutex};
use std::time::{Duration, Instant};
use std::{io, thread};

use super::graph::{self, Graph, Knot};
use super::ledger::{self, Entry};
use super::slot::Record;
use super::{Deadlock, Recovery, describe, order};
use crate::instance::shared::Shared;
use crate::plumbing::{Unpoison, contain_panic};
use crate::task_cell::{Cause, Id, Origin, TaskRef};

/// The time between two looks. A cycle counts only if its records were there for both, so this is
/// also the least that a guard lent to another thread may take to come back.
const GRACE: Duration = Duration::from_millis(250);

/// A look that takes long is followed by a pause this many times as long.
const REST: u32 = 4;

type OnDeadlock = Arc<dyn Fn(&Deadlock) -> Recovery + Send + Sync>;

#[derive(Clone, Default)]
pub(crate) struct Config {
    pub(crate) enabled: Option<bool>,
    pub(crate) on_deadlock: Option<OnDeadlock>,
    pub(crate) on_inversion: Option<order::Report>,
}

impl Config {
    /// What `TURNSTILE_DIAGNOSTICS` asks for.
    pub(crate) fn from_environment() -> io::Result<Option<bool>> {
        match std::env::var_os("TURNSTILE_DIAGNOSTICS").filter(|value| !value.is_empty()) {
            None => Ok(None),
            Some(value) if value == "0" || value == "1" => Ok(Some(value == "1")),
            Some(value) => Err(io::Error::new(
                io::ErrorKind::InvalidInput,
                format!("TURNSTILE_DIAGNOSTICS must be 0 or 1, not {value:?}"),
            )),
        }
    }

    pub(crate) fn is_enabled(&self) -> io::Result<bool> {
        match self.enabled {
            Some(enabled) => Ok(enabled),
            None => Ok(Self::from_environment()?.unwrap_or(cfg!(debug_assertions))),
        }
    }
}

// Grants come from any thread, with no runtime in sight, so all detectors share one alert.
static WANTS_ALERT: AtomicBool = AtomicBool::new(false);
static ALERTS: Mutex<u64> = Mutex::new(0);
static CHANGED: Condvar = Condvar::new();

/// Says that the graph has a new edge. It needs no fence: a detector that misses it looks again.
#[inline]
pub(super) fn alert() {
    #[cold]
    fn raise() {
        let mut alerts = ALERTS.lock().unpoison();
        WANTS_ALERT.store(false, Relaxed);
        *alerts += 1;
        CHANGED.notify_all();
    }

    if WANTS_ALERT.load(Relaxed) {
        raise();
    }
}

/// Asks for the next alert, and returns how many there have been.
fn listen() -> u64 {
    let alerts = ALERTS.lock().unpoison();
    WANTS_ALERT.store(true, Relaxed);
    *alerts
}

/// One runtime's checks, which stop when this is dropped.
pub(crate) struct Detector {
    stop: Arc<AtomicBool>,
    _order: Option<order::Registration>,
}

impl Detector {
    pub(crate) fn start(runtime: &Arc<Shared>, config: &Config) -> io::Result<Self> {
        let stop = Arc::new(AtomicBool::new(false));
        let watch = Watch {
            runtime: runtime.clone(),
            on_deadlock: config.on_deadlock.clone(),
            previous: Vec::new(),
            reported: HashSet::new(),
        };
        let (stopped, alerts) = (stop.clone(), listen());
        let builder = thread::Builder::new().name("turnstile-check".into());
        runtime.threads.spawn(builder, move || watch.run(&stopped, alerts))?;
        let order =
            config.on_inversion.clone().map(|report| order::Registration::new(runtime.id, report));
        Ok(Self { stop, _order: order })
    }
}

impl Drop for Detector {
    fn drop(&mut self) {
        let _alerts = ALERTS.lock().unpoison();
        self.stop.store(true, Relaxed);
        CHANGED.notify_all();
    }
}

type Key = (NonZeroU32, u64);

fn key(entry: &Entry) -> Key {
    (entry.number, entry.stamp)
}

struct Watch {
    runtime: Arc<Shared>,
    on_deadlock: Option<OnDeadlock>,
    /// The records at the last look, in order.
    previous: Vec<Key>,
    /// The waits of the deadlocks that were reported and left.
    reported: HashSet<Key>,
}

impl Watch {
    fn run(mut self, stop: &AtomicBool, mut alerts: u64) {
        let (mut quiet, mut pause) = (true, GRACE);
        loop {
            let running = || !stop.load(Relaxed);
            let mut seen = ALERTS.lock().unpoison();
            seen =
                CHANGED.wait_while(seen, |seen| quiet && *seen == alerts && running()).unpoison();
            drop(CHANGED.wait_timeout_while(seen, pause, |_| running()));
            if !running() {
                return;
            }
            let (before, start) = (std::mem::replace(&mut alerts, listen()), Instant::now());
            quiet = self.look() && alerts == before;
            pause = GRACE.max(start.elapsed() * REST);
        }
    }

    /// Returns true if no deadlock can form without an alert.
    fn look(&mut self) -> bool {
        let mut entries: Vec<_> =
            ledger::entries().filter(|e| graph::is_followed(e.record.operation.kind)).collect();
        let previous = std::mem::replace(&mut self.previous, entries.iter().map(key).collect());
        self.reported.retain(|wait| self.previous.binary_search(wait).is_ok());
        let mut previous = previous.into_iter().peekable();
        entries.retain(|entry| {
            while previous.next_if(|old| *old < key(entry)).is_some() {}
            previous.peek() == Some(&key(entry))
        });
        let unchanged = entries.len() == self.previous.len();

        let records: Vec<_> = entries.iter().map(|entry| entry.record).collect();
        let graph = Graph::new(&records);
        let waits = |knot: &Knot| {
            knot.cycle.iter().map(|step| key(&entries[step.wait])).collect::<Vec<_>>()
        };
        let is_new = |knot: &Knot| !waits(knot).iter().all(|wait| self.reported.contains(wait));
        // Listing the tasks takes the workers' locks, so it waits until there is a reason.
        if !graph.suspected().iter().any(is_new) {
            return unchanged;
        }
        let tasks: HashMap<_, _> =
            self.runtime.tasks().into_iter().map(|task| (task.id(), task)).collect();
        let mut knots = graph.deadlocked(|task| tasks.get(&task)?.idle_wakers());
        // The wakers were counted after the records were read, so those must not have moved on.
        let moved = entries.iter().filter(|entry| !entry.is_current());
        let moved: HashSet<_> = moved.map(|entry| entry.record.task).collect();
        knots.retain(|knot| is_new(knot) && !knot.tasks.iter().any(|task| moved.contains(task)));

        if knots.is_empty() {
            return false;
        }
        let deadlocks = describe::deadlocks(&knots, &records, &tasks);
        let mut left = HashSet::<Id>::new();
        for (knot, deadlock) in knots.iter().zip(&deadlocks) {
            if !self.recover(knot, deadlock, &records, &tasks) {
                left.extend(&knot.tasks);
            }
        }
        self.reported
            .extend(entries.iter().filter(|entry| left.contains(&entry.record.task)).map(key));
        false
    }

    /// Reports a deadlock, and returns whether any task was aborted for it.
    fn recover(
        &self,
        knot: &Knot,
        deadlock: &Deadlock,
        records: &[Record],
        tasks: &HashMap<Id, TaskRef>,
    ) -> bool {
        let mut recovery = Recovery::Leave;
        contain_panic(|| match &self.on_deadlock {
            Some(callback) => recovery = callback(deadlock),
            None => eprintln!("{deadlock}"),
        });
        let is_spawned = |task: &Id| !matches!(tasks[task].origin(), Origin::Main(_));
        let victims: Vec<_> = match recovery {
            Recovery::Leave => Vec::new(),
            Recovery::AbortOne => {
                let cycle = knot.cycle.iter().map(|step| records[step.wait].task);
                cycle.filter(is_spawned).max().into_iter().collect()
            }
            Recovery::AbortAll => knot.tasks.iter().copied().filter(is_spawned).collect(),
        };
        TaskRef::cancel_together(victims.iter().map(|victim| &tasks[victim]), Cause::Deadlock);
        !victims.is_empty()
    }
}
