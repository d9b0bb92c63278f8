//! Learns where a run's panics happen, which only a panic hook is told.

use std::cell::RefCell;
use std::panic;
use std::sync::Once;

use crate::plumbing::Defer;
use crate::task_cell::panic_log;

struct Capture {
    /// The program's own hook is not called.
    is_quiet: bool,
    /// Each panic's message and place.
    seen: Vec<(String, String)>,
}

thread_local!(static CAPTURE: RefCell<Option<Capture>> = const { RefCell::new(None) });

/// Runs `f`, in which [`place_of`] works. Other threads' panics are reported as ever.
pub(super) fn capturing<R>(is_quiet: bool, f: impl FnOnce() -> R) -> R {
    static HOOK: Once = Once::new();
    if !std::thread::panicking() {
        HOOK.call_once(|| {
            let report = panic::take_hook();
            panic::set_hook(Box::new(move |info| {
                if note(info) != Some(true) {
                    report(info);
                }
            }));
        });
    }
    let mut outer = CAPTURE.replace(Some(Capture { is_quiet, seen: Vec::new() }));
    let _restore = Defer(|| CAPTURE.set(outer.take()));
    f()
}

/// Returns whether to keep quiet, if this thread is capturing.
fn note(info: &panic::PanicHookInfo<'_>) -> Option<bool> {
    let note = |capture: &RefCell<Option<Capture>>| {
        let mut capture = capture.try_borrow_mut().ok()?;
        let capture = capture.as_mut()?;
        let message = panic_log::message(info.payload()).to_owned();
        capture.seen.push((message, info.location()?.to_string()));
        Some(capture.is_quiet)
    };
    CAPTURE.try_with(note).ok()?
}

/// Where the latest panic with this message was, unless the program has since replaced the hook.
pub(super) fn place_of(message: &str) -> Option<String> {
    CAPTURE.with_borrow(|capture| {
        let (_, place) = capture.as_ref()?.seen.iter().rfind(|seen| seen.0 == message)?;
        Some(place.clone())
    })
}
