//! The message buffer behind `mpsc` and `mpmc`.
//!
//! A waiting sender is granted a slot, and a waiting receiver the promise of a message. Messages
//! themselves move only in their own sender's or receiver's poll, so cancelling loses none.

use std::sync::Arc;
use std::task::Waker;

use super::error::{TryRecvError, TrySendError};
use super::fifo::Fifo;
use crate::Semaphore;
use crate::hook::{self, Access, Fill, Kind, Use};
use crate::plumbing::list::List;
use crate::plumbing::queue::{Lane, Locked, Parked, Rules, WaitQueue};

/// The state once sending is refused.
const CLOSED: usize = 1;
/// Until then these two bits are the state, so that a `try_` method can fail without the lock.
const FULL: usize = 2;
const DRAINED: usize = 4;

const SENDERS: Lane = 0;
const RECEIVERS: Lane = 1;
/// `mpmc` streams. One may be left unpolled for ever, so it is told of messages but promised none.
const STREAMS: Lane = 2;
const CLOSE_WATCHERS: Lane = 3;

/// Up to this many streams are all woken for a message. Of more, only the first is.
const FEW_STREAMS: usize = 8;

pub(super) const UNBOUNDED: usize = usize::MAX;

pub(super) type Channel<T> = WaitQueue<Buffer<T>>;

pub(super) struct Buffer<T> {
    messages: Fifo<T>,
    pub(super) capacity: usize,
    /// Slots granted to senders who have yet to fill them.
    reserved: usize,
    /// Messages granted to receivers who have yet to take them.
    promised: usize,
    pub(super) senders: usize,
    pub(super) weak_senders: usize,
    pub(super) receivers: usize,
    /// The `mpsc` receiver.
    pub(super) parked: Parked,
    /// Set before a stream first waits. Waking it starts calls of [`Channel::check_streams`].
    pub(super) reminder: Option<Waker>,
    checks: Checks,
}

/// How far the reminder has got since a single stream was last woken.
#[derive(PartialEq)]
enum Checks {
    Stopped,
    NoneYet,
    One,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Request {
    Slots(usize),
    Message,
    Readable,
    /// To be told of closing. Also the answer to any request that can no longer be met.
    Closed,
}

impl<T> Buffer<T> {
    #[track_caller]
    pub(super) fn bounded(capacity: usize) -> Arc<Channel<T>> {
        assert!(
            (1..=Semaphore::MAX_PERMITS).contains(&capacity),
            "a channel's capacity must be from 1 to Semaphore::MAX_PERMITS, not {capacity}"
        );
        Self::channel(capacity, Fifo::expecting(capacity))
    }

    #[track_caller]
    pub(super) fn unbounded() -> Arc<Channel<T>> {
        Self::channel(UNBOUNDED, Fifo::default())
    }

    #[track_caller]
    fn channel(capacity: usize, messages: Fifo<T>) -> Arc<Channel<T>> {
        let buffer = Self {
            messages,
            capacity,
            reserved: 0,
            promised: 0,
            senders: 1,
            weak_senders: 0,
            receivers: 1,
            parked: Parked::default(),
            reminder: None,
            checks: Checks::Stopped,
        };
        Arc::new(WaitQueue::new(DRAINED, buffer))
    }

    pub(super) fn len(&self) -> usize {
        self.messages.len()
    }

    #[inline]
    pub(super) fn free_slots(&self) -> usize {
        self.capacity - self.messages.len() - self.reserved
    }

    #[inline]
    fn has_unpromised(&self) -> bool {
        self.messages.len() > self.promised
    }
}

impl<T> Channel<T> {
    pub(super) fn is_closed(&self) -> bool {
        self.state() == CLOSED
    }

    pub(super) fn close(&self) {
        self.locked(|queue| queue.close());
    }

    #[inline]
    pub(super) fn try_send(&self, message: T) -> Result<(), TrySendError<T>> {
        if self.state() & FULL != 0 {
            return Err(TrySendError::Full(message));
        }
        self.locked(|queue| {
            if let Err(error) = queue.check_room(1) {
                return Err(error.with(message));
            }
            queue.push(message);
            Ok(())
        })
    }

    #[inline]
    pub(super) fn try_recv(&self) -> Result<T, TryRecvError> {
        let is_drained = self.state() & DRAINED != 0;
        if is_drained { Err(TryRecvError::Empty) } else { self.locked(|queue| queue.try_recv()) }
            .inspect_err(|_| hook::report_miss())
    }

