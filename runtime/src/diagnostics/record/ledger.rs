//! Every wait and hold in the process, in a table that takes no lock to write.
//!
//! A ticket is a slot's number. Slots are reused through a list on each thread, which trades with
//! one pool. The pool gives out low numbers first, and frees a page when all of its slots are back.
//! So a page is there while any of its numbers is out, and otherwise is read under the pool's lock.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::num::NonZeroU32;
use std::ptr;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicPtr, AtomicUsize};
use std::sync::{Mutex, MutexGuard};

use sync::hook::{Operation, Ticket};

use super::slot::{Record, RecordCell};
use crate::plumbing::Unpoison;

/// How many free numbers move between a thread and the pool at a time.
const BATCH: usize = 64;
/// Pages are small, because each number in a thread's list keeps its page from being freed.
const PAGE: usize = u64::BITS as usize;
/// The free slots that are kept, so that a load on the edge of a page does not allocate at each turn.
const SPARE: usize = 1024;

/// Each changes only under the pool's lock, which also orders it before any use of its numbers.
static PAGES: [AtomicPtr<[RecordCell; PAGE]>; 1 << 19] =
    [const { AtomicPtr::new(ptr::null_mut()) }; 1 << 19];

/// A thread keeps no free number above this, or a few could pin all the pages of a past burst.
static LIMIT: AtomicUsize = AtomicUsize::new(0);

struct Pool {
    /// A bit for each free slot, of each page that has any.
    free: BTreeMap<usize, u64>,
    free_count: usize,
    pages: usize,
    /// One past the last page that is there.
    end: usize,
    /// Every page before this one is there.
    first_gap: usize,
    /// Where a new page's sequence numbers start: above those of every page that has gone.
    floor: u64,
}

static POOL: Mutex<Pool> = Mutex::new(Pool {
    free: BTreeMap::new(),
    free_count: 0,
    pages: 0,
    end: 0,
    first_gap: 0,
    floor: 0,
});

/// A thread's free numbers. It has no destructor, so using it needs no check that it is alive.
struct Local {
    free: [Cell<NonZeroU32>; 2 * BATCH],
    len: Cell<usize>,
    /// How many it may keep: none, unless `GIVE_BACK` is there to return them.
    room: Cell<usize>,
    /// The last sequence number written here, so that one thread's records sort in order.
    sequence: Cell<u64>,
}

struct GiveBack;

thread_local! {
    static LOCAL: Local = const {
        Local { free: [const { Cell::new(NonZeroU32::MAX) }; 2 * BATCH], len: Cell::new(0), room: Cell::new(0), sequence: Cell::new(0) }
    };
    static GIVE_BACK: GiveBack = const { GiveBack };
}

/// A number's page, and its place there.
#[inline]
fn position(number: NonZeroU32) -> (usize, usize) {
    let index = number.get() as usize - 1;
    (index / PAGE, index % PAGE)
}

fn number(page: usize, at: usize) -> NonZeroU32 {
    NonZeroU32::MIN.saturating_add((page * PAGE + at) as u32)
}

impl Pool {
    fn take(&mut self) -> Option<NonZeroU32> {
        if self.free.is_empty() {
            self.add_page()?;
        }
        let mut lowest = self.free.first_entry()?;
        let (page, at) = (*lowest.key(), lowest.get().trailing_zeros());
        *lowest.get_mut() &= !(1 << at);
        if *lowest.get() == 0 {
            lowest.remove();
        }
        self.free_count -= 1;
        Some(number(page, at as usize))
    }

    fn give(&mut self, number: NonZeroU32) {
        let (page, at) = position(number);
        let free = self.free.entry(page).or_default();
        *free |= 1 << at;
        self.free_count += 1;
        if *free == u64::MAX && self.free_count > SPARE {
            self.remove_page(page);
        }
    }

    fn add_page(&mut self) -> Option<()> {
        let page = (self.first_gap..PAGES.len()).find(|&page| self.page(page).is_none())?;
        (self.first_gap, self.pages) = (page + 1, self.pages + 1);
        PAGES[page].store(
            Box::into_raw(Box::new(std::array::from_fn(|_| RecordCell::new(self.floor)))),
            Relaxed,
        );
        self.end = self.end.max(page + 1);
        self.free.insert(page, u64::MAX);
        self.free_count += PAGE;
        Some(())
    }

    fn remove_page(&mut self, page: usize) {
        // SAFETY: it came from a box. None of its numbers is out, and we have the lock.
        let slots = unsafe { Box::from_raw(PAGES[page].swap(ptr::null_mut(), Relaxed)) };
        self.floor = slots.iter().map(RecordCell::sequence).fold(self.floor, u64::max);
        self.free.remove(&page);
        self.free_count -= PAGE;
        (self.first_gap, self.pages) = (self.first_gap.min(page), self.pages - 1);
        while self.end > 0 && self.page(self.end - 1).is_none() {
            self.end -= 1;
        }
    }

