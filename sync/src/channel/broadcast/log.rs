//! The messages that some receiver has yet to see, numbered from the channel's first.
//!
//! Each receiver is counted once, at the message that it will read next, so sending, receiving and
//! leaving are all constant. The oldest message is dropped when nobody is counted at it.

use std::sync::{Arc, Mutex};

use super::error::RecvError;
use crate::channel::fifo::Fifo;
use crate::hook::{Access, Fill, Kind};
use crate::plumbing::list::List;
use crate::plumbing::queue::{Lane, Locked, Rules, WaitQueue};

pub(super) const RECEIVERS: Lane = 0;
pub(super) const SENDERS: Lane = 1;

pub(super) type Channel<T> = WaitQueue<Log<T>>;

/// It is cloned and dropped outside the queue's lock, and `T` need not be `Sync`.
pub(super) type Message<T> = Arc<Mutex<T>>;

struct Entry<T> {
    message: Message<T>,
    /// The receivers who will read it next. Those who have lagged count at the oldest entry.
    readers: usize,
}

pub(super) struct Log<T> {
    entries: Fifo<Entry<T>>,
    /// The number of the oldest entry.
    start: u64,
    capacity: usize,
    /// The receivers who have read everything.
    caught_up: usize,
    pub(super) receivers: usize,
    pub(super) senders: usize,
    pub(super) weak_senders: usize,
}

impl<T> Log<T> {
    pub(super) fn new(capacity: usize) -> Self {
        Self {
            entries: Fifo::default(),
            start: 0,
            capacity,
            caught_up: 0,
            receivers: 0,
            senders: 1,
            weak_senders: 0,
        }
    }

    pub(super) fn len(&self) -> usize {
        self.entries.len()
    }

    /// The number of the next message to be sent.
    pub(super) fn end(&self) -> u64 {
        self.start + self.len() as u64
    }

    /// Adds a receiver, and returns the number of its first message.
    pub(super) fn subscribe(&mut self) -> u64 {
        self.receivers += 1;
        self.caught_up += 1;
        self.end()
    }

    /// Removes the receiver that would read `next`.
    pub(super) fn unsubscribe(&mut self, next: u64) {
        self.receivers -= 1;
        *self.readers_at(next) -= 1;
    }

    /// Appends `message`, and returns the one that had to make room.
    pub(super) fn push(&mut self, message: Message<T>) -> Option<Message<T>> {
        self.entries.push(Entry { message, readers: std::mem::take(&mut self.caught_up) });
        if self.len() > self.capacity { self.pop() } else { None }
    }

    /// Moves a receiver past message `next`, unless it has to wait for it.
    pub(super) fn read(&mut self, next: &mut u64) -> Option<Result<Message<T>, RecvError>> {
        let Some(index) = next.checked_sub(self.start) else {
            let missed = self.start - std::mem::replace(next, self.start);
            return Some(Err(RecvError::Lagged(missed)));
        };
        let Some(entry) = self.entries.get_mut(index as usize) else {
            return (self.senders == 0).then_some(Err(RecvError::Closed));
        };
        entry.readers -= 1;
        let is_last_reader = index == 0 && entry.readers == 0;
        let message = if is_last_reader { self.pop()? } else { entry.message.clone() };
        *next += 1;
        *self.readers_at(*next) += 1;
        Some(Ok(message))
    }

    /// Takes the oldest message out, if nobody will read it.
    pub(super) fn pop_unwanted(&mut self) -> Option<Message<T>> {
        if self.entries.get_mut(0)?.readers == 0 { self.pop() } else { None }
    }

    fn pop(&mut self) -> Option<Message<T>> {
        let Entry { message, readers } = self.entries.pop()?;
        self.start += 1;
        *self.readers_at(self.start) += readers;
        Some(message)
    }

    fn readers_at(&mut self, number: u64) -> &mut usize {
        let entry = self.entries.get_mut(number.saturating_sub(self.start) as usize);
        entry.map_or(&mut self.caught_up, |entry| &mut entry.readers)
    }
}

#[derive(Clone, Copy)]
pub(super) enum Request {
    /// For the message with this number to be sent, or the last sender to go.
    Message(u64),
    NoReceivers,
}

impl<T> Rules for Log<T> {
    type Request = Request;
    type Lanes = [List; 2];

    const KIND: Kind = Kind::Broadcast;

    fn access(request: &Request) -> Access {
        if matches!(request, Request::NoReceivers) { Access::Event } else { Access::Receive }
    }

    fn fill(&self) -> Option<Fill> {
        Some(Fill { messages: self.len(), capacity: Some(self.capacity), senders: self.senders })
    }

    fn blocks(queue: &mut Locked<'_, Self>, request: &Request) -> Option<Lane> {
        let log = queue.rules();
        match *request {
            Request::Message(next) => (next == log.end() && log.senders > 0).then_some(RECEIVERS),
            Request::NoReceivers => (log.receivers > 0).then_some(SENDERS),
        }
    }
}
