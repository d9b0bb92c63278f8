//! What happened in a run.

use std::fmt::Write;
use std::panic::Location;
use std::time::Duration;

use sync::hook::{Access, Kind, Label, Operation, ResourceId, Use};

use crate::diagnostics::{Namer, Place};
use crate::plumbing::{Set, Site};
use crate::task_cell::Id;

/// How many events are shown from the end, and on each side of a switch.
const LAST: usize = 24;
const AROUND: usize = 6;

/// Earlier switches than this many are shown only if they are among the last events.
const SWITCHES: usize = 6;

#[derive(Clone, Copy)]
pub(super) enum Event {
    Started(Id, Site),
    Acquired(Id, Operation),
    Waits(Id, Operation),
    Released(Id, Operation),
    Used(Id, ResourceId, Kind, Label, Use),
    /// The first task has satisfied a wait of the second.
    Woke(Id, Id),
    Yielded(Id),
    Finished(Id),
    ClockJumped(Duration),
    /// The first task runs, where the plain order would have let the second go on.
    Interrupts(Id, Id),
    /// The first task runs, where the plain order would have taken the second from the queue.
    Overtakes(Id, Id),
}

impl Event {
    fn is_switch(&self) -> bool {
        matches!(self, Self::Interrupts(..) | Self::Overtakes(..))
    }

    fn describe(&self, namer: &mut Namer) -> String {
        match *self {
            Self::Started(task, site) => {
                format!("{} starts, spawned at {}", namer.task(task), Place::at(site))
            }
            Self::Acquired(task, operation) | Self::Waits(task, operation) => {
                let usage = namer.operation(&operation, matches!(self, Self::Waits(..)));
                format!("{} {usage}, at {}", namer.task(task), Place::at(usage.location()))
            }
            Self::Released(task, operation) => {
                let what = if operation.access == Access::Permits { "permits of " } else { "" };
                let usage = namer.operation(&operation, false);
                format!("{} releases {what}{}", namer.task(task), usage.resource())
            }
            Self::Used(task, id, kind, label, how) => {
                let verb = match (how, kind) {
                    (Use::Received, _) => "receives from",
                    (_, Kind::Notify | Kind::Condvar) => "notifies",
                    _ => "sends on",
                };
                let (site, at) = match (how, label) {
                    (Use::Fired(site), _) => (site, format!(", at {}", Place::at(site))),
                    (_, Label::CreatedAt(site)) => (site, String::new()),
                    (_, Label::Named(_)) => (Location::caller(), String::new()),
                };
                format!("{} {verb} {}{at}", namer.task(task), namer.resource(id, kind, label, site))
            }
            Self::Woke(task, other) => format!("{} wakes {}", namer.task(task), namer.task(other)),
            Self::Yielded(task) => format!("{} yields", namer.task(task)),
            Self::Finished(task) => format!("{} ends", namer.task(task)),
            Self::ClockJumped(by) => format!("the clock moves on by {by:?}"),
            Self::Interrupts(task, other) => {
                format!(
                    "{} runs while {} is between two steps",
                    namer.task(task),
                    namer.task(other)
                )
            }
            Self::Overtakes(task, other) => {
                format!("{} runs before {}", namer.task(task), namer.task(other))
            }
        }
    }
}

#[derive(Default)]
pub(super) struct Trace(Vec<(u64, Event)>);

impl Trace {
    pub(super) fn push(&mut self, step: u64, event: Event) {
        self.0.push((step, event));
    }

    /// Takes back a wait that has ended before anything else happened.
    pub(super) fn end_wait(&mut self, step: u64, resource: ResourceId) {
        self.0.pop_if(|(at, event)| {
            *at == step && matches!(event, Event::Waits(_, wait) if wait.resource == resource)
        });
    }

    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    pub(super) fn truncate(&mut self, len: usize) {
        self.0.truncate(len);
    }

    pub(super) fn switches(&self) -> usize {
        self.0.iter().filter(|(_, event)| event.is_switch()).count()
    }

    /// Whether a switch resumes a task that had yielded.
    pub(super) fn outruns_a_yield(&self) -> bool {
        let mut yielded = Set::new();
        self.0.iter().any(|(_, event)| match *event {
            Event::Interrupts(task, _) | Event::Overtakes(task, _) => yielded.contains(&task),
            Event::Yielded(task) => {
                yielded.insert(task);
                false
            }
            Event::Acquired(task, _) | Event::Waits(task, _) | Event::Used(task, ..) => {
                yielded.remove(&task);
                false
            }
            _ => false,
        })
    }

    pub(super) fn clock_jumps(&self) -> impl Iterator<Item = Duration> {
        self.0.iter().filter_map(|(_, event)| match event {
            Event::ClockJumped(by) => Some(*by),
            _ => None,
        })
    }

    /// The last events and, given a `mark` to put on each switch, those around the switches.
    pub(super) fn render(&self, namer: &mut Namer, mark: Option<&str>) -> String {
        let events: Vec<_> =
            self.0.iter().filter(|(_, event)| mark.is_some() || !event.is_switch()).collect();
        let switches: Vec<_> =
            (0..events.len()).rev().filter(|&at| events[at].1.is_switch()).take(SWITCHES).collect();
        let is_shown = |at: usize| {
            at + LAST >= events.len() || switches.iter().any(|&other| at.abs_diff(other) <= AROUND)
        };
        let mut text = String::from("last steps:");
        for (at, (step, event)) in events.iter().enumerate().filter(|&(at, _)| is_shown(at)) {
            if at > 0 && !is_shown(at - 1) {
                text.push_str("\n     ...");
            }
            let line = event.describe(namer);
            let _ = match mark.filter(|_| event.is_switch()) {
                Some(mark) => write!(text, "\n=>{step:>6}  {line}{mark}"),
                None => write!(text, "\n  {step:>6}  {line}"),
            };
        }
        text
    }
}
