//! Who gets permits. The state is the number of free permits above a `CLOSED` bit.

use std::num::NonZeroU32;

use crate::hook::{Access, Kind};
use crate::plumbing::list::List;
use crate::plumbing::queue::{Lane, Locked, Rules, WaitQueue};

pub(super) const CLOSED: usize = 1;
pub(super) const PERMIT: usize = 2;
pub(super) const MAX_PERMITS: usize = usize::MAX >> 3;

/// Those who are handed permits, in order of rank.
const TAKERS: Lane = 0;
/// `acquire_all` callers who found this semaphore short.
const WATCHERS: Lane = 1;
/// `acquire_all` callers who found another semaphore short.
const CLOSE_WATCHERS: Lane = 2;

pub(crate) struct SemaphoreRules {
    /// The permits that watchers have been woken for, and have yet to try to take. They are still
    /// free, but no other watcher is woken for them.
    offered: usize,
}

impl SemaphoreRules {
    pub(super) const NEW: Self = Self { offered: 0 };
}

/// It is nested, and the rank is in halves, so that it fits in twelve bytes of every waiting task.
#[derive(Clone, Copy)]
pub(crate) enum Request {
    Take { permits: NonZeroU32, rank: [u32; 2] },
    Ask(Question),
}

/// A request that takes no permits.
#[derive(Clone, Copy)]
pub(crate) enum Question {
    IsOpen,
    /// To be told when that many could be taken.
    Watch(u32),
    WatchClose,
    /// The answer to any request, once the semaphore is closed.
    Closed,
}

impl Request {
    #[inline]
    pub(super) fn take(permits: u32, rank: u64) -> Self {
        let rank = [(rank >> 32) as u32, rank as u32];
        NonZeroU32::new(permits)
            .map_or(Self::Ask(Question::IsOpen), |permits| Self::Take { permits, rank })
    }

    /// How many permits it stands for, unless it is not a request for permits or was refused.
    #[inline]
    pub(super) fn permits(self) -> Option<u32> {
        match self {
            Self::Take { permits, .. } => Some(permits.get()),
            Self::Ask(Question::IsOpen) => Some(0),
            Self::Ask(_) => None,
        }
    }
}

impl Rules for SemaphoreRules {
    type Request = Request;
    type Lanes = [List; 3];

    const KIND: Kind = Kind::Semaphore;

    #[inline]
    fn access(request: &Request) -> Access {
        if request.permits().is_some() { Access::Permits } else { Access::Event }
    }

    #[inline]
    fn if_closed(state: usize, _: &Request) -> Option<Request> {
        (state & CLOSED != 0).then_some(Request::Ask(Question::Closed))
    }

    #[inline]
    fn admit_alone(state: usize, request: &Request) -> Option<usize> {
        without(state, request.permits()?).filter(|_| state & CLOSED == 0)
    }

    #[inline]
    fn refuses(state: usize, request: &Request) -> bool {
        state & CLOSED == 0
            && request.permits().is_some_and(|permits| without(state, permits).is_none())
    }

    #[inline]
    fn blocks(queue: &mut Locked<'_, Self>, request: &Request) -> Option<Lane> {
        match *request {
            _ if queue.state & CLOSED != 0 => None,
            Request::Take { permits, .. } => {
                let goes = without(queue.state, permits.get()).is_some()
                    && queue.front(TAKERS).is_none_or(|first| Self::outranks(request, first));
                (!goes).then_some(TAKERS)
            }
            Request::Ask(Question::IsOpen) => None,
            Request::Ask(Question::Watch(permits)) => {
                after_taking(queue, permits).is_none().then_some(WATCHERS)
            }
            Request::Ask(Question::WatchClose | Question::Closed) => Some(CLOSE_WATCHERS),
        }
    }

    #[inline]
    fn admit(queue: &mut Locked<'_, Self>, request: &mut Request) {
        match *request {
            _ if queue.state & CLOSED != 0 => *request = Request::Ask(Question::Closed),
            Request::Take { permits, .. } => queue.state -= permits.get() as usize * PERMIT,
            Request::Ask(Question::Watch(permits)) => queue.rules().offered += permits as usize,
            Request::Ask(_) => {}
        }
    }

    #[inline]
    fn outranks(newcomer: &Request, waiter: &Request) -> bool {
        matches!((newcomer, waiter), (Request::Take { rank, .. }, Request::Take { rank: other, .. }) if rank < other)
    }

    fn withdrawn(queue: &mut Locked<'_, Self>, request: &Request) {
        // A watcher that is still queued holds nobody back.
        if let Request::Take { .. } = request {
            admit_waiters(queue);
        }
    }

    fn abandoned(queue: &WaitQueue<Self>, request: &Request) {
        match *request {
            Request::Take { permits, .. } => release(queue, permits.get() as usize),
            Request::Ask(Question::Watch(permits)) => queue.locked(|queue| {
                queue.rules().offered -= permits as usize;
                admit_waiters(queue);
            }),
            Request::Ask(_) => {}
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
        admit_waiters(queue);
        Some(())
    });
    assert!(
        added.is_some(),
        "adding {permits} permits would exceed Semaphore::MAX_PERMITS ({MAX_PERMITS})"
    );
}

#[inline]
fn admit_waiters(queue: &mut Locked<'_, SemaphoreRules>) {
    while let Some(&mut Request::Take { permits, .. }) = queue.front(TAKERS) {
        let Some(state) = without(queue.state, permits.get()) else { return };
        queue.state = state;
        queue.grant_front(TAKERS, |_| {});
    }
    let free = queue.state / PERMIT;
    queue.grant_where(WATCHERS, |rules, request| {
        let spare = free.checked_sub(rules.offered).filter(|&spare| spare > 0)?;
        let Request::Ask(Question::Watch(permits)) = *request else { return None };
        let fits = permits as usize <= spare;
        if fits {
            rules.offered += permits as usize;
        }
        Some(fits)
    });
}

pub(super) fn close(queue: &mut Locked<'_, SemaphoreRules>) {
    queue.state |= CLOSED;
    for lane in [TAKERS, WATCHERS, CLOSE_WATCHERS] {
        queue.grant_all(lane, |request| *request = Request::Ask(Question::Closed));
    }
}
