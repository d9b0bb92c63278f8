//! Passing a monitor from a signaller to a waiter.
//!
//! The monitor stays held throughout. The signaller disowns its guard in the step that grants the
//! waiter, and the waiter makes a new guard from its own reference. Waiters record their monitor's
//! address so that the two are known to be the same monitor. Nobody follows that address.

use std::future::poll_fn;
use std::panic::Location;
use std::pin::{Pin, pin};
use std::task::{Context, Poll, ready};

use futures_core::FusedFuture;
use pin_project_lite::pin_project;

use super::{Monitor, MonitorGuard};
use crate::hook::{self, Access, Kind, Manner, ResourceId};
use crate::plumbing::exclusion::{Claim, MonitorRules};
use crate::plumbing::guard::Exclusive;
use crate::plumbing::list::List;
use crate::plumbing::named_future::opaque_debug;
use crate::plumbing::queue::{Call, HasQueue, Lane, Locked, Rules, Site, WaitQueue, Waiter};

const WAITERS: Lane = 0;

pub(super) struct ConditionRules;

#[derive(Clone, Copy)]
pub(super) struct Request {
    monitor: usize,
    /// So that a signalled waiter inherits from the monitor's entrants before it has run.
    monitor_id: Option<ResourceId>,
    rank: u64,
    /// Granted by a signal, and not just turned away for having the wrong monitor.
    signalled: bool,
}

impl Rules for ConditionRules {
    type Request = Request;
    type Lanes = [List; 1];

    const KIND: Kind = Kind::Condition;

    fn access(_: &Request) -> Access {
        Access::Event
    }

    fn comes_with(request: &Request) -> Option<ResourceId> {
        request.monitor_id
    }

    fn blocks(queue: &mut Locked<'_, Self>, request: &Request) -> Option<Lane> {
        queue.front(WAITERS).is_none_or(|first| first.monitor == request.monitor).then_some(WAITERS)
    }

    fn outranks(newcomer: &Request, waiter: &Request) -> bool {
        newcomer.rank < waiter.rank
    }
}

fn address<T: ?Sized>(monitor: &Monitor<T>) -> usize {
    std::ptr::from_ref(monitor.queue()).addr()
}

#[track_caller]
fn two_monitors(site: Site) -> ! {
    panic!("the Condition used at {site} has waiters from another Monitor: give each its own")
}

/// Takes `guard` and passes its monitor to the first waiter, if there is one. Returns false if the
/// waiters are from another monitor.
fn pass<T: ?Sized>(
    condition: &WaitQueue<ConditionRules>,
    guard: &mut Option<MonitorGuard<'_, T>>,
) -> bool {
    !condition.may_have_waiters()
        || condition.locked(|queue| {
            let Some(&mut first) = queue.front(WAITERS) else { return true };
            let Some(guard) = guard.take_if(|guard| address(guard.0.source()) == first.monitor)
            else {
                return false;
            };
            guard.0.disown();
            queue.grant_front(WAITERS, |request| request.signalled = true)
        })
}

/// As [`pass`], but two monitors panic.
#[track_caller]
pub(super) fn signal<T: ?Sized>(
    condition: &WaitQueue<ConditionRules>,
    guard: &mut Option<MonitorGuard<'_, T>>,
) {
    if !pass(condition, guard) {
        // Left first, so that the mistake does not poison it.
        *guard = None;
        two_monitors(Location::caller());
    }
}

pin_project! {
    /// The future of [`Condition::wait`](super::Condition::wait) and
    /// [`Condition::wait_ranked`](super::Condition::wait_ranked).
    #[must_use = "futures do nothing unless they are awaited"]
    pub struct ConditionWait<'c, 'a, T: ?Sized> {
        #[pin]
        waiter: Waiter<ConditionRules, &'c WaitQueue<ConditionRules>>,
        monitor: &'a Monitor<T>,
        guard: Option<MonitorGuard<'a, T>>,
    }

    impl<T: ?Sized> PinnedDrop for ConditionWait<'_, '_, T> {
        fn drop(this: Pin<&mut Self>) {
            let this = this.project();
            if !this.waiter.is_terminated()
                && let Some(grant) = this.waiter.withdraw()
                && grant.request.signalled
            {
                // SAFETY: see `resume`.
                let guard = MonitorGuard(unsafe { Exclusive::adopt(*this.monitor, None) });
                pass(grant.source, &mut Some(guard));
            }
        }
    }
}

impl<'c, 'a, T: ?Sized> ConditionWait<'c, 'a, T> {
    #[track_caller]
    pub(super) fn new(
        condition: &'c WaitQueue<ConditionRules>,
        guard: MonitorGuard<'a, T>,
        rank: u64,
    ) -> Self {
        let monitor = *guard.0.source();
        let monitor_id = hook::is_lending().then(|| monitor.queue().identity.id());
        let request = Request { monitor: address(monitor), monitor_id, rank, signalled: false };
        Self {
            waiter: Waiter::new(condition, request, Location::caller()),
            monitor,
            guard: Some(guard),
        }
    }

