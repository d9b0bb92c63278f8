//! Windows, where mio builds readiness on a completion port.

mod console;
pub(crate) mod named_pipe;
mod socket;

use std::fs::File;
use std::io::{self, Read, Write};
use std::mem::MaybeUninit;
use std::os::windows::io::AsHandle;

pub(crate) use console::SignalRelay;
#[cfg(feature = "signal")]
pub use console::abandon;
#[cfg(feature = "signal")]
pub(crate) use console::{ExitSignal, exit_source, numbers as signal_numbers};
pub(super) use console::{can_handle, handle};
pub(super) use mio::Registry;
pub(crate) use socket::OwnedSocket;
pub(super) use socket::{SEND_FLAGS, SocketInner, is_connecting};

use super::poller::Source;
pub(crate) use super::signal::deliver_signals;
use super::{Descriptor, DumpSignal};

pub(crate) const HAS_THREADS: bool = true;

/// mio does it when the source is dropped.
pub(super) fn deregister(_: &Registry, _: Descriptor) -> io::Result<()> {
    Ok(())
}

pub(crate) fn table_index(descriptor: Descriptor) -> io::Result<usize> {
    Ok(descriptor as usize)
}

/// Windows has no fork.
pub(super) fn around_fork(_: extern "C" fn(), _: extern "C" fn(), _: extern "C" fn()) {}

pub(crate) fn inherited(_: Descriptor) -> Option<Box<dyn Source>> {
    None
}

/// It is asked only after an event has said so, and here no such event is ever undone.
pub(crate) fn is_ready_now(_: Descriptor, _writing: bool) -> bool {
    true
}

/// Initialises as many bytes at the start of `buf` as it returns, and uninitialises none.
pub fn read_uninit(file: &File, buf: &mut [MaybeUninit<u8>]) -> io::Result<usize> {
    read_zeroed(file, buf)
}

fn read_zeroed(mut reader: impl Read, buf: &mut [MaybeUninit<u8>]) -> io::Result<usize> {
    buf.fill(MaybeUninit::new(0));
    // SAFETY: every byte has just been initialised.
    reader.read(unsafe { &mut *(std::ptr::from_mut(buf) as *mut [u8]) })
}

/// Goes round the standard library's lock, which a stuck thread may have.
pub(crate) fn write_to_stderr_unlocked(text: &[u8]) -> io::Result<()> {
    File::from(io::stderr().as_handle().try_clone_to_owned()?).write_all(text)
}

/// Windows has none of these signals.
pub(crate) fn dump_on_signal(
    signal: Option<DumpSignal>,
    _: bool,
    _: fn(),
) -> io::Result<DumpGuard> {
    signal.map_or(Ok(DumpGuard), |_| Err(io::ErrorKind::Unsupported.into()))
}

pub(crate) struct DumpGuard;

/// Gives `$ty` the system's traits for borrowing a `socket` or a `file`, through a field.
#[doc(hidden)]
#[macro_export]
macro_rules! __turnstile_lend {
    (socket $ty:ty, |$this:ident| $inner:expr) => {
        impl std::os::windows::io::AsSocket for $ty {
            fn as_socket(&self) -> std::os::windows::io::BorrowedSocket<'_> {
                let $this = self;
                std::os::windows::io::AsSocket::as_socket(&$inner)
            }
        }

        impl std::os::windows::io::AsRawSocket for $ty {
            fn as_raw_socket(&self) -> std::os::windows::io::RawSocket {
                std::os::windows::io::AsSocket::as_socket(self).as_raw_socket()
            }
        }
    };
    (file $ty:ty, |$this:ident| $inner:expr) => {
        impl std::os::windows::io::AsHandle for $ty {
            fn as_handle(&self) -> std::os::windows::io::BorrowedHandle<'_> {
                let $this = self;
                std::os::windows::io::AsHandle::as_handle(&$inner)
            }
        }

        impl std::os::windows::io::AsRawHandle for $ty {
            fn as_raw_handle(&self) -> std::os::windows::io::RawHandle {
                std::os::windows::io::AsHandle::as_handle(self).as_raw_handle()
            }
        }
    };
}

/// Gives `$ty` the system's traits for giving up and taking over a raw socket.
#[doc(hidden)]
#[macro_export]
macro_rules! __turnstile_raw_socket {
    ($ty:ty, |$this:ident| $inner:expr, |$taken:ident: $taken_ty:ty| $new:expr) => {
        impl std::os::windows::io::IntoRawSocket for $ty {
            fn into_raw_socket(self) -> std::os::windows::io::RawSocket {
                let $this = self;
                std::os::windows::io::IntoRawSocket::into_raw_socket($inner)
            }
        }

        #[allow(unsafe_code, reason = "the trait's method is unsafe")]
        impl std::os::windows::io::FromRawSocket for $ty {
            unsafe fn from_raw_socket(raw: std::os::windows::io::RawSocket) -> Self {
                use std::os::windows::io::FromRawSocket;
                // SAFETY: the caller hands over an open socket.
                let $taken: $taken_ty = unsafe { FromRawSocket::from_raw_socket(raw) };
                $new
            }
        }
    };
}
