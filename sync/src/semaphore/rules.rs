//! Who gets permits. The state is the number of free permits above a `CLOSED` bit.

use crate::hook::{Access, Kind};
use crate::plumbing::list::List;
use crate::plumbing::queue::{Lane, Locked, Rules, WaitQueue};

pub(super) const CLOSED: usize = 1;
pub(super) const PERMIT: usize = 2;
pub(super) const MAX_PERMITS: usize = usize::MAX >> 3;

/// Those who are handed permits, in order.
const TAKERS: Lane = 0;
/// `acquire_all` callers who found this semaphore short.
const WATCHERS: Lane = 1;
/// `acquire_all` callers who found another semaphore short.
const CLOSE_WATCHERS: Lane = 2;

pub(crate) struct SemaphoreRules;

#[derive(Clone, Copy)]
pub(crate) enum Request {
    Take(u32),
    /// To be told when that many could be taken.
    Watch(u32),
    WatchClose,
    /// The answer to any of those, once the semaphore is closed.
    Closed,
}

impl Rules for SemaphoreRules {
    type Request = Request;
    type Lanes = [List; 3];

    const KIND: Kind = Kind::Semaphore;

    #[inline]
    fn access(request: &Request) -> Access {
        if matches!(request, Request::Take(_)) { Access::Permits } else { Access::Event }
    }

    #[inline]
    fn admit_alone(state: usize, request: &Request) -> Option<usize> {
        match *request {
            Request::Take(permits) if state & CLOSED == 0 => without(state, permits),
            _ => None,
        }
    }

    #[inline]
    fn blocks(queue: &mut Locked<'_, Self>, request: &Request) -> Option<Lane> {
        match *request {
            _ if queue.state & CLOSED != 0 => None,
            Request::Take(permits) => after_taking(queue, permits).is_none().then_some(TAKERS),
            Request::Watch(permits) => after_taking(queue, permits).is_none().then_some(WATCHERS),
            Request::WatchClose | Request::Closed => Some(CLOSE_WATCHERS),
        }
    }

    #[inline]
    fn admit(queue: &mut Locked<'_, Self>, request: &mut Request) {
        if queue.state & CLOSED != 0 {
            *request = Request::Closed;
        } else if let Some(state) = Self::admit_alone(queue.state, request) {
            queue.state = state;
        }
    }

    fn withdrawn(queue: &mut Locked<'_, Self>, _: &Request) {
        admit(queue);
    }

    fn abandoned(queue: &WaitQueue<Self>, request: &Request) {
        if let Request::Take(permits) = *request {
            release(queue, permits as usize);
        }
    }
}

#[inline]
fn without(state: usize, permits: u32) -> Option<usize> {
    state.checked_sub((permits as usize).checked_mul(PERMIT)?)
}

#[inline]
fn with(state: usize, permits: usize) -> Option<usize> {
    (permits <= MAX_PERMITS - state / PERMIT).then(|| state + permits * PERMIT)
}

/// The state after a newcomer takes `permits`, if that overtakes nobody.
#[inline]
pub(super) fn after_taking(queue: &Locked<'_, SemaphoreRules>, permits: u32) -> Option<usize> {
    without(queue.state, permits).filter(|_| permits == 0 || queue.is_empty(TAKERS))
}

#[inline]
#[track_caller]
pub(super) fn release(queue: &WaitQueue<SemaphoreRules>, permits: usize) {
    if !queue.try_update(|state| with(state, permits)) {
        release_slow(queue, permits);
    }
}

#[inline(never)]
#[track_caller]
fn release_slow(queue: &WaitQueue<SemaphoreRules>, permits: usize) {
    let added = queue.locked(|queue| {
        queue.state = with(queue.state, permits)?;
        admit(queue);
        Some(())
    });
    assert!(
        added.is_some(),
        "adding {permits} permits would exceed Semaphore::MAX_PERMITS ({MAX_PERMITS})"
    );
}

#[inline]
fn admit(queue: &mut Locked<'_, SemaphoreRules>) {
    while let Some(&mut Request::Take(permits)) = queue.front(TAKERS) {
        let Some(state) = without(queue.state, permits) else { return };
        queue.state = state;
        queue.grant_front(TAKERS, |_| {});
    }
    // Watchers reserve nothing, so every one that fits is told.
    let state = queue.state;
    queue.grant_where(WATCHERS, |_, request| {
        matches!(*request, Request::Watch(permits) if without(state, permits).is_some())
    });
}

pub(super) fn close(queue: &mut Locked<'_, SemaphoreRules>) {
    queue.state |= CLOSED;
    for lane in [TAKERS, WATCHERS, CLOSE_WATCHERS] {
        queue.grant_all(lane, |request| *request = Request::Closed);
    }
}
