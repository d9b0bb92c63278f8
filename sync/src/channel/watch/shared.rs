//! What both ends of a watch channel share. The queue's state is a version above a `CLOSED` bit.

use std::ops::Deref;
use std::sync::PoisonError;

use crate::hook::{Access, Kind};
use crate::plumbing::list::List;
use crate::plumbing::queue::{Lane, Locked, MAX_STATE, Rules, WaitQueue};
use crate::plumbing::shim::{RwLock, RwLockReadGuard};

/// Every sender has been dropped.
pub(super) const CLOSED: usize = 1;
const VERSION: usize = 2;

pub(super) const RECEIVERS: Lane = 0;
pub(super) const SENDERS: Lane = 1;

pub(super) struct Shared<T> {
    /// The version changes only while this is locked for writing.
    pub(super) value: RwLock<T>,
    pub(super) queue: WaitQueue<Counts>,
}

pub(super) struct Counts {
    pub(super) senders: usize,
    pub(super) receivers: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Version(usize);

impl Version {
    pub(super) fn of(state: usize) -> Self {
        Self(state & !CLOSED)
    }

    pub(super) fn previous(self) -> Self {
        Self(self.0.wrapping_sub(VERSION) & MAX_STATE)
    }
}

impl<T> Shared<T> {
    pub(super) fn version(&self) -> Version {
        Version::of(self.queue.state())
    }

    /// The value and its version.
    pub(super) fn read(&self, seen: Option<Version>) -> (Ref<'_, T>, Version) {
        let value = self.value.read().unwrap_or_else(PoisonError::into_inner);
        let version = self.version();
        (Ref { value, has_changed: seen.is_some_and(|seen| seen != version) }, version)
    }
}

pub(super) fn advance(queue: &mut Locked<'_, Counts>) {
    queue.state = (queue.state + VERSION) & MAX_STATE;
    queue.grant_all(RECEIVERS, |_| {});
}

#[derive(Clone, Copy)]
pub(super) enum Request {
    ChangeFrom(Version),
    NoReceivers,
}

impl Rules for Counts {
    type Request = Request;
    type Lanes = [List; 2];

    const KIND: Kind = Kind::Watch;

    fn access(request: &Request) -> Access {
        if matches!(request, Request::NoReceivers) { Access::Event } else { Access::Receive }
    }

    fn blocks(queue: &mut Locked<'_, Self>, request: &Request) -> Option<Lane> {
        match *request {
            Request::ChangeFrom(seen) => (queue.state == seen.0).then_some(RECEIVERS),
            Request::NoReceivers => (queue.rules().receivers > 0).then_some(SENDERS),
        }
    }
}

/// A borrow of the value. It blocks senders, so keep it briefly and never across an `.await`.
#[derive(Debug)]
pub struct Ref<'a, T> {
    value: RwLockReadGuard<'a, T>,
    has_changed: bool,
}

impl<T> Ref<'_, T> {
    /// Whether the receiver had yet to see this value when it was borrowed.
    pub fn has_changed(&self) -> bool {
        self.has_changed
    }
}

impl<T> Deref for Ref<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}
