//! Reads and sets what a signal does. All but [`add`] is async-signal-safe, and leaves `errno` alone.
//!
//! Every handler runs on the alternate stack, if its thread has one. Go code in the process needs that.
//! That stack has no room for one handler inside another, so each blocks all other signals.

use std::ffi::{c_int, c_void};
use std::{io, mem, ptr};

pub(in crate::sys) type Handler = extern "C" fn(c_int, *mut libc::siginfo_t, *mut c_void);

fn current(signal: c_int) -> libc::sigaction {
    // SAFETY: zeros are a valid `sigaction`, and with no new action the call only reads.
    unsafe {
        let mut current: libc::sigaction = mem::zeroed();
        libc::sigaction(signal, ptr::null(), &mut current);
        current
    }
}

pub(super) fn is_handled_by(signal: c_int, handler: Handler) -> bool {
    current(signal).sa_sigaction == handler as libc::sighandler_t
}

/// Adds `action` to what the signal does, for good. Any earlier handler is still called.
///
/// # Safety
/// The action is async-signal-safe.
pub(super) unsafe fn add(
    signal: c_int,
    action: impl Fn() + Send + Sync + 'static,
) -> io::Result<()> {
    // SAFETY: the caller's promise.
    unsafe { signal_hook_registry::register(signal, action) }?;
    let mut installed = current(signal);
    installed.sa_flags |= libc::SA_ONSTACK;
    // SAFETY: the handler is the one that was there.
    unsafe {
        libc::sigfillset(&mut installed.sa_mask);
        libc::sigaction(signal, &installed, ptr::null_mut());
    }
    Ok(())
}

/// Installs `handler` unless the program handles or ignores the signal, and returns whether it is
/// now the handler.
///
/// # Safety
/// The handler is async-signal-safe.
pub(in crate::sys) unsafe fn claim(signal: c_int, handler: Handler) -> bool {
    if current(signal).sa_sigaction == libc::SIG_DFL {
        // SAFETY: zeros are a valid `sigaction`, and the caller's promise.
        unsafe {
            let mut action: libc::sigaction = mem::zeroed();
            action.sa_sigaction = handler as libc::sighandler_t;
            action.sa_flags = libc::SA_SIGINFO | libc::SA_RESTART | libc::SA_ONSTACK;
            libc::sigfillset(&mut action.sa_mask);
            libc::sigaction(signal, &action, ptr::null_mut());
        }
    }
    is_handled_by(signal, handler)
}

pub(super) fn restore_default(signal: c_int) {
    // SAFETY: the default action runs no code of ours.
    unsafe { libc::signal(signal, libc::SIG_DFL) };
}

/// Keeps a thread of ours from taking a signal that the program's own threads have blocked.
pub(super) fn block_all() {
    // SAFETY: the set is filled before it is read.
    unsafe {
        let mut all = mem::zeroed();
        libc::sigfillset(&mut all);
        libc::pthread_sigmask(libc::SIG_BLOCK, &all, ptr::null_mut());
    }
}
