//! The futures that wait for one resource, oldest first. An event walks them all, so the list closes
//! its gaps, and a crowd that has gone costs nothing.

use std::collections::VecDeque;
use std::num::NonZeroU64;
use std::task::Waker;

use super::Interest;
use crate::plumbing::shrink_if_sparse;

/// Names an entry. Later ones are larger.
pub(super) type Ticket = NonZeroU64;

struct Entry {
    ticket: Ticket,
    interest: Interest,
    /// Absent in a gap.
    waker: Option<Waker>,
}

#[derive(Default)]
pub(super) struct Waiting {
    entries: VecDeque<Entry>,
    gaps: usize,
    issued: u64,
}

impl Waiting {
    fn position(&self, ticket: Ticket) -> Option<usize> {
        self.entries.binary_search_by_key(&ticket, |entry| entry.ticket).ok()
    }

    /// Where a future must now put its waker. One that is not waiting goes last, with a new ticket.
    pub(super) fn place(
        &mut self,
        ticket: &mut Option<Ticket>,
        interest: Interest,
    ) -> &mut Option<Waker> {
        let position = ticket.and_then(|ticket| self.position(ticket)).unwrap_or_else(|| {
            let ticket = *ticket.insert(Ticket::MIN.saturating_add(self.issued));
            self.issued += 1;
            self.entries.push_back(Entry { ticket, interest, waker: None });
            self.entries.len() - 1
        });
        &mut self.entries[position].waker
    }

    /// Takes a future's waker, unless an event has.
    pub(super) fn remove(&mut self, ticket: Ticket) -> Option<Waker> {
        let position = self.position(ticket)?;
        let waker = self.entries[position].waker.take();
        self.gaps += 1;
        if 2 * self.gaps > self.entries.len() {
            self.offer_each(|_, _| ());
        }
        waker
    }

    /// Lets `take` have any of the wakers.
    pub(super) fn offer_each(&mut self, mut take: impl FnMut(Interest, &mut Option<Waker>)) {
        self.entries.retain_mut(|entry| {
            take(entry.interest, &mut entry.waker);
            entry.waker.is_some()
        });
        self.gaps = 0;
        shrink_if_sparse(&mut self.entries);
    }
}
