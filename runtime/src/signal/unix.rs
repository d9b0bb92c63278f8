//! Waiting for any Unix signal.

use std::ffi::c_int;
use std::future::poll_fn;
use std::io;
use std::task::{Context, Poll};

use super::listener::Listener;
use crate::sys::signal_numbers as numbers;

/// Which signal to listen for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct SignalKind(c_int);

impl SignalKind {
    /// The signal with this number.
    pub const fn from_raw(signum: c_int) -> Self {
        Self(signum)
    }

    /// The signal's number.
    pub const fn as_raw_value(&self) -> c_int {
        self.0
    }

    /// `SIGALRM`: a real-time timer has expired.
    pub const fn alarm() -> Self {
        Self(numbers::SIGALRM)
    }

    /// `SIGCHLD`: a child process has changed state.
    pub const fn child() -> Self {
        Self(numbers::SIGCHLD)
    }

    /// `SIGHUP`: the terminal has gone, or by custom, reload the configuration.
    pub const fn hangup() -> Self {
        Self(numbers::SIGHUP)
    }

    /// `SIGINFO`: a request from the keyboard for the program's status.
    #[cfg(any(
        target_os = "dragonfly",
        target_os = "freebsd",
        target_os = "illumos",
        target_os = "macos",
        target_os = "netbsd",
        target_os = "openbsd"
    ))]
    pub const fn info() -> Self {
        Self(numbers::SIGINFO)
    }

    /// `SIGINT`: Ctrl-C.
    pub const fn interrupt() -> Self {
        Self(numbers::SIGINT)
    }

    /// `SIGIO`: a descriptor is ready.
    pub const fn io() -> Self {
        Self(numbers::SIGIO)
    }

    /// `SIGPIPE`: a write found no reader.
    pub const fn pipe() -> Self {
        Self(numbers::SIGPIPE)
    }

    /// `SIGQUIT`: quit and dump core.
    pub const fn quit() -> Self {
        Self(numbers::SIGQUIT)
    }

    /// `SIGTERM`: a request to stop.
    pub const fn terminate() -> Self {
        Self(numbers::SIGTERM)
    }

    /// `SIGUSR1`: whatever the program says it means.
    pub const fn user_defined1() -> Self {
        Self(numbers::SIGUSR1)
    }

    /// `SIGUSR2`: whatever the program says it means.
    pub const fn user_defined2() -> Self {
        Self(numbers::SIGUSR2)
    }

    /// `SIGWINCH`: the terminal has changed size.
    pub const fn window_change() -> Self {
        Self(numbers::SIGWINCH)
    }
}

impl From<c_int> for SignalKind {
    fn from(signum: c_int) -> Self {
        Self(signum)
    }
}

impl From<SignalKind> for c_int {
    fn from(kind: SignalKind) -> Self {
        kind.0
    }
}

/// Starts listening for `kind`. Every listener, in every runtime, hears every signal from then on.
///
/// ```
/// use runtime::signal::unix::{SignalKind, signal};
///
/// # runtime::block_on(async {
/// let mut hangups = signal(SignalKind::hangup())?;
/// # signal_hook::low_level::raise(libc::SIGHUP)?;
/// while hangups.recv().await.is_some() {
///     println!("reloading");
/// #   break;
/// }
/// # std::io::Result::Ok(()) }).unwrap();
/// ```
///
/// # Errors
/// If there is no such signal, or it cannot be handled safely: `SIGKILL`, `SIGSTOP`, `SIGILL`,
/// `SIGFPE` and `SIGSEGV`.
///
/// # Panics
/// Outside a runtime.
#[track_caller]
pub fn signal(kind: SignalKind) -> io::Result<Signal> {
    Listener::in_runtime(kind.0).map(Signal)
}

/// A listener for one kind of signal, from [`signal`]. It can be awaited on any runtime or executor.
#[derive(Debug)]
#[must_use = "signals are heard only while this is kept"]
pub struct Signal(Listener);

impl Signal {
    /// Waits for a signal. All that have come since the last call count as one. It never returns
    /// `None`.
    ///
    /// # Cancel safety
    /// If it is cancelled, no signal was consumed.
    pub async fn recv(&mut self) -> Option<()> {
        poll_fn(|cx| self.poll_recv(cx)).await
    }

    /// The polling form of [`recv`](Self::recv).
    pub fn poll_recv(&mut self, cx: &mut Context<'_>) -> Poll<Option<()>> {
        self.0.poll_recv(cx)
    }
}
