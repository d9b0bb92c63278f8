//! Return addresses and what they mean, on systems whose programs are ELF files.
//!
//! The `backtrace` crate does the same for every file format, and takes longer to compile than tokio.

mod file;
mod loaded;
mod symbols;

use std::ffi::{c_int, c_void};

pub(crate) use loaded::Module;
pub(crate) use symbols::Symbols;

/// The most frames that are taken from one stack.
pub(super) const MAX_FRAMES: usize = 512;

// The unwinder that the standard library links for panics.
unsafe extern "C" {
    fn _Unwind_Backtrace(visit: Visit, state: *mut c_void) -> c_int;
    fn _Unwind_GetIP(frame: *mut c_void) -> usize;
    fn _Unwind_GetCFA(frame: *mut c_void) -> usize;
}

type Visit = unsafe extern "C" fn(frame: *mut c_void, state: *mut c_void) -> c_int;

/// This thread's return addresses, innermost first, up to the frame whose stack pointer is `top`.
pub(crate) fn walk_stack(top: usize) -> Vec<usize> {
    type Walk = (usize, Vec<usize>);
    const GO_ON: c_int = 0;
    const END_OF_STACK: c_int = 5;

    unsafe extern "C" fn visit(frame: *mut c_void, walk: *mut c_void) -> c_int {
        // SAFETY: `walk` is the one below, and `frame` is the unwinder's own.
        let ((top, frames), address, stack_pointer) =
            unsafe { (&mut *walk.cast::<Walk>(), _Unwind_GetIP(frame), _Unwind_GetCFA(frame)) };
        frames.push(address);
        if stack_pointer < *top && frames.len() < MAX_FRAMES { GO_ON } else { END_OF_STACK }
    }

    let mut walk: Walk = (top, Vec::new());
    // SAFETY: `visit` takes a `Walk`, and the unwinder may be used from several threads at once.
    unsafe { _Unwind_Backtrace(visit, (&raw mut walk).cast()) };
    walk.1
}
