//! Takes the stack of another thread.
//!
//! No unwinder is async-signal-safe, so the handler does not unwind. It has the kernel copy the
//! thread's registers and stack into a socket, and the asking thread unwinds the copy. A bad address
//! is then an error from a system call and not a fault, and the threads share one word.

#[cfg_attr(target_arch = "x86_64", path = "x86_64.rs")]
#[cfg_attr(target_arch = "aarch64", path = "aarch64.rs")]
mod arch;
mod unwind;

use std::ffi::{c_int, c_void};
use std::io::Read;
use std::os::fd::{FromRawFd, IntoRawFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::time::{Duration, Instant};
use std::{fs, process, ptr};

pub(crate) use arch::stack_pointer;
use arch::{REGISTERS, STACK_POINTER};
use unwind::Unwound;

use crate::plumbing::Unpoison;
use crate::sys::os::handler::{self, Handler};

/// It is ignored by default, debuggers pass it on, and few programs have a use for it.
const SIGNAL: c_int = libc::SIGURG;
const MAX_BYTES: usize = 1 << 20;
/// A thread that has the signal blocked, or is in an uninterruptible call, never answers.
const TIMEOUT: Duration = Duration::from_secs(1);

/// A thread's id above a socket's descriptor. Whoever swaps it for zero owns the descriptor.
static REQUEST: AtomicU64 = AtomicU64::new(0);
/// Where to stop copying. Any value is safe.
static TOP: AtomicUsize = AtomicUsize::new(0);

/// A function may have several addresses, and this one is compared.
static ON_REQUEST: Handler = on_request;

/// What the handler sends before the stack: the registers, and 1 if they are a handler's too.
type Saved = [u64; REGISTERS + 1];

/// The kernel's number for this thread. It is async-signal-safe.
pub(crate) fn thread_id() -> i32 {
    // SAFETY: it takes no arguments and cannot fail.
    unsafe { libc::syscall(libc::SYS_gettid) as i32 }
}

/// The return addresses of `thread`, innermost first, up to the frame whose stack pointer is `top`.
/// The error says why there are none.
pub(crate) fn stack_of(thread: i32, top: usize) -> Result<Vec<usize>, &'static str> {
    static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
    let _turn = ONE_AT_A_TIME.lock().unpoison();
    let start = Instant::now();
    loop {
        // A handler's stack does not lead back to the code that it interrupted, so wait for its end.
        let Unwound { frames, is_in_handler } = sample(thread, top)?;
        if !is_in_handler || start.elapsed() >= TIMEOUT {
            return Ok(frames);
        }
        std::thread::sleep(Duration::from_millis(5));
    }
}

fn sample(thread: i32, top: usize) -> Result<Unwound, &'static str> {
    if is_in_timed_socket_call(thread) == Some(true) {
        return Err("it is in a blocking socket call with a time limit, which a signal would fail");
    }
    // SAFETY: the handler is async-signal-safe.
    if !unsafe { handler::claim(SIGNAL, ON_REQUEST) } {
        return Err("the program has its own use for SIGURG");
    }
    let (mut ours, theirs) = UnixStream::pair().map_err(|_| "no descriptor was free")?;
    let _ = ours.set_read_timeout(Some(TIMEOUT));
    let _ = theirs.set_write_timeout(Some(TIMEOUT));
    // It must never grow, since the thread may be interrupted while it has the allocator's lock.
    let mut copy = Vec::with_capacity(2 * size_of::<Saved>() + MAX_BYTES);
    TOP.store(top, Relaxed);
    // The system call orders these stores before the handler.
    REQUEST.store((thread as u64) << 32 | theirs.into_raw_fd() as u64, Relaxed);
    // SAFETY: it takes no pointer. If the thread has ended and another has its id, that one answers.
    unsafe { libc::syscall(libc::SYS_tgkill, process::id(), thread, SIGNAL) };
    let _keeps_what_came_before_the_timeout = ours.read_to_end(&mut copy);
    if let unanswered @ 1.. = REQUEST.swap(0, Relaxed) {
        // SAFETY: the swap made it ours again.
        drop(unsafe { OwnedFd::from_raw_fd(unanswered as c_int) });
    }
    let (saved, stack) = copy.split_at_checked(size_of::<Saved>()).ok_or("it did not answer")?;
    let word = |index: usize| u64::from_ne_bytes(saved.as_chunks().0[index]);
    let mut unwound = unwind::unwind(std::array::from_fn(word), stack);
    unwound.is_in_handler |= word(REGISTERS) == 1;
    Ok(unwound)
}

