//! The future that waits in a queue. The numbered rules are in the parent module.

use std::future::poll_fn;
use std::mem::{ManuallyDrop, needs_drop};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::pin::{Pin, pin};
use std::ptr::NonNull;
use std::task::{Context, Poll, Waker, ready};

use futures_core::FusedFuture;

use super::node::{CHOSEN, DEFERRED, DONE, EXEMPT, FRESH, GRANTED, Node, QUEUED};
use super::{Call, Grant, Rules, Site, Source, WaitQueue, Wanted};
use crate::hook::{self, Manner, Ticket};
use crate::plumbing::list::Links;
use crate::plumbing::shim::atomic::Ordering::{Acquire, Relaxed};

/// Asks a queue for something. The first poll is granted it or takes a place in the queue, except
/// that a task with no budget yields before it takes what is free.
pub(crate) struct Waiter<R: Rules, S: Source<R>> {
    /// Taken when the waiter finishes.
    source: Option<S>,
    site: Site,
    /// Dropped by hand, so that a finished waiter, which has no waker or ticket, costs one branch.
    node: ManuallyDrop<Node<R::Request>>,
}

// SAFETY: the node is shared only under rules 1 and 2, and its request is `Send`.
unsafe impl<R: Rules, S: Source<R> + Send> Send for Waiter<R, S> {}
// SAFETY: `&Waiter` gives access to the source and the atomic status alone.
unsafe impl<R: Rules, S: Source<R> + Sync> Sync for Waiter<R, S> {}

impl<R: Rules, S: Source<R> + UnwindSafe> UnwindSafe for Waiter<R, S> {}
impl<R: Rules, S: Source<R> + RefUnwindSafe> RefUnwindSafe for Waiter<R, S> {}

impl<R: Rules, S: Source<R>> Waiter<R, S> {
    #[inline]
    pub(crate) fn new(source: S, request: R::Request, site: Site) -> Self {
        Self { source: Some(source), site, node: ManuallyDrop::new(Node::new(request)) }
    }

    /// Keeps it from yielding for the budget, for a future that already holds something. A future
    /// that has yielded may never be polled again.
    #[inline]
    pub(crate) fn exempt(self: Pin<&mut Self>) {
        if self.node.status.load(Relaxed) == FRESH {
            self.node.status.store(EXEMPT, Relaxed);
        }
    }

    pub(crate) fn site(&self) -> Site {
        self.site
    }

    /// Whether it has been granted its request or taken its place.
    #[inline]
    pub(crate) fn has_arrived(&self) -> bool {
        self.node.status.load(Relaxed) > DEFERRED
    }

    /// Changes the request, if the waiter has not arrived.
    #[inline]
    pub(crate) fn prepare(self: Pin<&mut Self>, change: impl FnOnce(&mut R::Request)) {
        if !self.has_arrived() {
            // SAFETY: rule 2.
            unsafe { self.node.with(|contents| change(&mut contents.request)) };
        }
    }

    #[inline]
    fn waiting(&self, manner: Manner) -> Waiting<'_, R> {
        let source = self.source.as_deref().expect("a future was polled after it finished");
        Waiting {
            queue: super::HasQueue::queue(source),
            node: &self.node,
            call: Call { site: self.site, manner, owned: S::OWNED },
        }
    }
}

impl<R: Rules<Request: Clone>, S: Source<R>> Waiter<R, S> {
    #[inline(always)]
    pub(crate) fn poll_in_manner(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        manner: Manner,
    ) -> Poll<Grant<R, S>> {
        let waiting = self.waiting(manner);
        let charged = self.node.status.load(Relaxed) <= EXEMPT && hook::try_charge();
        // SAFETY: the waiter is pinned, and has not arrived if it was charged.
        let ticket = unsafe {
            if charged && waiting.try_admit_alone() {
                if hook::is_followed() { self.report_hold(manner) } else { None }
            } else {
                ready!(self.poll_slow(cx, manner, charged))
            }
        };
        // SAFETY: it has been granted.
        Poll::Ready(unsafe { self.finish(ticket) })
    }

