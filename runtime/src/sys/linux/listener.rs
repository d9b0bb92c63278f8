//! The thread that prints a dump on a signal. The process has one, while any runtime wants it.
//!
//! A handler only sets a bit in one word and wakes the thread through a futex. Every change to the
//! word is a read-modify-write, and it publishes no other data.

use std::ffi::{c_int, c_void};
use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64};
use std::thread::{self, JoinHandle};
use std::{io, process, ptr};

use super::signal::{self, Handler};
use crate::plumbing::{Unpoison, contain_panic};

const LISTENING: u32 = 1;
const DUMP: u32 = 2;
/// Dump, and then end the process.
const QUIT: u32 = 4;

static WORD: AtomicU32 = AtomicU32::new(0);
/// The process that has the thread. A forked child has the handlers but not the thread.
static PROCESS: AtomicU32 = AtomicU32::new(0);
/// The signals that set `DUMP`, one bit each. They stay caught, so that a late one kills nothing.
static CAUGHT: AtomicU64 = AtomicU64::new(0);

/// A function may have several addresses, and this one is compared.
static ON_QUIT: Handler = on_quit;

/// How many listeners there are, and their thread.
static THREAD: Mutex<(usize, Option<JoinHandle<()>>)> = Mutex::new((0, None));

pub(crate) struct Listener(());

impl Listener {
    /// Has `dump` called on `signal`. With `on_quit` it is also called on SIGQUIT, before that ends
    /// the process, unless the program handles or ignores SIGQUIT.
    pub(crate) fn start(signal: Option<c_int>, on_quit: bool, dump: fn()) -> io::Result<Self> {
        let (listeners, thread) = &mut *THREAD.lock().unpoison();
        if let Some(signal) = signal.filter(|signal| CAUGHT.load(Relaxed) & 1 << signal == 0) {
            // SAFETY: `request` is async-signal-safe. The registry still calls any earlier handler.
            unsafe { signal_hook_registry::register(signal, || _ = request(DUMP)) }?;
            CAUGHT.fetch_or(1 << signal, Relaxed);
        }
        if thread.is_none() {
            PROCESS.store(process::id(), Relaxed);
            WORD.swap(LISTENING, Relaxed);
            let builder = thread::Builder::new().name("turnstile-dump".into());
            let started = builder.spawn(move || listen(dump));
            *thread = Some(started.inspect_err(|_| _ = WORD.swap(0, Relaxed))?);
        }
        if on_quit {
            // SAFETY: the handler is async-signal-safe.
            unsafe { signal::claim(libc::SIGQUIT, ON_QUIT) };
        }
        *listeners += 1;
        Ok(Self(()))
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        let (listeners, thread) = &mut *THREAD.lock().unpoison();
        *listeners -= 1;
        if let Some(thread) = thread.take_if(|_| *listeners == 0) {
            if signal::is_handled_by(libc::SIGQUIT, ON_QUIT) {
                signal::restore_default(libc::SIGQUIT);
            }
            WORD.fetch_and(!LISTENING, Relaxed);
            futex(libc::FUTEX_WAKE, 1);
            let _ = thread.join();
        }
    }
}

fn listen(dump: fn()) {
    loop {
        let word = WORD.fetch_and(!DUMP, Relaxed);
        if word & (DUMP | QUIT) != 0 {
            contain_panic(dump);
        }
        if word & QUIT != 0 {
            return quit();
        } else if word & LISTENING == 0 {
            return;
        }
        futex(libc::FUTEX_WAIT, LISTENING);
    }
}

/// Returns whether the thread will act on this request, and had not been asked already.
fn request(bit: u32) -> bool {
    if PROCESS.load(Relaxed) != process::id() {
        return false;
    }
    let before = WORD.fetch_or(bit, Relaxed);
    futex(libc::FUTEX_WAKE, 1);
    before & (LISTENING | bit) == LISTENING
}

extern "C" fn on_quit(_: c_int, _: *mut libc::siginfo_t, _: *mut c_void) {
    signal::keeping_errno(|| {
        // A handler that the program has installed since may pass the signal on to this one.
        // Otherwise a second signal ends the process at once, in case the dump is stuck too.
        if signal::is_handled_by(libc::SIGQUIT, ON_QUIT) && !request(QUIT) {
            quit();
        }
    });
}

/// Ends the process as SIGQUIT would have.
fn quit() {
    signal::restore_default(libc::SIGQUIT);
    // SAFETY: neither call takes a pointer.
    unsafe { libc::kill(libc::getpid(), libc::SIGQUIT) };
}

fn futex(operation: c_int, value: u32) {
    let (operation, no_timeout) = (operation | libc::FUTEX_PRIVATE_FLAG, ptr::null::<c_void>());
    // SAFETY: the word is static, and waiting and waking only read it.
    unsafe { libc::syscall(libc::SYS_futex, WORD.as_ptr(), operation, value, no_timeout) };
}
