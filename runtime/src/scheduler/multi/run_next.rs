//! The run-next slot: one task, put there by its worker and taken by anyone.

use std::ptr::{self, NonNull};

use sync::shim::atomic::AtomicPtr;
use sync::shim::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use crate::task_cell::{Runnable, TaskRef};

#[derive(Default)]
pub(super) struct RunNext(AtomicPtr<()>);

/// # Safety
/// `raw` is null, or the caller has just swapped it out of a slot.
#[inline]
unsafe fn claimed(raw: *mut ()) -> Option<Runnable> {
    // SAFETY: a slot holds only what `into_raw` gave, and a swap gives it to one thread.
    NonNull::new(raw).map(|raw| unsafe { Runnable::from_raw(raw) })
}

impl RunNext {
    /// It may have been emptied since. To any thread but its worker, it is only a hint.
    #[inline]
    pub(super) fn is_full(&self) -> bool {
        !self.0.load(Relaxed).is_null()
    }

    #[inline]
    pub(super) fn take(&self) -> Option<Runnable> {
        if !self.is_full() {
            return None;
        }
        // SAFETY: it is swapped out. Pairs with `replace`.
        unsafe { claimed(self.0.swap(ptr::null_mut(), Acquire)) }
    }

    /// As [`Self::is_full`], for one task.
    pub(super) fn holds(&self, task: &TaskRef) -> bool {
        self.0.load(Relaxed) == Runnable::address_of(task).as_ptr()
    }

    /// Takes `task` if it is the one that is there.
    pub(super) fn remove(&self, task: &TaskRef) -> Option<Runnable> {
        let wanted = Runnable::address_of(task).as_ptr();
        let raw = self.0.compare_exchange(wanted, ptr::null_mut(), Acquire, Relaxed).ok()?;
        // SAFETY: it is swapped out. Pairs with `replace`.
        unsafe { claimed(raw) }
    }

    /// Puts `task` in, and returns the one that was there.
    #[inline]
    pub(super) fn replace(&self, task: Runnable) -> Option<Runnable> {
        // SAFETY: it is swapped out. Pairs with `take`, `remove` and `is_surely_empty`.
        unsafe { claimed(self.0.swap(task.into_raw().as_ptr(), AcqRel)) }
    }

    /// If this is true, whoever fills the slot next sees all that the caller has done.
    pub(super) fn is_surely_empty(&self) -> bool {
        self.0.compare_exchange(ptr::null_mut(), ptr::null_mut(), Release, Relaxed).is_ok()
    }
}
