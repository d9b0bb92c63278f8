//! Wakers collected under a queue's lock, to be woken after it.

use std::mem::MaybeUninit;
use std::task::Waker;

use crate::hook::contain_panic;

/// Wakers taken from nodes in one hold of the lock. Small under loom, so that models overflow it.
const BATCH: usize = if cfg!(turnstile_loom) { 1 } else { 16 };

/// Room beyond that for [`Parked`](super::Parked) wakers, which have no node to overflow in.
const PARKED: usize = 2;

pub(super) struct Wakers {
    len: usize,
    slots: [MaybeUninit<Waker>; BATCH + PARKED],
}

impl Wakers {
    #[inline]
    pub(super) fn new() -> Self {
        Self { len: 0, slots: [const { MaybeUninit::uninit() }; BATCH + PARKED] }
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.len == 0
    }

    #[inline]
    pub(super) fn is_full(&self) -> bool {
        self.len >= BATCH
    }

    #[inline]
    pub(super) fn push(&mut self, waker: Option<Waker>) {
        if let Some(waker) = waker {
            self.slots[self.len].write(waker);
            self.len += 1;
        }
    }

    /// Wakes them all in order. A waker's panic is not the caller's fault, and would lose whatever
    /// the caller has just taken from the primitive, so it goes no further.
    #[inline]
    pub(super) fn wake_all(&mut self) {
        for slot in &self.slots[..std::mem::take(&mut self.len)] {
            // SAFETY: slots below the length are initialised, and the length is now zero.
            contain_panic(|| unsafe { slot.assume_init_read() }.wake());
        }
    }
}
