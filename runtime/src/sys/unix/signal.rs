//! The handler behind every listener, and the thread that it wakes.

#![cfg_attr(not(feature = "signal"), allow(dead_code, unused_imports))]

use std::io;

use super::handler;
use super::signal_thread::{SignalThread, User};
use crate::sys::signal::{deliver_signals, raise};

pub(crate) mod numbers {
    #[cfg(any(
        target_os = "dragonfly",
        target_os = "freebsd",
        target_os = "illumos",
        target_os = "macos",
        target_os = "netbsd",
        target_os = "openbsd"
    ))]
    pub(crate) use libc::SIGINFO;
    pub(crate) use libc::{
        SIGALRM, SIGCHLD, SIGHUP, SIGINT, SIGIO, SIGPIPE, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2,
        SIGWINCH,
    };
}

static RELAY: SignalThread = SignalThread::new("turnstile-signal", deliver_signals);

/// A claim on the thread that wakes listeners.
pub(crate) struct SignalRelay(User);

impl SignalRelay {
    pub(crate) fn new() -> Self {
        Self(RELAY.user())
    }

    /// Starts the thread, unless it is running.
    pub(crate) fn start(&self) -> io::Result<()> {
        self.0.start()
    }
}

pub(in crate::sys) fn can_handle(signal: i32) -> bool {
    signal > 0 && !signal_hook_registry::FORBIDDEN.contains(&signal)
}

pub(in crate::sys) fn handle(signal: i32) -> io::Result<()> {
    let action = move || {
        raise(signal);
        RELAY.wake();
    };
    // SAFETY: both calls are async-signal-safe.
    unsafe { handler::add(signal, action) }.map_err(io::Error::other)
}