extern "C" fn on_request(_: c_int, _: *mut libc::siginfo_t, context: *mut c_void) {
    let request = REQUEST.load(Relaxed);
    if context.is_null()
        || request >> 32 != thread_id() as u64
        || REQUEST.compare_exchange(request, 0, Relaxed, Relaxed).is_err()
    {
        return;
    }
    let (socket, context) = (request as c_int, context.cast::<libc::ucontext_t>());
    // SAFETY: a handler with `SA_SIGINFO` is given the interrupted context. The kernel's is shorter
    // than libc's type, so only these two fields are borrowed.
    let (registers, alternate) =
        unsafe { (arch::registers(&(*context).uc_mcontext), &(*context).uc_stack) };
    let bottom = registers[STACK_POINTER] as usize;
    let is_in_handler = bottom.wrapping_sub(alternate.ss_sp.addr()) < alternate.ss_size;
    let mut saved: Saved = [is_in_handler.into(); REGISTERS + 1];
    saved[..REGISTERS].copy_from_slice(&registers);
    // SAFETY: `errno` is this thread's, and the exchange made the socket ours. It is shut down first,
    // since a forked child may have a copy.
    unsafe {
        let errno = libc::__errno_location().read();
        send(socket, saved.as_ptr().expose_provenance(), size_of::<Saved>());
        send(socket, bottom, TOP.load(Relaxed).wrapping_sub(bottom).min(MAX_BYTES));
        libc::syscall(libc::SYS_shutdown, socket, libc::SHUT_WR);
        libc::syscall(libc::SYS_close, socket);
        libc::__errno_location().write(errno);
    }
}

/// Sends as much of this range of memory as is mapped. It goes round libc, whose `send` is a point
/// of cancellation and is checked by sanitizers.
fn send(socket: c_int, address: usize, len: usize) {
    let no_address = ptr::null::<c_void>();
    // SAFETY: only the kernel reads the memory, and it checks the range.
    unsafe {
        libc::syscall(libc::SYS_sendto, socket, address, len, libc::MSG_NOSIGNAL, no_address, 0);
    }
}

/// The kernel restarts no call on a socket that has a time limit, and few callers expect `EINTR`.
fn is_in_timed_socket_call(thread: i32) -> Option<bool> {
    use libc::*;
    let call = fs::read_to_string(format!("/proc/self/task/{thread}/syscall")).ok()?;
    let mut fields = call.split_whitespace();
    #[expect(non_upper_case_globals, reason = "libc's names")]
    let option = match fields.next()?.parse().ok()? {
        SYS_read | SYS_readv | SYS_recvfrom | SYS_recvmsg | SYS_accept | SYS_accept4 => SO_RCVTIMEO,
        SYS_write | SYS_writev | SYS_sendto | SYS_sendmsg | SYS_connect => SO_SNDTIMEO,
        _ => return None,
    };
    let socket = c_int::from_str_radix(fields.next()?.strip_prefix("0x")?, 16).ok()?;
    let (mut limit, mut len) = (timeval { tv_sec: 0, tv_usec: 0 }, size_of::<timeval>() as u32);
    // SAFETY: it writes at most `len` bytes, and changes nothing about whatever the descriptor is.
    unsafe { getsockopt(socket, SOL_SOCKET, option, (&raw mut limit).cast(), &mut len) };
    Some(limit.tv_sec != 0 || limit.tv_usec != 0)
}
