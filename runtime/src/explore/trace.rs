//! The last things that happened in a run.

use std::collections::VecDeque;
use std::fmt::Write;
use std::time::Duration;

use sync::hook::Operation;

use crate::diagnostics::Namer;
use crate::task_cell::Id;

const KEPT: usize = 20;

pub(super) enum Event {
    Acquired(Id, Operation),
    Waits(Id, Operation),
    Yielded(Id),
    Finished(Id),
    ClockJumped(Duration),
}

#[derive(Default)]
pub(super) struct Trace(VecDeque<(u64, Event)>);

impl Trace {
    pub(super) fn push(&mut self, step: u64, event: Event) {
        if self.0.len() == KEPT {
            self.0.pop_front();
        }
        self.0.push_back((step, event));
    }

    pub(super) fn render(&self, namer: &mut Namer) -> String {
        let mut text = String::from("last steps:");
        for (step, event) in &self.0 {
            let line = match event {
                Event::Acquired(task, operation) | Event::Waits(task, operation) => {
                    let usage = namer.operation(operation, matches!(event, Event::Waits(..)));
                    format!("{} {usage}, at {}", namer.task(*task), usage.location())
                }
                Event::Yielded(task) => format!("{} yields", namer.task(*task)),
                Event::Finished(task) => format!("{} ends", namer.task(*task)),
                Event::ClockJumped(by) => format!("the clock moves on by {by:?}"),
            };
            let _ = write!(text, "\n  {step:>6}  {line}");
        }
        text
    }
}
