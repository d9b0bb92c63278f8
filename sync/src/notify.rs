//! Wake-ups without data. The state is a count of `notify_waiters` calls above a `STORED` bit.

use std::panic::Location;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use futures_core::FusedFuture;
use pin_project_lite::pin_project;

use crate::hook::{Access, Kind, Use};
use crate::plumbing::blocking;
use crate::plumbing::list::List;
use crate::plumbing::named_future::{named_future, opaque_debug};
use crate::plumbing::queue::{HasQueue, Lane, Locked, MAX_STATE, Rules, Source, WaitQueue, Waiter};
use crate::plumbing::shim::const_fn;

const STORED: usize = 1;
const BROADCAST: usize = 2;
const WAITERS: Lane = 0;

/// Wakes a task, with no data. One notification can be stored for a waiter that has yet to come.
///
/// ```
/// # futures_lite::future::block_on(async {
/// let notify = sync::Notify::new();
/// notify.notify_one();
/// notify.notified().await;
/// # });
/// ```
///
/// # Fairness
///
/// [`Self::notify_one`] wakes waiters in the order of their first poll or [`Notified::enable`].
///
/// # Cancel safety
///
/// Dropping a waiting future gives up its place. If it had been sent a single notification, that is
/// sent again.
pub struct Notify {
    queue: WaitQueue<NotifyRules>,
}

impl Notify {
    const_fn! {
        /// Creates one with nothing stored.
        #[track_caller]
        pub fn new() -> Self {
            Self { queue: WaitQueue::new(0, NotifyRules) }
        }
    }

    const_fn! {
        /// The same as [`Self::new`].
        #[track_caller]
        pub fn const_new() -> Self {
            Self::new()
        }
    }

    /// Sets the name that reports use in place of the line that called `new`.
    #[must_use]
    pub const fn named(mut self, name: &'static str) -> Self {
        self.queue.identity.set_name(name);
        self
    }

    /// Waits to be notified. From this call on, polled or not, the future receives
    /// [`Self::notify_waiters`].
    #[track_caller]
    pub fn notified(&self) -> Notified<'_> {
        Notified { inner: Listener::new(self) }
    }

    /// As [`Self::notified`], for a future that keeps this alive.
    #[track_caller]
    pub fn notified_owned(self: Arc<Self>) -> OwnedNotified {
        OwnedNotified { inner: Listener::new(self) }
    }

    /// [`Self::notified`] for plain threads. Panics inside a task.
    #[track_caller]
    pub fn blocking_notified(&self) {
        blocking::wait(self.notified());
    }

    /// Wakes the longest waiter, or if there is none, stores a notification for the next.
    #[track_caller]
    pub fn notify_one(&self) {
        self.queue.identity.report_use(Kind::Notify, Use::Fired(Location::caller()));
        notify(&self.queue, Recipient::First);
    }

    /// As [`Self::notify_one`], but wakes the newest waiter.
    #[track_caller]
    pub fn notify_last(&self) {
        self.queue.identity.report_use(Kind::Notify, Use::Fired(Location::caller()));
        notify(&self.queue, Recipient::Last);
    }

    /// Wakes every [`Notified`] that exists now, and stores nothing.
    #[track_caller]
    pub fn notify_waiters(&self) {
        self.queue.identity.report_use(Kind::Notify, Use::Fired(Location::caller()));
        self.queue.locked(|queue| {
            queue.state = (queue.state + BROADCAST) & MAX_STATE;
            queue.grant_all(WAITERS, |_| {});
        });
    }
}

impl HasQueue<NotifyRules> for Notify {
    fn queue(&self) -> &WaitQueue<NotifyRules> {
        &self.queue
    }
}

impl Default for Notify {
    #[track_caller]
    fn default() -> Self {
        Self::new()
    }
}

opaque_debug!(Notify[][]);

fn notify(queue: &WaitQueue<NotifyRules>, recipient: Recipient) {
    // Written even if one is stored already, so that its taker sees this caller's writes too.
    if queue.try_update(|state| Some(state | STORED)) {
        return;
    }
    queue.locked(|queue| {
        let answer = |request: &mut Request| request.chosen_as = Some(recipient);
        let sent = match recipient {
            Recipient::First => queue.grant_front(WAITERS, answer),
            Recipient::Last => queue.grant_back(WAITERS, answer),
        };
        if !sent {
            queue.state |= STORED;
        }
    });
}

pub(crate) struct NotifyRules;

#[derive(Clone, Copy)]
enum Recipient {
    First,
    Last,
}

#[derive(Clone, Copy)]
pub(crate) struct Request {
    broadcasts_before: usize,
    /// Set if it was given a single notification.
    chosen_as: Option<Recipient>,
}

impl Rules for NotifyRules {
    type Request = Request;
    type Lanes = [List; 1];

    const KIND: Kind = Kind::Notify;

    fn access(_: &Request) -> Access {
        Access::Event
    }

    fn blocks(queue: &mut Locked<'_, Self>, request: &Request) -> Option<Lane> {
        (queue.state == request.broadcasts_before * BROADCAST).then_some(WAITERS)
    }

    fn admit(queue: &mut Locked<'_, Self>, request: &mut Request) {
        if queue.state / BROADCAST == request.broadcasts_before {
            queue.state &= !STORED;
            request.chosen_as = Some(Recipient::First);
        }
    }

    fn abandoned(queue: &WaitQueue<Self>, request: &Request) {
        if let Some(recipient) = request.chosen_as {
            notify(queue, recipient);
        }
    }
}

pin_project! {
    /// A waiter that stays ready once it has finished.
    struct Listener<S: Source<NotifyRules>> {
        #[pin]
        waiter: Waiter<NotifyRules, S>,
        returned: bool,
    }
}

impl<S: Source<NotifyRules>> Listener<S> {
    #[track_caller]
    fn new(source: S) -> Self {
        let broadcasts_before = (*source).queue().state() / BROADCAST;
        let request = Request { broadcasts_before, chosen_as: None };
        Self { waiter: Waiter::new(source, request, Location::caller()), returned: false }
    }

    fn enable(self: Pin<&mut Self>) -> bool {
        let waiter = self.project().waiter;
        waiter.is_terminated() || waiter.arrive_now().is_some()
    }
}

impl<S: Source<NotifyRules>> Future for Listener<S> {
    type Output = ();

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        let this = self.project();
        *this.returned = this.waiter.is_terminated() || this.waiter.poll_uncharged(cx).is_ready();
        if *this.returned { Poll::Ready(()) } else { Poll::Pending }
    }
}

impl<S: Source<NotifyRules>> FusedFuture for Listener<S> {
    fn is_terminated(&self) -> bool {
        self.returned
    }
}

named_future! {
    /// The future of [`Notify::notified`]. Once it has finished, every poll is ready.
    Notified['a]['a](Listener<&'a Notify>) -> () = drop;
}

impl Notified<'_> {
    /// Takes a place in the queue without waiting, so that a later [`Notify::notify_one`] can
    /// choose it. Returns true if it has been notified.
    pub fn enable(self: Pin<&mut Self>) -> bool {
        self.project().inner.enable()
    }
}

named_future! {
    /// The future of [`Notify::notified_owned`]. Once it has finished, every poll is ready.
    OwnedNotified[][](Listener<Arc<Notify>>) -> () = drop;
}

impl OwnedNotified {
    /// As [`Notified::enable`].
    pub fn enable(self: Pin<&mut Self>) -> bool {
        self.project().inner.enable()
    }
}
