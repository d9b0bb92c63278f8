//! Wakers collected under a queue's lock, to be woken after it.

use std::any::Any;
use std::mem::MaybeUninit;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::task::Waker;

/// Wakers taken from nodes in one hold of the lock. Small under loom, so that models overflow it.
const BATCH: usize = if cfg!(turnstile_loom) { 1 } else { 16 };

/// Room beyond that for [`Parked`](super::Parked) wakers, which have no node to overflow in.
const PARKED: usize = 2;

pub(super) type Panic = Box<dyn Any + Send>;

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

    /// Wakes them all in order, even if some panic, and keeps the first panic.
    #[inline]
    pub(super) fn wake_all(&mut self, first_panic: &mut Option<Panic>) {
        for slot in &self.slots[..std::mem::take(&mut self.len)] {
            // SAFETY: slots below the length are initialised, and the length is now zero.
            let waker = unsafe { slot.assume_init_read() };
            if let Err(panic) = catch_unwind(AssertUnwindSafe(|| waker.wake())) {
                match first_panic {
                    None => *first_panic = Some(panic),
                    // Its destructor could panic too, and strand the rest.
                    Some(_) => std::mem::forget(panic),
                }
            }
        }
    }
}
