//! x86-64 Linux.

mod descriptor;
mod listener;
mod signal;
mod stack;
mod unwind;

use std::time::Duration;

pub(crate) use descriptor::{describe_descriptor, full_pipes};
pub(crate) use listener::Listener;
pub(crate) use stack::stack_of;

use super::MAX_FRAMES;

/// Monotonic time to within a few milliseconds, for a fraction of an `Instant`'s cost.
#[inline]
pub(crate) fn coarse_time() -> Duration {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: it writes one `timespec`.
    unsafe { libc::clock_gettime(libc::CLOCK_MONOTONIC_COARSE, &mut time) };
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

/// The kernel's number for this thread. It is async-signal-safe.
pub(crate) fn thread_id() -> i32 {
    // SAFETY: it takes no arguments and cannot fail.
    unsafe { libc::syscall(libc::SYS_gettid) as i32 }
}

/// A local's address would not do, as a sanitizer keeps locals elsewhere.
#[inline(always)]
pub(crate) fn stack_pointer() -> usize {
    let pointer;
    // SAFETY: it copies one register to another.
    unsafe {
        std::arch::asm!("mov {}, rsp", out(reg) pointer, options(nomem, nostack, preserves_flags));
    }
    pointer
}
