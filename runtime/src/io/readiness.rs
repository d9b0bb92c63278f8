//! What one resource is ready for, and who waits for it.
//!
//! Events are edge-triggered, so readiness is remembered in a word until an operation disproves it.
//!
//! | bits | meaning |
//! |---|---|
//! | 0..8 | [`Ready`], as events have reported it |
//! | 8..16 | [`Ready`], as guessed: a new socket is worth trying before its first event |
//! | 16 | there has been urgent data |
//! | 17 | the runtime has shut down |
//! | 18..64 | how many events there have been |
//!
//! Two rules keep an event from being lost:
//!
//! 1. Bits are cleared only if the count is what it was before the operation that disproved them.
//! 2. An event sets its bits and then locks the waiters. A waiter locks them and then looks at the
//!    word again. Whichever locks second sees what the other did.
//!
//! Wakers are only moved under the lock: they are cloned before it, and woken or dropped after it.

use std::io;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::task::{Poll, Waker};

use sync::shim::Mutex;
use sync::shim::atomic::AtomicU64;

use super::waiting::{Ticket, Waiting};
use super::{Interest, Ready};
use crate::driver::{Event, EventSink, Sources};
use crate::plumbing::Unpoison;
use crate::task_cell::WakerStore;

const GUESS_SHIFT: u32 = 8;
const HAD_URGENT_DATA: u64 = 1 << 16;
const SHUT_DOWN: u64 = 1 << 17;
const ONE_EVENT: u64 = 1 << 18;

fn reported(ready: Ready) -> u64 {
    ready.0.into()
}

fn guessed(ready: Ready) -> u64 {
    reported(ready) << GUESS_SHIFT
}

/// What may be assumed about a resource.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    /// A short read means that it is drained, until there is urgent data.
    TcpStream,
    /// It can block though it has been shut down, and mio takes an error for closing.
    Datagram,
    /// Any other socket.
    Socket,
    /// Nothing: an early read of a FIFO, for one, finds a false end of file.
    Unknown,
}

/// Which of the two places for a `poll_` method's waker is meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// Reading, receiving or accepting.
    Read,
    /// Writing, sending or connecting.
    Write,
}

impl Direction {
    #[inline]
    pub(crate) fn interest(self) -> Interest {
        match self {
            Self::Read => Interest::READABLE,
            Self::Write => Interest::WRITABLE,
        }
    }
}

/// What a caller waits for.
#[derive(Clone, Copy)]
pub(super) enum Want {
    /// Readiness that an event has reported.
    Report(Interest),
    /// A reason to try an operation, for which a guess will do.
    Attempt(Interest),
}

impl Want {
    #[inline]
    fn interest(self) -> Interest {
        let (Self::Report(interest) | Self::Attempt(interest)) = self;
        interest
    }

    #[inline]
    fn bits(self) -> u64 {
        let ready = self.interest().satisfied_by();
        match self {
            Self::Report(_) => reported(ready),
            Self::Attempt(_) => reported(ready) | guessed(ready),
        }
    }
}

/// The word as it was when a wait ended.
#[derive(Clone, Copy)]
pub(crate) struct Seen {
    word: u64,
    interest: Interest,
}

impl Seen {
    pub(crate) fn ready(self) -> Ready {
        Ready(self.word as u8) & self.interest.satisfied_by()
    }
}

#[derive(Default)]
struct Waiters {
    /// The latest caller of a `poll_` method, by [`Direction`].
    polling: [Option<Waker>; 2],
    /// The [`Waiter`]s.
    futures: Waiting,
}

pub(super) struct Readiness {
    word: AtomicU64,
    waiters: Mutex<Waiters>,
    kind: Kind,
}

impl Readiness {
    pub(super) fn new(kind: Kind) -> Self {
        let guess = (Ready::READABLE | Ready::WRITABLE).only_if(kind != Kind::Unknown);
        Self { word: AtomicU64::new(guessed(guess)), waiters: Mutex::default(), kind }
    }

    /// Looks without waiting. `Pending` arranges no wake.
    #[inline]
    pub(super) fn check(&self, want: Want) -> Poll<io::Result<Seen>> {
        // Pairs with the update in `report`, so that an operation starts after the event it saw.
        let word = self.word.load(Acquire);
        if word & SHUT_DOWN != 0 {
            Poll::Ready(Err(Sources::shut_down_error()))
        } else if word & want.bits() != 0 {
            Poll::Ready(Ok(Seen { word, interest: want.interest() }))
        } else {
            Poll::Pending
        }
    }

    /// Waits in the one place that `direction` has, displacing whoever was there.
    #[inline]
    pub(super) fn poll(
        &self,
        waker: &Waker,
        direction: Direction,
        want: Want,
    ) -> Poll<io::Result<Seen>> {
        self.check_or_wait(waker, want, |waiters| &mut waiters.polling[direction as usize])
    }

    #[inline]
    fn check_or_wait(
        &self,
        waker: &Waker,
        want: Want,
        place: impl FnOnce(&mut Waiters) -> &mut Option<Waker>,
    ) -> Poll<io::Result<Seen>> {
        if let ready @ Poll::Ready(_) = self.check(want) {
            return ready;
        }
        let mut spare = Some(waker.clone());
        let mut waiters = self.waiters.lock().unpoison();
        let outcome = self.check(want); // Rule 2.
        if outcome.is_pending() {
            std::mem::swap(place(&mut waiters), &mut spare);
        }
        drop(waiters);
        outcome
    }

