//! Reads and sets what a signal does. Everything here is async-signal-safe.

use std::ffi::{c_int, c_void};
use std::{mem, ptr};

pub(super) type Handler = extern "C" fn(c_int, *mut libc::siginfo_t, *mut c_void);

fn disposition(signal: c_int) -> libc::sighandler_t {
    // SAFETY: zeros are a valid `sigaction`, and with no new action the call only reads.
    unsafe {
        let mut current: libc::sigaction = mem::zeroed();
        libc::sigaction(signal, ptr::null(), &mut current);
        current.sa_sigaction
    }
}

pub(super) fn is_handled_by(signal: c_int, handler: Handler) -> bool {
    disposition(signal) == handler as libc::sighandler_t
}

/// Installs `handler` unless the program handles or ignores the signal, and returns whether it is
/// now the handler.
///
/// # Safety
/// The handler is async-signal-safe.
pub(super) unsafe fn claim(signal: c_int, handler: Handler) -> bool {
    if disposition(signal) == libc::SIG_DFL {
        // SAFETY: zeros are a valid `sigaction` with an empty mask, and the caller's promise.
        unsafe {
            let mut action: libc::sigaction = mem::zeroed();
            action.sa_sigaction = handler as libc::sighandler_t;
            action.sa_flags = libc::SA_SIGINFO | libc::SA_RESTART | libc::SA_ONSTACK;
            libc::sigaction(signal, &action, ptr::null_mut());
        }
    }
    is_handled_by(signal, handler)
}

pub(super) fn restore_default(signal: c_int) {
    // SAFETY: the default action runs no code of ours.
    unsafe { libc::signal(signal, libc::SIG_DFL) };
}

/// Runs the body of a handler, which must leave `errno` as the interrupted code had it.
pub(super) fn keeping_errno(body: impl FnOnce()) {
    // SAFETY: the location is this thread's, and lives as long as it does.
    unsafe {
        let errno = libc::__errno_location().read();
        body();
        libc::__errno_location().write(errno);
    }
}
