//! Linux, macOS, the BSDs and other systems of that family.

#[cfg(target_os = "freebsd")]
pub(crate) mod aio;
mod child;
mod credentials;
mod dump_signal;
pub(super) mod handler;
mod orphans;
pub(crate) mod pipe;
mod signal;
mod signal_thread;
mod socket;

use std::ffi::c_int;
use std::fs::File;
use std::io::{self, Write};
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, AsRawFd};

#[cfg(feature = "signal")]
pub(crate) use child::{ExitSignal, exit_source};
pub(crate) use credentials::Credentials;
pub(crate) use dump_signal::{DumpGuard, dump_on_signal};
pub(super) use mio::Registry;
use mio::unix::SourceFd;
#[cfg(feature = "signal")]
pub use orphans::abandon;
pub(crate) use signal::SignalRelay;
#[cfg(feature = "signal")]
pub(crate) use signal::numbers as signal_numbers;
pub(super) use signal::{can_handle, handle};
pub(crate) use socket::OwnedSocket;
#[cfg(any(target_os = "linux", target_os = "android"))]
pub(crate) use socket::abstract_name;
pub(super) use socket::{SEND_FLAGS, SocketInner, is_connecting};
pub(crate) use socket::{is_datagram, unix_address};

use super::Descriptor;
use super::poller::{Filter, Source, Token};
pub(crate) use super::signal::deliver_signals;

pub(crate) const HAS_THREADS: bool = true;

/// A descriptor that somebody else keeps open.
pub(crate) struct Borrowed(pub(crate) Descriptor);

impl Source for Borrowed {
    fn descriptor(&self) -> Descriptor {
        self.0
    }

    fn register(&mut self, registry: &Registry, token: Token, filter: Filter) -> io::Result<()> {
        registry.register(&mut SourceFd(&self.0), mio::Token(token), filter.to_mio())
    }
}

pub(super) fn deregister(registry: &Registry, descriptor: Descriptor) -> io::Result<()> {
    if descriptor < 0 { Ok(()) } else { registry.deregister(&mut SourceFd(&descriptor)) }
}

/// A source that a forked child has from its parent, to be registered again.
pub(crate) fn inherited(descriptor: Descriptor) -> Option<Box<dyn Source>> {
    (descriptor >= 0).then(|| Box::new(Borrowed(descriptor)) as _)
}

/// A source's place in a table of them all.
pub(crate) fn table_index(descriptor: Descriptor) -> io::Result<usize> {
    // FreeBSD's asynchronous requests have negative numbers, which take the odd places.
    let index = match descriptor {
        ..0 if cfg!(target_os = "freebsd") => (!descriptor).wrapping_mul(2) | 1,
        _ if cfg!(target_os = "freebsd") => descriptor.wrapping_mul(2),
        _ => descriptor,
    };
    index.try_into().map_err(|_| bad_descriptor())
}

pub(crate) fn bad_descriptor() -> io::Error {
    io::Error::from_raw_os_error(libc::EBADF)
}

fn check(status: c_int) -> io::Result<c_int> {
    if status == -1 { Err(io::Error::last_os_error()) } else { Ok(status) }
}

/// Whether the system says that an operation would not block now. In doubt, it would not.
pub(crate) fn is_ready_now(fd: Descriptor, writing: bool) -> bool {
    let events = if writing { libc::POLLOUT } else { libc::POLLIN };
    // SAFETY: the pointer is to one `pollfd`, and the call only looks at the descriptor.
    unsafe { libc::poll(&mut libc::pollfd { fd, events, revents: 0 }, 1, 0) != 0 }
}

/// Initialises as many bytes at the start of `buf` as it returns, and uninitialises none.
pub fn read_uninit(file: &File, buf: &mut [MaybeUninit<u8>]) -> io::Result<usize> {
    // macOS refuses a longer read.
    let len = buf.len().min(c_int::MAX as usize - 1);
    // SAFETY: the descriptor is open, and `buf` is writable for that length.
    let count = unsafe { libc::read(file.as_raw_fd(), buf.as_mut_ptr().cast(), len) };
    usize::try_from(count).map_err(|_| io::Error::last_os_error())
}

/// Goes round the standard library's lock, which a stuck thread may have.
pub(crate) fn write_to_stderr_unlocked(text: &[u8]) -> io::Result<()> {
    match io::stderr().as_fd().try_clone_to_owned() {
        Ok(unlocked) => File::from(unlocked).write_all(text),
        Err(_) => io::stderr().write_all(text),
    }
}

/// Has these called at each fork. The C library forgets them if this code is unloaded.
pub(super) fn around_fork(
    before: extern "C" fn(),
    parent: extern "C" fn(),
    child: extern "C" fn(),
) {
    // SAFETY: they are safe functions.
    unsafe { libc::pthread_atfork(Some(before), Some(parent), Some(child)) };
}

/// Gives `$ty` the system's traits for borrowing a `socket` or a `file`, through a field.
#[doc(hidden)]
#[macro_export]
macro_rules! __turnstile_lend {
    ($kind:ident $ty:ty, |$this:ident| $inner:expr) => {
        impl std::os::fd::AsFd for $ty {
            fn as_fd(&self) -> std::os::fd::BorrowedFd<'_> {
                let $this = self;
                std::os::fd::AsFd::as_fd(&$inner)
            }
        }

        impl std::os::fd::AsRawFd for $ty {
            fn as_raw_fd(&self) -> std::os::fd::RawFd {
                std::os::fd::AsFd::as_fd(self).as_raw_fd()
            }
        }
    };
}

/// Gives `$ty` the system's traits for giving up and taking over a raw socket.
#[doc(hidden)]
#[macro_export]
macro_rules! __turnstile_raw_socket {
    ($ty:ty, |$this:ident| $inner:expr, |$taken:ident: $taken_ty:ty| $new:expr) => {
        impl std::os::fd::IntoRawFd for $ty {
            fn into_raw_fd(self) -> std::os::fd::RawFd {
                let $this = self;
                std::os::fd::IntoRawFd::into_raw_fd($inner)
            }
        }

        #[allow(unsafe_code, reason = "the trait's method is unsafe")]
        impl std::os::fd::FromRawFd for $ty {
            unsafe fn from_raw_fd(raw: std::os::fd::RawFd) -> Self {
                // SAFETY: the caller hands over an open socket.
                let $taken: $taken_ty = unsafe { std::os::fd::FromRawFd::from_raw_fd(raw) };
                $new
            }
        }
    };
}
