//! Waiting for any Unix signal.
//!
//! Each listener has a socket pair of its own, to which the handler writes a byte. So there is no
//! thread, and no runtime depends on another. A forked child inherits the handler and the pair, so
//! the byte only wakes the listener. The signal itself is a flag in memory, which is not shared.

use std::ffi::c_int;
use std::io::{self, Read};
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::task::{Context, Poll};

use signal_hook_registry::FORBIDDEN;

use super::handover::{Action, Listening};
use crate::io::{Direction, Interest, Kind, Registration, current_sources};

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
        Self(libc::SIGALRM)
    }

    /// `SIGCHLD`: a child process has changed state.
    pub const fn child() -> Self {
        Self(libc::SIGCHLD)
    }

    /// `SIGHUP`: the terminal has gone, or by custom, reload the configuration.
    pub const fn hangup() -> Self {
        Self(libc::SIGHUP)
    }

    /// `SIGINT`: Ctrl-C.
    pub const fn interrupt() -> Self {
        Self(libc::SIGINT)
    }

    /// `SIGIO`: a descriptor is ready.
    pub const fn io() -> Self {
        Self(libc::SIGIO)
    }

    /// `SIGPIPE`: a write found no reader.
    pub const fn pipe() -> Self {
        Self(libc::SIGPIPE)
    }

    /// `SIGQUIT`: quit and dump core.
    pub const fn quit() -> Self {
        Self(libc::SIGQUIT)
    }

    /// `SIGTERM`: a request to stop.
    pub const fn terminate() -> Self {
        Self(libc::SIGTERM)
    }

    /// `SIGUSR1`: whatever the program says it means.
    pub const fn user_defined1() -> Self {
        Self(libc::SIGUSR1)
    }

    /// `SIGUSR2`: whatever the program says it means.
    pub const fn user_defined2() -> Self {
        Self(libc::SIGUSR2)
    }

    /// `SIGWINCH`: the terminal has changed size.
    pub const fn window_change() -> Self {
        Self(libc::SIGWINCH)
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
/// If the only listener was dropped less than a second ago, this one also hears a signal that has
/// come since. So a loop that makes a new one on each round misses none in between.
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
    let sources = current_sources();
    if kind.0 <= 0 || FORBIDDEN.contains(&kind.0) {
        return Err(io::Error::other(format!("signal {} cannot be listened for", kind.0)));
    }
    let (receiver, sender) = UnixStream::pair()?;
    receiver.set_nonblocking(true)?;
    sender.set_nonblocking(true)?;
    let registration =
        Registration::new(sources, receiver.as_raw_fd(), Interest::READABLE, Kind::Socket)?;
    let heard = Arc::new(AtomicBool::new(false));
    // The handler runs its actions in the order of their registration.
    let set_flag = Action::set(kind.0, &heard).map_err(io::Error::other)?;
    let wake = Action::wake(kind.0, sender)?;
    let _listening = Listening::begin(kind.0, &heard);
    Ok(Signal { _listening, _actions: [wake, set_flag], registration, receiver, heard, kind })
}

/// A listener for one kind of signal, from [`signal`]. It holds two descriptors.
#[must_use = "signals are heard only while this is kept"]
pub struct Signal {
    _listening: Listening,
    /// Early, so that the sending end closes while the receiving end is still open.
    _actions: [Action; 2],
    registration: Registration,
    receiver: UnixStream,
    heard: Arc<AtomicBool>,
    kind: SignalKind,
}

impl Signal {
    /// Waits for a signal. All that have come since the last call count as one. Returns `None` once
    /// the runtime has shut down.
    ///
    /// # Cancel safety
    /// If it is cancelled, no signal was consumed.
    pub async fn recv(&mut self) -> Option<()> {
        self.registration.async_io(Interest::READABLE, || self.take()).await.ok()
    }

    /// The polling form of [`recv`](Self::recv).
    pub fn poll_recv(&mut self, cx: &mut Context<'_>) -> Poll<Option<()>> {
        self.registration.poll_io(cx, Direction::Read, || self.take()).map(Result::ok)
    }

    fn take(&self) -> io::Result<()> {
        let mut bytes = [0; 256];
        while (&self.receiver).read(&mut bytes).is_ok_and(|count| count == bytes.len()) {}
        if self.heard.swap(false, SeqCst) { Ok(()) } else { Err(io::ErrorKind::WouldBlock.into()) }
    }
}

impl std::fmt::Debug for Signal {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Signal").field(&self.kind).finish()
    }
}
