//! A value that is written once, and the queue of those who wait for it.
//!
//! The value is written only under the queue's lock, in the step that makes the state `FULL`. Only
//! `&mut self` leaves that state, so whoever has seen it may read the value for as long as it
//! borrows the slot.

use crate::hook::{self, Access, Kind, Ticket};
use crate::plumbing::list::List;
use crate::plumbing::queue::{Lane, Locked, Rules, Site, WaitQueue, Waiter};
use crate::plumbing::shim::{UnsafeCell, const_fn};
use std::future::poll_fn;
use std::task::Poll;

const EMPTY: usize = 0;
/// Somebody has the [`Turn`].
const BUSY: usize = 1;
const FULL: usize = 2;

const WAITERS: Lane = 0;

/// `TURNS` says whether waiters take turns at making the value.
pub(super) struct OnceSlot<T, const TURNS: bool> {
    pub(super) queue: WaitQueue<OnceRules<TURNS>>,
    value: UnsafeCell<Option<T>>,
}

// SAFETY: one thread moves the value in, and then any may share it.
unsafe impl<T: Send + Sync, const TURNS: bool> Sync for OnceSlot<T, TURNS> {}

impl<T, const TURNS: bool> OnceSlot<T, TURNS> {
    const_fn! {
        #[track_caller]
        pub(super) fn new(value: Option<T>) -> Self {
            let state = if value.is_some() { FULL } else { EMPTY };
            Self { queue: WaitQueue::new(state, OnceRules), value: UnsafeCell::new(value) }
        }
    }

    #[inline]
    pub(super) fn get(&self) -> Option<&T> {
        // SAFETY: the state is `FULL`, and reading it acquired the write.
        (self.queue.state() == FULL).then(|| self.value.with(|value| unsafe { &*value }))?.as_ref()
    }

    pub(super) fn get_mut(&mut self) -> Option<&mut T> {
        // SAFETY: `&mut self` keeps everyone else out.
        self.value.with_mut(|value| unsafe { &mut *value }).as_mut()
    }

    pub(super) fn take(&mut self) -> Option<T> {
        // SAFETY: as above.
        let value = self.value.with_mut(|value| unsafe { &mut *value }).take()?;
        self.queue.locked(|queue| queue.state = EMPTY);
        Some(value)
    }

    /// Stores `value`, unless there is one or somebody has the turn.
    pub(super) fn set(&self, value: T) -> Result<(), T> {
        self.fill(EMPTY, value)
    }

    fn fill(&self, expected: usize, value: T) -> Result<(), T> {
        self.queue.locked(|queue| {
            if queue.state != expected {
                return Err(value);
            }
            // SAFETY: it is not `FULL`, so nobody reads it, and writers hold the lock.
            self.value.with_mut(|slot| unsafe { slot.write(Some(value)) });
            queue.state = FULL;
            queue.grant_all(WAITERS, |request| *request = Request::Value);
            Ok(())
        })
    }

    /// Waits for the value, or for the turn at making it.
    pub(super) async fn wait(&self, site: Site) -> Result<&T, Turn<'_, T, TURNS>> {
        if let Some(value) = self.get().filter(|_| !hook::is_steered()) {
            return poll_fn(|cx| hook::count(cx, |_| Poll::Ready(Ok(value)))).await;
        }
        let waiter =
            Waiter::new(&self.queue, if TURNS { Request::Turn } else { Request::Value }, site);
        let grant = if TURNS { waiter.await } else { waiter.uncharged().await };
        match grant.request {
            Request::Value => Ok(self.get().expect("it was filled")),
            Request::Turn => Err(Turn { slot: self, ticket: grant.ticket, filled: false }),
        }
    }
}

/// The right to fill a slot. Dropping it passes that on.
pub(super) struct Turn<'a, T, const TURNS: bool> {
    slot: &'a OnceSlot<T, TURNS>,
    ticket: Option<Ticket>,
    filled: bool,
}

impl<'a, T, const TURNS: bool> Turn<'a, T, TURNS> {
    pub(super) fn fill(mut self, value: T) -> &'a T {
        self.ticket = None;
        self.filled = self.slot.fill(BUSY, value).is_ok();
        self.slot.get().expect("the turn was ours")
    }
}

impl<T, const TURNS: bool> Drop for Turn<'_, T, TURNS> {
    fn drop(&mut self) {
        self.ticket = None;
        if !self.filled {
            OnceRules::abandoned(&self.slot.queue, &Request::Turn);
        }
    }
}

pub(super) struct OnceRules<const TURNS: bool>;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Request {
    Turn,
    /// Also the answer to one who wanted the turn, once there is a value.
    Value,
}

impl<const TURNS: bool> Rules for OnceRules<TURNS> {
    type Request = Request;
    type Lanes = [List; 1];

    const KIND: Kind = if TURNS { Kind::OnceCell } else { Kind::SetOnce };

    fn access(request: &Request) -> Access {
        if *request == Request::Turn { Access::Exclusive } else { Access::Event }
    }

    #[inline]
    fn if_closed(state: usize, _: &Request) -> Option<Request> {
        (state == FULL).then_some(Request::Value)
    }

    fn blocks(queue: &mut Locked<'_, Self>, request: &Request) -> Option<Lane> {
        match (queue.state, request) {
            (FULL, _) | (EMPTY, Request::Turn) => None,
            _ => Some(WAITERS),
        }
    }

    fn admit(queue: &mut Locked<'_, Self>, request: &mut Request) {
        if queue.state == FULL {
            *request = Request::Value;
        } else {
            queue.state = BUSY;
        }
    }

    fn abandoned(queue: &WaitQueue<Self>, request: &Request) {
        if *request == Request::Turn {
            queue.locked(|queue| {
                if !queue.grant_front(WAITERS, |_| {}) {
                    queue.state = EMPTY;
                }
            });
        }
    }
}
