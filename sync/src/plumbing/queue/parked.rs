//! A place for the one task on a side of a channel, which polls with no pinned future to hold a node.

use std::task::{Context, Poll, Waker};

use super::{Call, Locked, Rules, Site, WaitQueue, Wanted};
use crate::hook::{self, Access, Manner, Ticket};

#[derive(Default)]
pub(crate) struct Parked {
    waker: Option<Waker>,
    ticket: Option<Ticket>,
}

impl Parked {
    /// Empties the slot. The waker must be woken or dropped after the lock.
    #[inline]
    pub(crate) fn take(&mut self) -> Option<Waker> {
        self.ticket = None;
        self.waker.take()
    }
}

impl<R: Rules> WaitQueue<R> {
    /// Tries `attempt` under the lock, and if that gives nothing, parks the task in `slot`.
    #[inline]
    pub(crate) fn poll_parked<T>(
        &self,
        cx: &mut Context<'_>,
        (access, site): (Access, Site),
        slot: impl Fn(&mut R) -> &mut Parked,
        mut attempt: impl FnMut(&mut Locked<'_, R>) -> Option<T>,
    ) -> Poll<T> {
        hook::cooperate(cx, |cx| {
            // Holds the new waker on its way in, and then the old one on its way out.
            let mut spare = Parked::default();
            loop {
                let settled = self.locked(|queue| {
                    if let Some(output) = attempt(queue) {
                        return Some(Poll::Ready(output));
                    }
                    let parked = slot(queue.rules());
                    if spare.waker.is_some() {
                        let place = (&mut parked.waker, &mut parked.ticket);
                        super::renew(place, (&mut spare.waker, &mut spare.ticket));
                        return Some(Poll::Pending);
                    }
                    let current = parked.waker.as_ref().is_some_and(|w| w.will_wake(cx.waker()));
                    current.then_some(Poll::Pending)
                });
                if let Some(poll) = settled {
                    return poll;
                }
                let call = Call { site, manner: Manner::Waiting, owned: false };
                spare.waker = Some(cx.waker().clone());
                let wanted = Wanted { access, capped: false, comes_with: None };
                spare.ticket = self.report_wait(wanted, call, cx.waker());
            }
        })
    }

    /// [`Self::poll_parked`] as a future.
    #[inline]
    pub(crate) fn wait_parked<T>(
        &self,
        call: (Access, Site),
        slot: impl Fn(&mut R) -> &mut Parked + Copy,
        mut attempt: impl FnMut(&mut Locked<'_, R>) -> Option<T>,
    ) -> impl Future<Output = T> {
        let mut cleanup = Cleanup { queue: self, slot, needed: false };
        std::future::poll_fn(move |cx| {
            let cleanup = &mut cleanup;
            let poll = self.poll_parked(cx, call, slot, &mut attempt);
            cleanup.needed = poll.is_pending() && hook::observer().is_some();
            poll
        })
    }
}

/// Empties the slot of a cancelled wait, so that the observer does not think it is still going on.
struct Cleanup<'a, R: Rules, Slot: Fn(&mut R) -> &mut Parked> {
    queue: &'a WaitQueue<R>,
    slot: Slot,
    needed: bool,
}

impl<R: Rules, Slot: Fn(&mut R) -> &mut Parked> Drop for Cleanup<'_, R, Slot> {
    #[inline]
    fn drop(&mut self) {
        if self.needed {
            self.queue.locked(|queue| (self.slot)(queue.rules()).take());
        }
    }
}
