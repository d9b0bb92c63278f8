//! A worker's own tasks: a bounded FIFO ring that others steal from, and the run-next slot.
//!
//! Only the [`Owner`] writes `tail`, the ring's cells, or a task into the slot. Anyone takes tasks
//! by reading cells and then moving `head` past them. If that fails, the cells may have been
//! reused and what was read is thrown away, which is why they are atomics. The indices are 64 bits
//! wide, so they never come round to a value that a slow thief has seen.

use std::cell::Cell;
use std::marker::PhantomData;
use std::ptr::{self, NonNull};
use std::sync::Arc;

use sync::shim::atomic::Ordering::{Acquire, Relaxed, Release};
use sync::shim::atomic::{AtomicPtr, AtomicU64};

use crate::plumbing::Padded;
use crate::task_cell::Runnable;

/// Small under loom, so that models wrap and overflow it.
pub(super) const CAPACITY: usize = if cfg!(turnstile_loom) { 2 } else { 256 };

pub(super) struct Ring {
    head: Padded<AtomicU64>,
    tail: Padded<AtomicU64>,
    next: Padded<AtomicPtr<()>>,
    cells: [AtomicPtr<()>; CAPACITY],
}

/// The one thread that may add to a ring.
pub(super) struct Owner {
    ring: Arc<Ring>,
    not_sync: PhantomData<Cell<()>>,
}

pub(super) fn new() -> (Owner, Arc<Ring>) {
    let ring = Arc::new(Ring {
        head: Padded(AtomicU64::new(0)),
        tail: Padded(AtomicU64::new(0)),
        next: Padded(AtomicPtr::new(ptr::null_mut())),
        cells: std::array::from_fn(|_| AtomicPtr::new(ptr::null_mut())),
    });
    (Owner { ring: ring.clone(), not_sync: PhantomData }, ring)
}

/// # Safety
/// `raw` is null, or came from a cell or slot whose task the caller has just claimed.
#[inline]
unsafe fn claimed(raw: *mut ()) -> Option<Runnable> {
    // SAFETY: cells and slots hold only what `into_raw` gave, and each is claimed once.
    NonNull::new(raw).map(|raw| unsafe { Runnable::from_raw(raw) })
}

impl Ring {
    #[inline]
    fn cell(&self, index: u64) -> &AtomicPtr<()> {
        &self.cells[index as usize % CAPACITY]
    }

    /// A hint, unless the caller is the owner.
    #[inline]
    pub(super) fn len(&self) -> usize {
        self.tail.load(Relaxed).saturating_sub(self.head.load(Relaxed)) as usize
    }

    /// Takes the older half of the ring, rounded up, and gives each task to `receive` in order.
    pub(super) fn steal_half(&self, receive: impl FnMut(Runnable)) -> usize {
        let mut stolen = [ptr::null_mut(); CAPACITY / 2];
        loop {
            // Pairs with the last move of `head`, so that `tail` is no older than that one saw.
            let head = self.head.load(Acquire);
            // Pairs with `Owner::push`.
            let len = self.tail.load(Acquire).wrapping_sub(head);
            // More than fits means that `head` has moved on, and the exchange below will fail.
            let count = len.div_ceil(2).min(CAPACITY as u64 / 2);
            if count == 0 {
                return 0;
            }
            let stolen = &mut stolen[..count as usize];
            for (raw, index) in stolen.iter_mut().zip(head..) {
                *raw = self.cell(index).load(Relaxed);
            }
            // Pairs with `Owner::push`, which must not reuse a cell until it has been read.
            if self.head.compare_exchange(head, head + count, Release, Relaxed).is_ok() {
                // SAFETY: moving `head` claimed them.
                stolen.iter().filter_map(|&raw| unsafe { claimed(raw) }).for_each(receive);
                return stolen.len();
            }
        }
    }

    #[inline]
    pub(super) fn has_next(&self) -> bool {
        !self.next.load(Relaxed).is_null()
    }

    #[inline]
    pub(super) fn take_next(&self) -> Option<Runnable> {
        if !self.has_next() {
            return None;
        }
        // SAFETY: the swap claims it. Pairs with `Owner::replace_next`.
        unsafe { claimed(self.next.swap(ptr::null_mut(), Acquire)) }
    }
}

impl Owner {
    #[inline]
    pub(super) fn ring(&self) -> &Ring {
        &self.ring
    }

    /// Adds a task at the back, or returns it if the ring is full.
    #[inline]
    pub(super) fn push(&self, task: Runnable) -> Result<(), Runnable> {
        let ring = self.ring();
        let tail = ring.tail.load(Relaxed);
        // Pairs with `steal_half`'s move of `head`.
        if tail - ring.head.load(Acquire) == CAPACITY as u64 {
            return Err(task);
        }
        ring.cell(tail).store(task.into_raw().as_ptr(), Relaxed);
        // Pairs with `steal_half`.
        ring.tail.store(tail + 1, Release);
        Ok(())
    }

    #[inline]
    pub(super) fn pop(&self) -> Option<Runnable> {
        let ring = self.ring();
        let tail = ring.tail.load(Relaxed);
        // Pairs with `steal_half`'s load of `head`.
        let head = ring
            .head
            .fetch_update(Release, Relaxed, |head| (head != tail).then_some(head + 1))
            .ok()?;
        // SAFETY: moving `head` claimed it, and only this thread could overwrite the cell.
        unsafe { claimed(ring.cell(head).load(Relaxed)) }
    }

    /// Makes `task` the next to run, and returns the one that was.
    #[inline]
    pub(super) fn replace_next(&self, task: Runnable) -> Option<Runnable> {
        let (ring, task) = (self.ring(), task.into_raw().as_ptr());
        // Both writes pair with `take_next`.
        if ring.has_next() {
            // SAFETY: the swap claims it.
            return unsafe { claimed(ring.next.swap(task, Release)) };
        }
        // Only this thread fills the slot, so it is still empty.
        ring.next.store(task, Release);
        None
    }
}