    pub(super) fn try_reserve(&self, slots: usize) -> Result<(), TrySendError<()>> {
        if slots > 0 && self.state() & FULL != 0 {
            return Err(TrySendError::Full(()));
        }
        self.locked(|queue| queue.check_room(slots).map(|()| queue.rules().reserved += slots))
    }

    /// Fills a reserved slot. The message comes back if every receiver has gone.
    #[inline]
    pub(super) fn send_reserved(&self, message: T) -> Result<(), T> {
        self.locked(|queue| {
            queue.rules().reserved -= 1;
            if queue.rules().receivers == 0 {
                return Err(message);
            }
            queue.push(message);
            Ok(())
        })
    }

    /// Fills the slot that a waiting sender was granted, unless it was refused instead.
    #[inline]
    pub(super) fn send_answered(&self, answer: Request, message: T) -> Result<(), T> {
        if answer == Request::Closed { Err(message) } else { self.send_reserved(message) }
    }

    pub(super) fn unreserve(&self, slots: usize) {
        self.locked(|queue| {
            queue.rules().reserved -= slots;
            queue.admit_senders();
            queue.admit_receivers();
        });
    }

    #[inline]
    pub(super) fn take_promised(&self) -> Option<T> {
        self.locked(|queue| {
            queue.rules().promised -= 1;
            queue.try_recv().ok()
        })
    }

    /// Wakes every stream if a message is overdue. Returns whether to check again.
    pub(super) fn check_streams(&self) -> bool {
        self.locked(|queue| {
            let is_unclaimed = queue.rules().has_unpromised();
            let is_overdue = is_unclaimed && queue.rules().checks == Checks::One;
            if is_overdue {
                queue.grant_all(STREAMS, |_| {});
            }
            let again = is_unclaimed && !is_overdue;
            queue.rules().checks = if again { Checks::One } else { Checks::Stopped };
            again
        })
    }

    pub(super) fn drop_sender(&self) {
        self.locked(|queue| {
            queue.rules().senders -= 1;
            if queue.rules().senders == 0 {
                queue.close();
            }
        });
    }

    pub(super) fn drop_receiver(&self) {
        let _dropped_after_the_lock = self.locked(|queue| {
            let buffer = queue.rules();
            buffer.receivers -= 1;
            (buffer.receivers == 0).then(|| {
                let unwanted =
                    (queue.rules().parked.take(), std::mem::take(&mut queue.rules().messages));
                queue.close();
                unwanted
            })
        });
    }
}

impl<T> Locked<'_, Buffer<T>> {
    #[inline]
    pub(super) fn try_recv(&mut self) -> Result<T, TryRecvError> {
        let buffer = self.rules();
        let message = if buffer.has_unpromised() { buffer.messages.pop() } else { None };
        let Some(message) = message else {
            return Err(if self.is_finished() {
                TryRecvError::Disconnected
            } else {
                TryRecvError::Empty
            });
        };
        self.report_use(Use::Received);
        self.admit_senders();
        if self.state == CLOSED {
            self.admit_receivers();
        }
        Ok(message)
    }

    /// Moves up to `limit` messages to `into`, for the only receiver.
    pub(super) fn try_recv_many(&mut self, into: &mut Vec<T>, limit: usize) -> Option<usize> {
        let count = self.rules().messages.pop_many(into, limit);
        self.admit_senders();
        (count > 0 || limit == 0 || self.is_finished()).then_some(count)
    }

    /// Whether there is no message and none can come. A promised one could still come back.
    fn is_finished(&mut self) -> bool {
        let closed = self.state == CLOSED;
        let buffer = self.rules();
        // With no sender left, any slot still reserved has been leaked.
        closed && buffer.messages.is_empty() && (buffer.reserved == 0 || buffer.senders == 0)
    }

    #[inline]
    fn check_room(&mut self, slots: usize) -> Result<(), TrySendError<()>> {
        if self.state == CLOSED {
            Err(TrySendError::Closed(()))
        } else if slots == 0 || (self.is_empty(SENDERS) && slots <= self.rules().free_slots()) {
            Ok(())
        } else {
            Err(TrySendError::Full(()))
        }
    }

    #[inline(always)]
    fn push(&mut self, message: T) {
        self.rules().messages.push(message);
        self.report_use(Use::Sent);
        self.admit_receivers();
    }

