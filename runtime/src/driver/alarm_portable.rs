//! An alarm on the poll's own timeout, which may be as coarse as a millisecond.

use std::io;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use mio::{Events, Registry, Token, Waker};

use crate::plumbing::Unpoison;

pub(super) struct Alarm(Mutex<Option<Instant>>);

impl Alarm {
    pub(super) fn new(_: &Registry, _: Token) -> io::Result<Self> {
        Ok(Self(Mutex::new(None)))
    }

    pub(super) fn set(&self, after: Option<Duration>, poller: &Waker) {
        *self.0.lock().unpoison() = after.and_then(|after| Instant::now().checked_add(after));
        poller.wake().expect("the poller could not be woken");
    }

    /// The longest that a poll may block.
    pub(super) fn timeout(&self) -> Option<Duration> {
        self.0.lock().unpoison().map(|deadline| deadline.saturating_duration_since(Instant::now()))
    }

    pub(super) fn rang(&self, _: &Events) -> bool {
        self.0.lock().unpoison().take_if(|deadline| *deadline <= Instant::now()).is_some()
    }
}