    /// What was reported of `interest` and still stands, even after shutdown.
    pub(super) fn last_report(&self, interest: Interest) -> Option<Seen> {
        let word = self.word.load(Acquire);
        (word & Want::Report(interest).bits() != 0).then_some(Seen { word, interest })
    }

    /// Makes it `ready`, until an operation disproves that.
    pub(super) fn assume(&self, ready: Ready) {
        self.word.fetch_or(reported(ready), Relaxed);
    }

    /// Notes that an operation started after `seen` would have blocked. A stream's closing is not
    /// forgotten, since no event would repeat it.
    #[inline]
    pub(super) fn would_block(&self, seen: Seen) {
        let kept = Ready::CLOSED.only_if(self.kind != Kind::Datagram);
        self.clear(seen, seen.interest.satisfied_by() - kept);
    }

    /// Notes that a read started after `seen` did not fill its buffer.
    ///
    /// On epoll that means that a TCP stream is drained, which saves the read that would say so.
    /// The exceptions are the end of the stream, whose bit stays, and an urgent mark.
    #[inline]
    pub(super) fn short_read(&self, seen: Seen) {
        if crate::sys::SHORT_READ_DRAINS
            && self.kind == Kind::TcpStream
            && seen.word & HAD_URGENT_DATA == 0
        {
            self.clear(seen, Ready::READABLE);
        }
    }

    #[inline]
    pub(super) fn clear(&self, seen: Seen, ready: Ready) {
        let _ = self.word.fetch_update(Relaxed, Relaxed, |word| {
            let no_event_since = word / ONE_EVENT == seen.word / ONE_EVENT; // Rule 1.
            no_event_since.then_some(word & !(reported(ready) | guessed(ready)))
        });
    }

    pub(super) fn report(&self, mut ready: Ready, woken: &mut Vec<Waker>) {
        let mut kept = u64::MAX;
        if self.kind == Kind::Datagram {
            // Its first event says all that it is ready for, which ends the guessing.
            kept = !guessed(Ready::ALL);
            if ready.is_write_closed() && !ready.is_read_closed() {
                ready = (ready - Ready::WRITE_CLOSED) | Ready::WRITABLE;
            }
        }
        let bits = reported(ready) | if ready.is_priority() { HAD_URGENT_DATA } else { 0 };
        let _ = self.word.fetch_update(Release, Relaxed, |word| {
            Some(word.wrapping_add(ONE_EVENT) & kept | bits)
        });
        self.take_wakers(ready, woken);
    }

    /// Takes everyone who waits for `ready`, so that a cancelled waiter has nothing to pass on.
    fn take_wakers(&self, ready: Ready, woken: &mut Vec<Waker>) {
        let mut take = |interest: Interest, waker: &mut Option<Waker>| {
            woken.extend(waker.take_if(|_| interest.satisfied_by().intersects(ready)));
        };
        let mut waiters = self.waiters.lock().unpoison();
        for direction in [Direction::Read, Direction::Write] {
            take(direction.interest(), &mut waiters.polling[direction as usize]);
        }
        waiters.futures.offer_each(take);
    }
}

impl EventSink for Readiness {
    fn on_event(&self, event: &Event, woken: &mut Vec<Waker>) {
        self.report(Ready::from_event(event), woken);
    }

    fn on_shutdown(&self, woken: &mut Vec<Waker>) {
        self.word.fetch_or(SHUT_DOWN, Relaxed); // Rule 2 orders it.
        self.take_wakers(Ready::ALL, woken);
    }
}

impl WakerStore for Readiness {
    fn let_go(&self, is_finished: &dyn Fn(&Waker) -> bool) {
        let mut waiters = self.waiters.lock().unpoison();
        let _dropped_after_the_lock =
            waiters.polling.each_mut().map(|place| place.take_if(|waker| is_finished(waker)));
        drop(waiters);
    }
}

/// A future's own place among the waiters. Dropping it takes its waker away.
pub(super) struct Waiter<'a> {
    readiness: &'a Readiness,
    want: Want,
    ticket: Option<Ticket>,
}

impl<'a> Waiter<'a> {
    pub(super) fn new(readiness: &'a Readiness, want: Want) -> Self {
        Self { readiness, want, ticket: None }
    }

    pub(super) fn poll(&mut self, waker: &Waker) -> Poll<io::Result<Seen>> {
        let Self { readiness, want, ticket } = self;
        readiness
            .check_or_wait(waker, *want, |waiters| waiters.futures.place(ticket, want.interest()))
    }
}

impl Drop for Waiter<'_> {
    fn drop(&mut self) {
        let Some(ticket) = self.ticket else { return };
        let mut waiters = self.readiness.waiters.lock().unpoison();
        let _dropped_after_the_lock = waiters.futures.remove(ticket);
        drop(waiters);
    }
}

#[cfg(all(test, not(turnstile_loom)))]
mod tests {
    use super::*;

    #[test]
    fn the_event_count_does_not_come_round_to_a_stale_clear() {
        let want = Want::Attempt(Interest::READABLE);
        for events in [1, 1 << 8, 1 << 16] {
            let readiness = Readiness::new(Kind::Socket);
            let Poll::Ready(Ok(stale)) = readiness.check(want) else { panic!("no guess") };
            (0..events).for_each(|_| readiness.report(Ready::READABLE, &mut Vec::new()));
            readiness.would_block(stale);
            assert!(readiness.check(want).is_ready(), "after {events} events");
        }
    }
}
