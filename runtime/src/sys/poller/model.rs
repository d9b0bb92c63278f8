//! The kernel's part, for loom: edges that merge until one poller takes them.
//!
//! It has no descriptors, and no time. An alarm that is set rings when a model says so.

use std::io;
use std::os::fd::RawFd;
use std::time::Duration;

use mio::{Interest, Token};
use sync::shim::{Condvar, Mutex};

use super::{Alarm, Event, INTERRUPT};
use crate::plumbing::Unpoison;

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

#[derive(Default)]
pub(crate) struct Batch(Vec<Token>);

impl Poller {
    pub(crate) fn new() -> io::Result<Self> {
        Ok(Self::default())
    }

    pub(crate) fn register(&self, _: RawFd, _: Token, _: Interest) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub(crate) fn deregister(&self, _: RawFd) -> io::Result<()> {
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
    #[cfg_attr(not(test), expect(dead_code))]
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
        batch.0 = std::mem::take(&mut kernel.edges);
    }
}

impl Batch {
    pub(crate) fn iter(&self) -> impl Iterator<Item = (Token, Event)> {
        self.0.iter().map(|&token| (token, Event::default()))
    }
}
