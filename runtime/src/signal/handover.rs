//! Keeps a signal that comes between one listener and the next.
//!
//! `loop { select! { _ = ctrl_c() => break, .. } }` makes a new listener on each round. The handler
//! stays installed in between, so a signal there would otherwise do nothing at all.

use std::collections::BTreeMap;
use std::ffi::c_int;
use std::io;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use signal_hook::SigId;
use signal_hook::low_level::unregister;

use crate::plumbing::Unpoison;

/// After a longer gap, the new listener is no successor, and the signal is old news.
const LONGEST_GAP: Duration = Duration::from_secs(1);

/// Something that the handler does, for as long as this is kept.
pub(super) struct Action(pub(super) SigId);

impl Action {
    pub(super) fn set(signal: c_int, flag: &Arc<AtomicBool>) -> io::Result<Self> {
        signal_hook::flag::register(signal, flag.clone()).map(Self)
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

static AUDIENCES: Mutex<BTreeMap<c_int, Audience>> = Mutex::new(BTreeMap::new());

/// Counts one listener. Make it after the listener's actions, and drop it before them.
pub(super) struct Listening(c_int);

impl Listening {
    /// Sets `heard` if the signal has come since the last listener left, a moment ago.
    pub(super) fn begin(signal: c_int, heard: &AtomicBool) -> Self {
        let mut audiences = AUDIENCES.lock().unpoison();
        let audience = audiences.entry(signal).or_default();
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
        let audience = audiences.entry(self.0).or_default();
        audience.listeners -= 1;
        if audience.listeners == 0 {
            let (began, heard) = (Instant::now(), Arc::default());
            audience.gap =
                Action::set(self.0, &heard).ok().map(|_action| Gap { began, heard, _action });
        }
    }
}
