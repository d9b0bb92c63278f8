//! A schedule as its departures from the plain order, which is the form that can be shrunk.
//!
//! The plain order is the current-thread scheduler's: a task runs until it waits or yields, and then
//! the one that has been ready for longest does.

use std::fmt;
use std::str::FromStr;

use super::strategy::Strategy;
use crate::plumbing::Map;
use crate::task_cell::Id;

/// The main future lets other tasks go first for this many steps.
const MAIN_WAITS: u64 = 64;

const MAX_UNTAKEN: usize = 500;

/// One departure. Its place is counted within a task, so it stays put when others are removed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Switch {
    /// The number of the task that ran last.
    after: u64,
    /// How many choices have followed that task before.
    point: u32,
    /// The number of the task that runs next.
    to: u64,
}

/// The switches of a run, written as `TURNSTILE_SWITCHES` takes them.
#[derive(Clone, Debug, Default)]
pub(super) struct Switches(pub(super) Vec<Switch>);

impl fmt::Display for Switches {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let write = |Switch { after, point, to }: &Switch| format!("{after}.{point}.{to}");
        let list: Vec<_> = self.0.iter().map(write).collect();
        if list.is_empty() { f.write_str("none") } else { f.write_str(&list.join(",")) }
    }
}

impl FromStr for Switches {
    type Err = ();

    fn from_str(text: &str) -> Result<Self, ()> {
        let read = |switch: &str| {
            let [after, point, to] = switch.split('.').collect::<Vec<_>>()[..] else { return None };
            Some(Switch {
                after: after.parse().ok()?,
                point: point.parse().ok()?,
                to: to.parse().ok()?,
            })
        };
        if text == "none" {
            return Ok(Self::default());
        }
        text.split(',').map(read).collect::<Option<_>>().map(Self).ok_or(())
    }
}

enum Source {
    Seed(Strategy),
    /// The plain order, but for these.
    Given(Map<(u64, u32), u64>),
}

#[derive(Clone, Default)]
struct Progress {
    points: u32,
    /// Its place in the plain order, while it is ready.
    due: Option<u64>,
}

/// Makes one run's choices, and records where they depart from the plain order.
pub(super) struct Chooser {
    source: Source,
    main: Id,
    last: Id,
    /// By task.
    progress: Vec<Progress>,
    pub(super) switches: Vec<Switch>,
    /// If the switches were given, some that could have been made after the last of them.
    pub(super) untaken: Vec<Switch>,
}

pub(super) struct Choice {
    pub(super) task: Id,
    /// The task that the plain order would have run.
    pub(super) plain: Id,
}

impl Chooser {
    pub(super) fn new(main: Id, strategy: Strategy, given: Option<&[Switch]>) -> Self {
        let source = given.map_or(Source::Seed(strategy), |switches| {
            Source::Given(switches.iter().map(|s| ((s.after, s.point), s.to)).collect())
        });
        Self {
            source,
            main,
            last: main,
            progress: Vec::new(),
            switches: Vec::new(),
            untaken: Vec::new(),
        }
    }

    /// Picks among `ready`, which is not empty, and includes the task that is `running`.
    pub(super) fn pick(&mut self, step: u64, ready: &[Id], running: Option<Id>) -> Choice {
        let longest_ready = ready.iter().copied().min_by_key(|&task| {
            let due = if task == self.main { step + MAIN_WAITS } else { step };
            *self.of(task).due.get_or_insert(due)
        });
        let plain = running.or(longest_ready).expect("a task is ready");
        let (after, point) = (self.last.number(), self.of(self.last).points);
        self.of(self.last).points += 1;
        let task = match &mut self.source {
            Source::Seed(strategy) => ready[strategy.pick(step, ready)],
            Source::Given(switches) => switches
                .get(&(after, point))
                .and_then(|&to| ready.iter().copied().find(|task| task.number() == to))
                .unwrap_or(plain),
        };
        if task != plain {
            self.switches.push(Switch { after, point, to: task.number() });
            self.untaken.clear();
        } else if matches!(self.source, Source::Given(_)) && self.untaken.len() < MAX_UNTAKEN {
            let others = ready.iter().filter(|&&other| other != plain);
            self.untaken.extend(others.map(|other| Switch { after, point, to: other.number() }));
        }
        self.of(task).due = None;
        self.last = task;
        Choice { task, plain }
    }

    pub(super) fn yielded(&mut self, task: Id) {
        if let Source::Seed(strategy) = &mut self.source {
            strategy.yielded(task);
        }
    }

    fn of(&mut self, task: Id) -> &mut Progress {
        let index = super::strategy::index(task);
        if self.progress.len() <= index {
            self.progress.resize(index + 1, Progress::default());
        }
        &mut self.progress[index]
    }
}
