//! A waiter's place in a queue. The numbered rules are in the parent module.

use std::marker::PhantomPinned;
use std::task::Waker;

use super::Lane;
use crate::hook::Ticket;
use crate::plumbing::list::Links;
use crate::plumbing::shim::UnsafeCell;
use crate::plumbing::shim::atomic::AtomicU8;
use crate::plumbing::shim::atomic::Ordering::Release;

/// Has not arrived.
pub(super) const FRESH: u8 = 0;
/// Has not arrived, and its future holds something, so it does not yield for the budget.
pub(super) const EXEMPT: u8 = 1;
/// Has not arrived, and has yielded once, which it will not do again.
pub(super) const DEFERRED: u8 = 2;
/// Waits in a lane.
pub(super) const QUEUED: u8 = 3;
/// Granted, but linked in a releaser's overflow ring until its waker is taken.
pub(super) const CHOSEN: u8 = 4;
/// Granted, and has yet to notice.
pub(super) const GRANTED: u8 = 5;
/// Finished or withdrawn.
pub(super) const DONE: u8 = 6;

#[repr(C)]
pub(super) struct Node<Request> {
    pub(super) links: Links,
    pub(super) contents: UnsafeCell<Contents<Request>>,
    pub(super) lane: UnsafeCell<Lane>,
    pub(super) status: AtomicU8,
    _pinned: PhantomPinned,
}

pub(super) struct Contents<Request> {
    pub(super) waker: Option<Waker>,
    pub(super) ticket: Option<Ticket>,
    pub(super) request: Request,
}

impl<Request> Node<Request> {
    #[inline]
    pub(super) fn new(request: Request) -> Self {
        Self {
            links: Links::unlinked(),
            contents: UnsafeCell::new(Contents { waker: None, ticket: None, request }),
            lane: UnsafeCell::new(0),
            status: AtomicU8::new(FRESH),
            _pinned: PhantomPinned,
        }
    }

    /// Runs `f` on the contents.
    ///
    /// # Safety
    /// The contents belong to the caller (rules 1 and 2), and `f` does not reach them another way.
    #[inline]
    pub(super) unsafe fn with<T>(&self, f: impl FnOnce(&mut Contents<Request>) -> T) -> T {
        // SAFETY: the caller's promise.
        self.contents.with_mut(|contents| f(unsafe { &mut *contents }))
    }

    /// Gives the node back to its waiter, and returns the waker to wake.
    ///
    /// It takes a pointer because a reference would have to stay valid until the call returns.
    ///
    /// # Safety
    /// The caller holds the lock and has just unlinked the node, and will not use it again.
    #[inline]
    pub(super) unsafe fn publish_grant(node: *const Self) -> Option<Waker> {
        // SAFETY: the status still says that it is linked, so it is live and ours (rules 1 to 3).
        let (waker, status) = unsafe {
            let waker = (*node).with(|contents| {
                if let Some(ticket) = &contents.ticket {
                    ticket.grant();
                }
                contents.waker.take()
            });
            (waker, &(*node).status)
        };
        // Rule 4. Pairs with the waiter's loads of its status.
        status.store(GRANTED, Release);
        waker
    }
}
