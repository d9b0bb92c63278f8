//! Every wait and hold in the process, in a table that takes no lock to write.
//!
//! A ticket is a slot's number. Slots are reused through a list on each thread, so the table grows
//! with the most waits and holds that there have ever been at once.

use std::cell::RefCell;
use std::num::NonZeroU32;
use std::sync::{Mutex, OnceLock};

use super::slot::{Record, Slot};
use crate::util::Unpoison;

/// How many free numbers move between a thread and the pool at a time.
const BATCH: usize = 64;

/// Chunk `n` has the slots numbered from `2ⁿ` up to `2ⁿ⁺¹`, so no slot ever moves.
static CHUNKS: [OnceLock<Box<[Slot]>>; u32::BITS as usize] = [const { OnceLock::new() }; _];

struct Pool {
    free: Vec<NonZeroU32>,
    issued: u32,
}

static POOL: Mutex<Pool> = Mutex::new(Pool { free: Vec::new(), issued: 0 });

struct Local {
    free: Vec<NonZeroU32>,
    /// The last sequence number written here, so that one thread's records sort in order.
    sequence: u64,
}

thread_local!(static LOCAL: RefCell<Local> = const { RefCell::new(Local { free: Vec::new(), sequence: 0 }) });

impl Local {
    #[cold]
    fn refill(&mut self) -> Option<NonZeroU32> {
        let mut pool = POOL.lock().unpoison();
        let spare = pool.free.len().saturating_sub(BATCH);
        self.free.extend(pool.free.drain(spare..));
        while self.free.len() < BATCH && pool.issued < u32::MAX {
            pool.issued += 1;
            let chunk = pool.issued.ilog2();
            CHUNKS[chunk as usize]
                .get_or_init(|| (0..1u32 << chunk).map(|_| Slot::new()).collect());
            self.free.extend(NonZeroU32::new(pool.issued));
        }
        self.free.pop()
    }

    #[cold]
    fn spill(&mut self, keep: usize) {
        POOL.lock().unpoison().free.extend(self.free.drain(keep..));
    }
}

impl Drop for Local {
    fn drop(&mut self) {
        self.spill(0);
    }
}

#[inline]
pub(super) fn slot(number: NonZeroU32) -> &'static Slot {
    let chunk = number.ilog2();
    &CHUNKS[chunk as usize].get().expect("the number was issued")
        [(number.get() - (1 << chunk)) as usize]
}

/// Enters a record, and returns the number to [`close`] it by.
#[inline]
pub(super) fn open(record: &Record) -> Option<NonZeroU32> {
    let open = |local: &RefCell<Local>| {
        let local = &mut *local.borrow_mut();
        let number = local.free.pop().or_else(|| local.refill())?;
        #[expect(unsafe_code, reason = "the slot's promise")]
        // SAFETY: a number is on one free list or in one ticket, which is closed once.
        unsafe {
            local.sequence = slot(number).write(record, local.sequence);
        }
        Some(number)
    };
    LOCAL.try_with(open).ok()?
}

#[inline]
pub(super) fn close(number: NonZeroU32) {
    slot(number).free();
    let kept = LOCAL.try_with(|local| {
        let mut local = local.borrow_mut();
        local.free.push(number);
        if local.free.len() > 2 * BATCH {
            local.spill(BATCH);
        }
    });
    if kept.is_err() {
        POOL.lock().unpoison().free.push(number);
    }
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
