//! The kernel's part, for loom: edges that merge until one poller takes them.
//!
//! It has no descriptors, and no time. An alarm that is set rings when a model says so.

use std::io;
use std::time::Duration;

use sync::shim::{Condvar, Mutex};

use super::{Alarm, Batch, Event, Filter, INTERRUPT, Source, Token};
use crate::plumbing::Unpoison;
use crate::sys::Descriptor;

#[derive(Default)]
struct Kernel {
    edges: Vec<Token>,
    alarms: [bool; 2],
}

#[derive(Default)]
pub(crate) struct Poller {
    kernel: Mutex<Kernel>,
    has_edges: Condvar,
    has_alarms: Condvar,
}

impl Poller {
    pub(crate) fn register(&self, _: &mut dyn Source, _: Token, _: Filter) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub(crate) fn deregister(&self, _: Descriptor) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub(crate) fn interrupt(&self) {
        self.kernel.lock().unpoison().edges.push(INTERRUPT);
        self.has_edges.notify_one();
    }

    pub(crate) fn set_alarm(&self, alarm: Alarm, after: Option<Duration>) {
        self.kernel.lock().unpoison().alarms[alarm as usize] = after.is_some();
        self.has_alarms.notify_one();
    }

    /// Waits until `alarm` is set, and rings it.
    pub(crate) fn ring(&self, alarm: Alarm) {
        let mut kernel = self.kernel.lock().unpoison();
        while !std::mem::take(&mut kernel.alarms[alarm as usize]) {
            kernel = self.has_alarms.wait(kernel).unpoison();
        }
        kernel.edges.push(alarm.token());
        self.has_edges.notify_one();
    }

    pub(crate) fn poll(&self, batch: &mut Batch, _limit: usize, wait: bool) {
        let mut kernel = self.kernel.lock().unpoison();
        while wait && kernel.edges.is_empty() {
            kernel = self.has_edges.wait(kernel).unpoison();
        }
        batch.events = kernel.edges.drain(..).map(|token| (token, Event::default())).collect();
    }
}
