//! Every wait and hold in the process, in a table that takes no lock to write.
//!
//! A ticket is a slot's number. Slots are reused through a list on each thread, so the table grows
//! with the most waits and holds that there have ever been at once.

use std::cell::Cell;
use std::num::NonZeroU32;
use std::sync::{Mutex, MutexGuard, OnceLock};

use sync::hook::{Operation, Ticket};

use super::slot::{Record, Slot};
use crate::plumbing::Unpoison;

/// How many free numbers move between a thread and the pool at a time.
const BATCH: usize = 64;

/// Chunk `n` has the slots numbered from `2ⁿ` up to `2ⁿ⁺¹`, so no slot ever moves.
static CHUNKS: [OnceLock<Box<[Slot]>>; u32::BITS as usize] = [const { OnceLock::new() }; _];

struct Pool {
    free: Vec<NonZeroU32>,
    issued: u32,
}

static POOL: Mutex<Pool> = Mutex::new(Pool { free: Vec::new(), issued: 0 });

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
        Local { free: [const { Cell::new(NonZeroU32::MAX) }; _], len: Cell::new(0), room: Cell::new(0), sequence: Cell::new(0) }
    };
    static GIVE_BACK: GiveBack = const { GiveBack };
}

impl Pool {
    fn take(&mut self) -> Option<NonZeroU32> {
        self.free.pop().or_else(|| {
            self.issued = self.issued.checked_add(1)?;
            let chunk = self.issued.ilog2();
            CHUNKS[chunk as usize]
                .get_or_init(|| (0..1u32 << chunk).map(|_| Slot::new()).collect());
            NonZeroU32::new(self.issued)
        })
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

    /// Trades with the pool until the list is half full, or empty if the thread is ending.
    #[cold]
    fn rebalance(&self) -> MutexGuard<'static, Pool> {
        self.room.set(GIVE_BACK.try_with(|_| self.free.len()).unwrap_or(0));
        let (mut pool, wanted) = (POOL.lock().unpoison(), self.room.get() / 2);
        while self.len.get() > wanted {
            pool.free.extend(self.pop());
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
        LOCAL.with(|local| {
            local.room.set(0);
            POOL.lock().unpoison().free.extend(std::iter::from_fn(|| local.pop()));
        });
    }
}

#[inline]
pub(super) fn slot(number: NonZeroU32) -> &'static Slot {
    let chunk = number.ilog2();
    &CHUNKS[chunk as usize].get().expect("the number was issued")
        [(number.get() - (1 << chunk)) as usize]
}

/// Enters a record, which stays until its ticket is dropped.
#[inline(always)]
pub(super) fn open(record: Record<&Operation>) -> Option<Ticket> {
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
pub(super) unsafe fn close(number: NonZeroU32) {
    slot(number).free();
    LOCAL.with(|local| {
        if local.len.get() < local.room.get() {
            local.push(number);
        } else {
            local.rebalance().free.push(number);
        }
    });
}

/// A copy of a record. Its number and stamp together are never repeated.
#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub(super) record: Record,
    pub(super) number: NonZeroU32,
    pub(super) stamp: u64,
}

impl Entry {
    pub(super) fn is_current(&self) -> bool {
        slot(self.number).read().is_some_and(|(_, stamp)| stamp == self.stamp)
    }
}

/// The records, each as it was at some moment during the call, in order of number.
pub(super) fn entries() -> impl Iterator<Item = Entry> {
    let issued = POOL.lock().unpoison().issued;
    (1..=issued).filter_map(NonZeroU32::new).filter_map(|number| {
        slot(number).read().map(|(record, stamp)| Entry { record, number, stamp })
    })
}
