//! The operating system's queue of events. Any number of threads may wait on it at once, and each
//! event goes to one of them.

#[cfg(all(target_os = "linux", not(any(turnstile_portable, turnstile_loom))))]
#[expect(unsafe_code, reason = "mio has no timerfd, and lets only one thread wait")]
#[path = "linux.rs"]
mod system;
#[cfg(not(any(all(target_os = "linux", not(turnstile_portable)), turnstile_loom)))]
#[path = "portable.rs"]
mod system;
#[cfg(turnstile_loom)]
#[path = "model.rs"]
mod system;

use mio::Token;
pub(crate) use system::{Batch, Poller};

/// The token of the event that [`Poller::interrupt`] causes.
pub(crate) const INTERRUPT: Token = Token(usize::MAX);

/// Each rings once for each time that it is set, as an event with its token.
#[derive(Clone, Copy)]
pub(crate) enum Alarm {
    Timers,
    /// The scheduler's own.
    Watchdog,
}

impl Alarm {
    #[cfg(not(turnstile_loom))]
    const ALL: [Self; 2] = [Self::Timers, Self::Watchdog];

    pub(crate) const fn token(self) -> Token {
        Token(INTERRUPT.0 - 1 - self as usize)
    }
}

/// What the system said of one resource. The fields mean what mio's methods do.
#[derive(Clone, Copy, Default)]
pub(crate) struct Event {
    pub(crate) readable: bool,
    pub(crate) writable: bool,
    pub(crate) read_closed: bool,
    pub(crate) write_closed: bool,
    pub(crate) priority: bool,
    pub(crate) error: bool,
}
