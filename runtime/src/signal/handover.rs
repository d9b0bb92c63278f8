//! Keeps a signal that comes between one listener and the next.
//!
//! `loop { select! { _ = ctrl_c() => break, .. } }` makes a new listener on each round. The handler
//! stays installed in between, so a signal there would otherwise do nothing at all.

use std::ffi::c_int;
use std::io::{self, Write};
use std::os::unix::net::UnixStream;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use signal_hook_registry::{SigId, register, unregister};

use crate::plumbing::Unpoison;

/// After a longer gap, the new listener is no successor, and the signal is old news.
const LONGEST_GAP: Duration = Duration::from_secs(1);

/// Something that the handler does, for as long as this is kept.
pub(super) struct Action(SigId);

#[expect(unsafe_code, reason = "they run in a signal handler")]
impl Action {
    /// Sets `flag`.
    pub(super) fn set(signal: c_int, flag: &Arc<AtomicBool>) -> io::Result<Self> {
        let flag = flag.clone();
        // SAFETY: an atomic store is async-signal-safe.
        unsafe { register(signal, move || flag.store(true, SeqCst)) }.map(Self)
    }

    /// Writes a byte to `socket`, which does not block. If it is full, its reader is awake already.
    pub(super) fn wake(signal: c_int, socket: UnixStream) -> io::Result<Self> {
        // SAFETY: it makes one system call, which is async-signal-safe, and does not allocate.
        unsafe { register(signal, move || _ = (&socket).write(&[0])) }.map(Self)
    }
}

impl Drop for Action {
    fn drop(&mut self) {
        unregister(self.0);
    }
}

#[derive(Default)]
struct Audience {
    listeners: usize,
    gap: Option<Gap>,
}

struct Gap {
    began: Instant,
    heard: Arc<AtomicBool>,
    _action: Action,
}

/// By the signal's number.
static AUDIENCES: Mutex<Vec<Audience>> = Mutex::new(Vec::new());

/// Counts one listener. Make it after the listener's actions, and drop it before them.
pub(super) struct Listening(c_int);

impl Listening {
    /// Sets `heard` if the signal has come since the last listener left, a moment ago.
    pub(super) fn begin(signal: c_int, heard: &AtomicBool) -> Self {
        let mut audiences = AUDIENCES.lock().unpoison();
        let len = audiences.len().max(signal as usize + 1);
        audiences.resize_with(len, Audience::default);
        let audience = &mut audiences[signal as usize];
        audience.listeners += 1;
        if let Some(gap) = audience.gap.take().filter(|gap| gap.began.elapsed() < LONGEST_GAP) {
            heard.fetch_or(gap.heard.load(SeqCst), SeqCst);
        }
        Self(signal)
    }
}

impl Drop for Listening {
    fn drop(&mut self) {
        let mut audiences = AUDIENCES.lock().unpoison();
        let audience = &mut audiences[self.0 as usize];
        audience.listeners -= 1;
        if audience.listeners == 0 {
            let (began, heard) = (Instant::now(), Arc::default());
            audience.gap =
                Action::set(self.0, &heard).ok().map(|_action| Gap { began, heard, _action });
        }
    }
}