    /// # Safety
    /// As [`Waiting::report_hold`].
    #[inline(never)]
    unsafe fn report_hold(&self, manner: Manner) -> Option<Ticket> {
        // SAFETY: the caller's promise.
        unsafe { self.waiting(manner).report_hold() }
    }

    /// # Safety
    /// As [`Waiting::poll`].
    #[inline(never)]
    unsafe fn poll_slow(
        &self,
        cx: &mut Context<'_>,
        manner: Manner,
        charged: bool,
    ) -> Poll<Option<Ticket>> {
        // SAFETY: the caller's promise.
        unsafe { self.waiting(manner).poll(cx, charged) }
    }

    /// Polls it as an operation that is not charged.
    #[inline]
    pub(crate) fn poll_uncharged(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Grant<R, S>> {
        hook::uncharged(cx, |cx| self.poll(cx))
    }

    /// Awaits it as an operation that is not charged.
    pub(crate) async fn uncharged(self) -> Grant<R, S> {
        let mut waiter = pin!(self);
        poll_fn(|cx| waiter.as_mut().poll_uncharged(cx)).await
    }

    /// Arrives with no waker and no charge to the budget, unless it already has. Returns the grant
    /// if there is one.
    pub(crate) fn arrive_now(self: Pin<&mut Self>) -> Option<Grant<R, S>> {
        let waiting = self.waiting(Manner::Waiting);
        // SAFETY: the waiter is pinned, and each step is taken in the status that it needs.
        unsafe {
            let granted = if self.has_arrived() {
                waiting.settle(|| false)
            } else {
                waiting.arrive(true) == Arrival::Admitted
            };
            let ticket = granted.then(|| waiting.claim())?;
            Some(self.finish(ticket))
        }
    }

    /// Stops waiting. Returns the grant if it came first.
    pub(crate) fn withdraw(self: Pin<&mut Self>) -> Option<Grant<R, S>> {
        let waiting = self.waiting(Manner::Waiting);
        // SAFETY: after `leave` the node is unlinked, and only the source is moved.
        unsafe {
            if waiting.leave() {
                let ticket = waiting.claim();
                return Some(self.finish(ticket));
            }
            self.node.with(|contents| (contents.ticket, contents.waker) = (None, None));
            self.get_unchecked_mut().source = None;
        }
        None
    }

    /// # Safety
    /// The request has been granted, and the node is unlinked.
    #[inline]
    unsafe fn finish(self: Pin<&mut Self>, ticket: Option<Ticket>) -> Grant<R, S> {
        self.node.status.store(DONE, Relaxed);
        // SAFETY: rule 2, and only the source is moved.
        let (request, source) = unsafe {
            let request = self.node.with(|contents| contents.request.clone());
            (request, self.get_unchecked_mut().source.take())
        };
        Grant { source: source.expect("a waiter finishes once"), request, ticket }
    }
}

impl<R: Rules<Request: Clone>, S: Source<R>> Future for Waiter<R, S> {
    type Output = Grant<R, S>;

    #[inline(always)]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        self.poll_in_manner(cx, Manner::Waiting)
    }
}

impl<R: Rules<Request: Clone>, S: Source<R>> FusedFuture for Waiter<R, S> {
    fn is_terminated(&self) -> bool {
        self.source.is_none()
    }
}

impl<R: Rules, S: Source<R>> Drop for Waiter<R, S> {
    #[inline]
    fn drop(&mut self) {
        if needs_drop::<R::Request>() || self.source.is_some() {
            self.cancel();
        }
    }
}

impl<R: Rules, S: Source<R>> Waiter<R, S> {
    /// Gives back whatever it was granted, and drops the node.
    #[cold]
    fn cancel(&mut self) {
        if self.source.is_some() {
            let waiting = self.waiting(Manner::Waiting);
            if waiting.leave() {
                // SAFETY: rule 2.
                unsafe {
                    waiting.node.with(|contents| R::abandoned(waiting.queue, &contents.request))
                };
            }
        }
        // SAFETY: it is unlinked, and this is its last use.
        unsafe { ManuallyDrop::drop(&mut self.node) };
    }
}