    fn close(&mut self) {
        self.state = CLOSED;
        self.grant_all(SENDERS, |request| *request = Request::Closed);
        self.grant_all(CLOSE_WATCHERS, |_| {});
        self.admit_receivers();
    }

    #[inline]
    fn admit_senders(&mut self) {
        while let Some(&mut Request::Slots(slots)) = self.front(SENDERS)
            && slots <= self.rules().free_slots()
        {
            self.rules().reserved += slots;
            self.grant_front(SENDERS, |_| {});
        }
    }

    #[inline]
    fn admit_receivers(&mut self) {
        while self.rules().has_unpromised() && self.grant_front(RECEIVERS, |_| {}) {
            self.rules().promised += 1;
        }
        let finished = self.is_finished();
        if finished {
            self.grant_all(RECEIVERS, |request| *request = Request::Closed);
        }
        if finished || self.rules().has_unpromised() {
            if !self.is_empty(STREAMS) {
                self.wake_streams(finished);
            }
            self.unpark(|buffer| &mut buffer.parked);
        }
    }

    #[inline(never)]
    fn wake_streams(&mut self, finished: bool) {
        // The reminder's thread would be beyond an explorer's control.
        if finished || self.len(STREAMS) <= FEW_STREAMS || hook::is_steered() {
            return self.grant_all(STREAMS, |_| {});
        }
        self.grant_front(STREAMS, |_| {});
        if std::mem::replace(&mut self.rules().checks, Checks::NoneYet) == Checks::Stopped {
            let reminder = self.rules().reminder.clone();
            self.wake_afterwards(reminder);
        }
    }
}

impl<T> Rules for Buffer<T> {
    type Request = Request;
    type Lanes = [List; 4];

    const KIND: Kind = Kind::Channel;

    fn access(request: &Request) -> Access {
        match request {
            Request::Slots(_) => Access::Send,
            Request::Message | Request::Readable => Access::Receive,
            Request::Closed => Access::Event,
        }
    }

    #[inline]
    fn if_closed(state: usize, request: &Request) -> Option<Request> {
        // Receivers still take what is left.
        (state == CLOSED && matches!(request, Request::Slots(_) | Request::Closed))
            .then_some(Request::Closed)
    }

    #[inline]
    fn before_unlock(queue: &mut Locked<'_, Self>) {
        if queue.state != CLOSED {
            let is_full = queue.rules().free_slots() == 0 || !queue.is_empty(SENDERS);
            let is_drained = !queue.rules().has_unpromised();
            queue.state = (usize::from(is_full) * FULL) | (usize::from(is_drained) * DRAINED);
        }
    }

    fn fill(&self) -> Option<Fill> {
        let capacity = Some(self.capacity).filter(|&capacity| capacity != UNBOUNDED);
        Some(Fill { messages: self.len(), capacity, senders: self.senders })
    }

    #[inline]
    fn blocks(queue: &mut Locked<'_, Self>, request: &Request) -> Option<Lane> {
        match *request {
            Request::Slots(slots) => {
                (queue.check_room(slots) == Err(TrySendError::Full(()))).then_some(SENDERS)
            }
            Request::Message | Request::Readable
                if queue.rules().has_unpromised() || queue.is_finished() =>
            {
                None
            }
            Request::Message => Some(RECEIVERS),
            Request::Readable => Some(STREAMS),
            Request::Closed => (queue.state != CLOSED).then_some(CLOSE_WATCHERS),
        }
    }

    #[inline]
    fn admit(queue: &mut Locked<'_, Self>, request: &mut Request) {
        match *request {
            Request::Slots(slots) if queue.state != CLOSED => queue.rules().reserved += slots,
            Request::Message if queue.rules().has_unpromised() => queue.rules().promised += 1,
            Request::Readable if queue.rules().has_unpromised() => {}
            _ => *request = Request::Closed,
        }
    }

    fn withdrawn(queue: &mut Locked<'_, Self>, _: &Request) {
        queue.admit_senders();
    }

    fn abandoned(channel: &Channel<T>, request: &Request) {
        match *request {
            Request::Slots(slots) => channel.unreserve(slots),
            Request::Message => channel.locked(|queue| {
                queue.rules().promised -= 1;
                queue.admit_receivers();
            }),
            Request::Readable => channel.locked(|queue| queue.admit_receivers()),
            Request::Closed => {}
        }
    }
}