    /// Waits until `timer` finishes, and then enters again. Returns true if it came to that.
    pub(super) async fn until(self, timer: impl Future) -> (MonitorGuard<'a, T>, bool) {
        let (monitor, site) = (self.monitor, self.waiter.site());
        let (mut wait, mut timer) = (pin!(self), pin!(timer));
        let signalled = poll_fn(|cx| match wait.as_mut().poll(cx) {
            Poll::Pending if wait.waiter.has_arrived() => timer.as_mut().poll(cx).map(|_| {
                // SAFETY: a waiter that has queued is granted only by a signal.
                wait.as_mut().project().waiter.withdraw().map(|_| unsafe { resume(monitor, site) })
            }),
            poll => poll.map(Some),
        });
        if let Some(guard) = signalled.await {
            return (guard, false);
        }
        (MonitorGuard(Exclusive::new(Waiter::new(monitor, Claim::Entrant, site).await)), true)
    }
}

impl<'a, T: ?Sized> Future for ConditionWait<'_, 'a, T> {
    type Output = MonitorGuard<'a, T>;

    #[track_caller]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let mut this = self.project();
        let granted = this.waiter.as_mut().poll(cx);
        if this.waiter.has_arrived() {
            *this.guard = None;
        }
        let site = this.waiter.site();
        if !ready!(granted).request.signalled {
            two_monitors(site);
        }
        // SAFETY: it has just taken the grant of a signal.
        Poll::Ready(unsafe { resume(this.monitor, site) })
    }
}

/// # Safety
/// The caller waited with this monitor's address, and has just taken the grant of a signal.
unsafe fn resume<T: ?Sized>(monitor: &Monitor<T>, site: Site) -> MonitorGuard<'_, T> {
    let call = Call { site, manner: Manner::Waiting, owned: false };
    let ticket = monitor.queue().report_hold(Access::Exclusive, call);
    // SAFETY: the signaller disowned a guard for a monitor at this one's address. Both were alive
    // then, since the waiter still borrows its own, so they are the same monitor.
    MonitorGuard(unsafe { Exclusive::adopt(monitor, ticket) })
}

impl<T: ?Sized> FusedFuture for ConditionWait<'_, '_, T> {
    fn is_terminated(&self) -> bool {
        self.waiter.is_terminated()
    }
}

pin_project! {
    /// The future of [`Condition::signal`](super::Condition::signal).
    #[must_use = "futures do nothing unless they are awaited"]
    pub struct Signal<'c, 'a, T: ?Sized> {
        // Dropped before `guard`, so that the monitor is not handed to it on the way out.
        #[pin]
        urgent: Waiter<MonitorRules, &'a Monitor<T>>,
        condition: &'c WaitQueue<ConditionRules>,
        guard: Option<MonitorGuard<'a, T>>,
    }
}

impl<'c, 'a, T: ?Sized> Signal<'c, 'a, T> {
    #[track_caller]
    pub(super) fn new(
        condition: &'c WaitQueue<ConditionRules>,
        guard: MonitorGuard<'a, T>,
    ) -> Self {
        let urgent = Waiter::new(*guard.0.source(), Claim::Signaller, Location::caller());
        Self { urgent, condition, guard: Some(guard) }
    }
}

impl<'a, T: ?Sized> Future for Signal<'_, 'a, T> {
    type Output = MonitorGuard<'a, T>;

    #[track_caller]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let mut this = self.project();
        if this.guard.is_none() {
            return this.urgent.poll(cx).map(|grant| MonitorGuard(Exclusive::new(grant)));
        }
        if this.condition.may_have_waiters() {
            // It must be in the urgent queue before the waiter can leave the monitor. This poll
            // cannot be granted, because `guard` holds the monitor.
            let _ = this.urgent.as_mut().poll(cx);
            if !this.urgent.has_arrived() {
                return Poll::Pending;
            }
            let same_monitor = pass(this.condition, this.guard);
            if this.guard.is_none() {
                return Poll::Pending;
            } else if !same_monitor {
                this.urgent.as_mut().withdraw();
                *this.guard = None;
                two_monitors(this.urgent.site());
            }
        } else {
            // It does not yield for the budget, because it holds the monitor.
            hook::charge();
        }
        this.urgent.withdraw();
        Poll::Ready(this.guard.take().expect("nobody was signalled"))
    }
}

impl<T: ?Sized> FusedFuture for Signal<'_, '_, T> {
    fn is_terminated(&self) -> bool {
        self.urgent.is_terminated()
    }
}

opaque_debug!(ConditionWait['c, 'a, T: ?Sized]['c, 'a, T]);
opaque_debug!(Signal['c, 'a, T: ?Sized]['c, 'a, T]);