#[derive(PartialEq)]
enum Arrival {
    Admitted,
    Queued,
    /// It need not wait, but was not to take anything.
    PutOff,
}

/// The steps of an unfinished waiter, compiled once for all of a primitive's sources.
///
/// It is made only by a method that has the waiter to itself, and `node` never waits anywhere but
/// in `queue`.
struct Waiting<'a, R: Rules> {
    queue: &'a WaitQueue<R>,
    node: &'a Node<R::Request>,
    call: Call,
}

impl<R: Rules> Waiting<'_, R> {
    /// # Safety
    /// The node has not arrived.
    #[inline]
    unsafe fn try_admit_alone(&self) -> bool {
        // SAFETY: rule 2.
        unsafe { self.node.with(|contents| self.queue.try_admit_alone(&contents.request)) }
    }

    /// Everything but the fast path. `charged` says that the fast path was paid for and tried.
    ///
    /// # Safety
    /// The node is pinned.
    #[inline]
    unsafe fn poll(self, cx: &mut Context<'_>, charged: bool) -> Poll<Option<Ticket>> {
        if charged {
            hook::refund();
        }
        // Pairs with `publish_grant`.
        let status = self.node.status.load(Acquire);
        // SAFETY: each step is taken in the status that it needs.
        unsafe {
            match status {
                GRANTED => {}
                FRESH | EXEMPT | DEFERRED => ready!(self.poll_first(cx, charged, status)),
                _ => ready!(self.poll_queued(cx)),
            }
            if self.node.with(|contents| R::is_provisional(&contents.request)) {
                // It stays `GRANTED` until it has arrived, so a panic meanwhile passes the grant on.
                ready!(self.poll_first(cx, true, DEFERRED));
            }
            let withdrawn = self.node.with(|contents| {
                let answer = R::if_closed(self.queue.glance().state, &contents.request);
                answer.map(|answer| std::mem::replace(&mut contents.request, answer))
            });
            hook::charge_if(withdrawn.is_none());
            withdrawn.inspect(|granted| R::abandoned(self.queue, granted));
            Poll::Ready(self.claim())
        }
    }

    /// # Safety
    /// The node is pinned and unlinked.
    #[inline]
    unsafe fn poll_first(&self, cx: &mut Context<'_>, charged: bool, status: u8) -> Poll<()> {
        let mut may_take = true;
        if !charged {
            may_take = hook::has_budget() || status != FRESH;
            if status != DEFERRED && hook::should_switch() {
                self.node.status.store(DEFERRED, Relaxed);
                cx.waker().wake_by_ref();
                return Poll::Pending;
            }
            // SAFETY: the caller's promise.
            if may_take && unsafe { self.try_admit_alone() } {
                return Poll::Ready(());
            }
        }
        // SAFETY: the caller's promise, and a node that was put off is unlinked.
        unsafe {
            if may_take && self.node.with(|contents| R::spin(self.queue, &mut contents.request)) {
                return Poll::Ready(());
            }
            let wanted = self.node.with(|contents| Wanted::by::<R>(&contents.request));
            let (waker, ticket) = self.prepare_to_wait(wanted, cx.waker());
            self.node.with(|contents| (contents.waker, contents.ticket) = (Some(waker), ticket));
            match self.arrive(may_take) {
                Arrival::Admitted => return Poll::Ready(()),
                Arrival::Queued => hook::note_progress(),
                Arrival::PutOff => {
                    self.node.status.store(DEFERRED, Relaxed);
                    self.node.with(|contents| (contents.ticket, contents.waker) = (None, None));
                    hook::refuse(cx.waker());
                }
            }
        }
        Poll::Pending
    }

    #[inline]
    fn prepare_to_wait(&self, wanted: Wanted, waker: &Waker) -> (Waker, Option<Ticket>) {
        (waker.clone(), self.queue.report_wait(wanted, self.call, waker))
    }

    /// Joins a lane if it has to wait, and otherwise is admitted if it `may_take` what is free.
    ///
    /// # Safety
    /// The node is pinned and unlinked.
    #[inline]
    unsafe fn arrive(&self, may_take: bool) -> Arrival {
        // SAFETY: rule 2, and the caller's promise gives rule 3.
        self.queue.locked(|queue| unsafe {
            match self.node.with(|contents| R::blocks(queue, &contents.request)) {
                Some(lane) => {
                    self.node.with(|contents| R::joining(queue, &mut contents.request));
                    queue.link(NonNull::from(self.node), lane);
                    Arrival::Queued
                }
                None if may_take
                    || self
                        .node
                        .with(|contents| R::if_closed(queue.state, &contents.request))
                        .is_some() =>
                {
                    self.node.with(|contents| R::admit(queue, &mut contents.request));
                    self.node.status.store(GRANTED, Relaxed);
                    Arrival::Admitted
                }
                None => Arrival::PutOff,
            }
        })
    }

    /// Makes sure that the newest waker is the one that will be woken.
    fn poll_queued(&self, cx: &mut Context<'_>) -> Poll<()> {
        let mut stale = None;
        let granted = self.settle(|| {
            // SAFETY: `settle` calls this under the lock, on a linked node.
            stale = unsafe {
                self.node.with(|contents| match &contents.waker {
                    Some(waker) if waker.will_wake(cx.waker()) => None,
                    _ => Some(Wanted::by::<R>(&contents.request)),
                })
            };
            false
        });
        let granted = granted
            || stale.is_some_and(|wanted| {
                let (waker, mut ticket) = self.prepare_to_wait(wanted, cx.waker());
                let mut waker = Some(waker);
                // The old waker ends up in `waker`, and is dropped after the lock (rule 6).
                self.settle(|| {
                    // SAFETY: as above.
                    unsafe {
                        self.node.with(|contents| {
                            let place = (&mut contents.waker, &mut contents.ticket);
                            super::renew(place, (&mut waker, &mut ticket));
                        });
                    }
                    false
                })
            });
        if granted { Poll::Ready(()) } else { Poll::Pending }
    }

    /// Unlinks the node wherever it is, and returns whether it had been granted.
    fn leave(&self) -> bool {
        // Pairs with `publish_grant`.
        match self.node.status.load(Acquire) {
            GRANTED => true,
            QUEUED | CHOSEN => self.settle(|| true),
            _ => false,
        }
    }

    /// For a node that has arrived: returns true if it has been granted, and it is then unlinked.
    /// Otherwise calls `should_leave` under the lock, and withdraws if that says so.
    #[inline]
    fn settle(&self, should_leave: impl FnOnce() -> bool) -> bool {
        self.queue.locked(|queue| match self.node.status.load(Relaxed) {
            QUEUED => {
                if should_leave() {
                    // SAFETY: the status changes only under the lock, which we hold.
                    unsafe { queue.unlink(self.node) };
                    self.node.status.store(DONE, Relaxed);
                    // SAFETY: rule 2.
                    unsafe { self.node.with(|contents| R::withdrawn(queue, &contents.request)) };
                }
                false
            }
            CHOSEN => {
                // SAFETY: it is in an overflow ring, and those are used only under the lock.
                unsafe { Links::unlink(NonNull::from(self.node).cast()) };
                self.node.status.store(GRANTED, Relaxed);
                true
            }
            status => status == GRANTED,
        })
    }

    /// Ends the wait in the observer's eyes, and begins the hold.
    ///
    /// # Safety
    /// The request has been granted, and the node is unlinked.
    #[inline]
    unsafe fn claim(&self) -> Option<Ticket> {
        // SAFETY: rule 2.
        unsafe {
            self.node.with(|contents| (contents.ticket, contents.waker) = (None, None));
            self.report_hold()
        }
    }

    /// # Safety
    /// The node is unlinked.
    #[inline]
    unsafe fn report_hold(&self) -> Option<Ticket> {
        // SAFETY: rule 2.
        let access = unsafe { self.node.with(|contents| R::access(&contents.request)) };
        self.queue.report_hold(access, self.call)
    }
}
