//! Counts heap bytes on request. At other times an allocation pays for one load of a flag that is
//! not being written.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicIsize};

/// Aligned so that nothing written often shares the flag's cache line.
#[repr(align(128))]
struct Counting {
    on: AtomicBool,
    growth: AtomicIsize,
}

#[global_allocator]
static HEAP: Counting = Counting { on: AtomicBool::new(false), growth: AtomicIsize::new(0) };

pub fn start_counting() {
    HEAP.on.store(true, Relaxed);
}

/// Returns the bytes requested less the bytes freed since the start, by all threads.
pub fn stop_counting() -> isize {
    HEAP.on.store(false, Relaxed);
    HEAP.growth.swap(0, Relaxed)
}

impl Counting {
    #[inline]
    fn resized(&self, from: usize, to: usize) {
        if self.on.load(Relaxed) {
            self.growth.fetch_add(to as isize - from as isize, Relaxed);
        }
    }
}

// SAFETY: every call goes to `System` unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        self.resized(0, layout.size());
        // SAFETY: the caller's promises are the ones that `System` needs.
        unsafe { System.alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        self.resized(0, layout.size());
        // SAFETY: as in `alloc`.
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        self.resized(layout.size(), size);
        // SAFETY: as in `alloc`, and `block` came from `System`.
        unsafe { System.realloc(block, layout, size) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        self.resized(layout.size(), 0);
        // SAFETY: as in `realloc`.
        unsafe { System.dealloc(block, layout) }
    }
}
