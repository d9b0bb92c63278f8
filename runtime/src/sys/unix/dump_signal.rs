//! Prints a dump on a signal. The process has one thread for that, while any runtime wants it.
//!
//! A handler only sets a bit in one word, and wakes the thread.

use std::ffi::{c_int, c_void};
use std::io;
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, OnceLock};

use super::handler::{self, Handler};
use super::signal_thread::{SignalThread, User};
use crate::plumbing::{Unpoison, contain_panic};
use crate::sys::DumpSignal;

const DUMP: u8 = 1;
/// Dump, and then end the process.
const QUIT: u8 = 2;

static REQUESTS: AtomicU8 = AtomicU8::new(0);
static PRINT: OnceLock<fn()> = OnceLock::new();
static THREAD: SignalThread = SignalThread::new("turnstile-dump", serve);

/// A function may have several addresses, and this one is compared.
static ON_QUIT: Handler = on_quit;

/// How many guards there are, and the signals that ask for a dump. Those stay caught, so that a
/// late one kills nothing.
static GUARDS: Mutex<(usize, Vec<DumpSignal>)> = Mutex::new((0, Vec::new()));

/// Keeps the dump available.
pub(crate) struct DumpGuard {
    _thread: User,
}

/// Has `print` called on `signal`. With `on_quit` it is also called on SIGQUIT, before that ends the
/// process, unless the program handles or ignores SIGQUIT.
pub(crate) fn dump_on_signal(
    signal: Option<DumpSignal>,
    on_quit: bool,
    print: fn(),
) -> io::Result<DumpGuard> {
    PRINT.get_or_init(|| print);
    let thread = THREAD.user();
    let (guards, caught) = &mut *GUARDS.lock().unpoison();
    if *guards == 0 {
        REQUESTS.store(0, Relaxed);
    }
    thread.start()?;
    if let Some(signal) = signal.filter(|signal| !caught.contains(signal)) {
        let number = match signal {
            DumpSignal::Quit => libc::SIGQUIT,
            DumpSignal::User1 => libc::SIGUSR1,
            DumpSignal::User2 => libc::SIGUSR2,
        };
        // SAFETY: `request` is async-signal-safe.
        unsafe { handler::add(number, || _ = request(DUMP)) }?;
        caught.push(signal);
    }
    if on_quit {
        // SAFETY: the handler is async-signal-safe.
        unsafe { handler::claim(libc::SIGQUIT, ON_QUIT) };
    }
    *guards += 1;
    Ok(DumpGuard { _thread: thread })
}

impl Drop for DumpGuard {
    fn drop(&mut self) {
        let (guards, _) = &mut *GUARDS.lock().unpoison();
        *guards -= 1;
        if *guards == 0 && handler::is_handled_by(libc::SIGQUIT, ON_QUIT) {
            handler::restore_default(libc::SIGQUIT);
        }
    }
}

fn serve() {
    let requests = REQUESTS.fetch_and(!DUMP, Relaxed);
    if let Some(&print) = PRINT.get().filter(|_| requests != 0) {
        contain_panic(print);
    }
    if requests & QUIT != 0 {
        quit();
    }
}

/// Returns whether the thread will act on this request, and had not been asked already.
fn request(bit: u8) -> bool {
    let is_new = REQUESTS.fetch_or(bit, Relaxed) & bit == 0;
    THREAD.wake() && is_new
}

extern "C" fn on_quit(_: c_int, _: *mut libc::siginfo_t, _: *mut c_void) {
    // A handler that the program has installed since may pass the signal on to this one.
    // Otherwise a second signal ends the process at once, in case the dump is stuck too.
    if handler::is_handled_by(libc::SIGQUIT, ON_QUIT) && !request(QUIT) {
        quit();
    }
}

/// Ends the process as SIGQUIT would have.
fn quit() {
    handler::restore_default(libc::SIGQUIT);
    // SAFETY: neither call takes a pointer.
    unsafe { libc::kill(libc::getpid(), libc::SIGQUIT) };
}
