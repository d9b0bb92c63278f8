//! Learns where a run's panics happen, which only a panic hook is told.

use std::cell::RefCell;
use std::panic;
use std::sync::Once;

use crate::plumbing::Defer;
use crate::task_cell::panic_log;

struct Watch {
    /// The program's own hook is not called.
    is_quiet: bool,
    /// Each panic's message and place.
    seen: Vec<(String, String)>,
}

thread_local!(static WATCH: RefCell<Option<Watch>> = const { RefCell::new(None) });

/// Runs `f`, in which [`place_of`] works. Other threads' panics are reported as ever.
pub(super) fn watching<R>(is_quiet: bool, f: impl FnOnce() -> R) -> R {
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
    let mut outer = WATCH.replace(Some(Watch { is_quiet, seen: Vec::new() }));
    let _restore = Defer(|| WATCH.set(outer.take()));
    f()
}

/// Returns whether to keep quiet, if this thread is watched.
fn note(info: &panic::PanicHookInfo<'_>) -> Option<bool> {
    let note = |watch: &RefCell<Option<Watch>>| {
        let mut watch = watch.try_borrow_mut().ok()?;
        let watch = watch.as_mut()?;
        let message = panic_log::message(info.payload()).to_owned();
        watch.seen.push((message, info.location()?.to_string()));
        Some(watch.is_quiet)
    };
    WATCH.try_with(note).ok()?
}

/// Where the latest panic with this message was, unless the program has since replaced the hook.
pub(super) fn place_of(message: &str) -> Option<String> {
    WATCH.with_borrow(|watch| {
        let (_, place) = watch.as_ref()?.seen.iter().rfind(|seen| seen.0 == message)?;
        Some(place.clone())
    })
}