    fn page(&self, page: usize) -> Option<&[RecordCell; PAGE]> {
        // SAFETY: it is null or a page, which cannot be removed while the pool is borrowed.
        unsafe { PAGES[page].load(Relaxed).as_ref() }
    }

    /// Sets `LIMIT` to where the lowest numbers would reach if all that are out were the lowest.
    fn limit(&self) -> usize {
        let out = self.pages * PAGE - self.free_count;
        let lowest_free = self.free.first_key_value().map_or(0, |(page, _)| page * PAGE);
        let limit = out.max(lowest_free).next_multiple_of(SPARE) + SPARE;
        if LIMIT.load(Relaxed) != limit {
            LIMIT.store(limit, Relaxed);
        }
        limit
    }
}

impl Local {
    #[inline]
    fn pop(&self) -> Option<NonZeroU32> {
        self.len.set(self.len.get().checked_sub(1)?);
        self.free.get(self.len.get()).map(Cell::get)
    }

    #[inline]
    fn push(&self, number: NonZeroU32) {
        self.free[self.len.replace(self.len.get() + 1)].set(number);
    }

    /// Trades with the pool until the list is half full and under the limit, or empty if the thread
    /// is ending.
    #[cold]
    fn rebalance(&self) -> MutexGuard<'static, Pool> {
        self.room.set(GIVE_BACK.try_with(|_| self.free.len()).unwrap_or(0));
        let (mut pool, wanted) = (POOL.lock().unpoison(), self.room.get() / 2);
        let limit = pool.limit();
        for at in 0..self.len.replace(0) {
            let number = self.free[at].get();
            if self.len.get() < wanted && number.get() as usize <= limit {
                self.push(number);
            } else {
                pool.give(number);
            }
        }
        while self.len.get() < wanted
            && let Some(number) = pool.take()
        {
            self.push(number);
        }
        pool
    }
}

impl Drop for GiveBack {
    fn drop(&mut self) {
        let mut pool = POOL.lock().unpoison();
        LOCAL.with(|local| {
            local.room.set(0);
            std::iter::from_fn(|| local.pop()).for_each(|number| pool.give(number));
        });
    }
}

/// # Safety
/// The number is out of the pool, and stays out for `'a`.
#[inline]
pub(crate) unsafe fn slot<'a>(number: NonZeroU32) -> &'a RecordCell {
    let (page, at) = position(number);
    // SAFETY: the caller's promise keeps the page there.
    unsafe { &(*PAGES[page].load(Relaxed))[at] }
}

#[inline]
pub(crate) fn slot_of(ticket: &Ticket) -> &RecordCell {
    // SAFETY: a ticket's number came from `open`, and goes back when the ticket is dropped.
    unsafe { slot(ticket.number()) }
}

/// Enters a record, which stays until its ticket is dropped.
#[inline(always)]
pub(crate) fn open(record: Record<&Operation>) -> Option<Ticket> {
    let number = LOCAL.with(Local::pop).or_else(|| LOCAL.with(|local| local.rebalance().take()))?;
    let after = LOCAL.with(|local| local.sequence.get());
    // SAFETY: a number is on one free list or in one ticket, which is closed once.
    let (sequence, ticket) = unsafe { (slot(number).write(record, after), Ticket::new(number)) };
    LOCAL.with(|local| local.sequence.set(sequence));
    Some(ticket)
}

/// # Safety
/// The ticket with this number is being dropped.
#[inline]
pub(crate) unsafe fn close(number: NonZeroU32) {
    // SAFETY: the number is still out.
    unsafe { slot(number) }.free();
    LOCAL.with(|local| {
        if local.len.get() < local.room.get() && number.get() as usize <= LIMIT.load(Relaxed) {
            local.push(number);
        } else {
            local.rebalance().give(number);
        }
    });
}

/// A copy of a record. Its number and stamp together are never repeated.
#[derive(Clone, Copy)]
pub(crate) struct Entry {
    pub(crate) record: Record,
    pub(crate) number: NonZeroU32,
    pub(crate) stamp: u64,
}

impl Entry {
    pub(crate) fn is_current(&self) -> bool {
        let ((page, at), pool) = (position(self.number), POOL.lock().unpoison());
        pool.page(page)
            .and_then(|page| page[at].read())
            .is_some_and(|(_, stamp)| stamp == self.stamp)
    }
}

/// The records, each as it was at some moment during the call, in order of number.
pub(crate) fn entries() -> Vec<Entry> {
    let (mut entries, pages) = (Vec::new(), POOL.lock().unpoison().end);
    for page in 0..pages {
        entries.reserve(PAGE);
        let pool = POOL.lock().unpoison();
        let slots = pool.page(page).into_iter().flatten().zip((0..).map(|at| number(page, at)));
        entries.extend(slots.filter_map(|(slot, number)| {
            slot.read().map(|(record, stamp)| Entry { record, number, stamp })
        }));
    }
    entries
}
