//! The one seam to the operating system. No other module names a system call, or a crate that
//! makes them.
//!
//! Two switches pick the back end. `os` is the family: Unix, Windows or WebAssembly. `extras` is
//! what only Linux has, with a portable way for each. `--cfg turnstile_portable` picks the portable
//! ways on Linux too, so that they can be tested there.

#![allow(unsafe_code, reason = "system calls")]
#![cfg_attr(
    turnstile_loom,
    allow(dead_code, unused_imports, reason = "a model replaces the poller")
)]

#[cfg(all(unix, not(target_family = "wasm")))]
#[path = "unix/mod.rs"]
mod os;
#[cfg(windows)]
#[path = "windows/mod.rs"]
mod os;
#[cfg(target_family = "wasm")]
#[path = "wasm.rs"]
mod os;

#[cfg(all(target_os = "linux", not(turnstile_portable)))]
#[path = "linux/mod.rs"]
mod extras;
#[cfg(not(all(target_os = "linux", not(turnstile_portable))))]
#[path = "not_linux.rs"]
mod extras;

pub(crate) mod clock;
mod fork;
#[cfg(any(windows, target_os = "freebsd"))]
mod numbers;
pub(crate) mod poller;
#[cfg(not(target_family = "wasm"))]
pub(crate) mod signal;
#[cfg(not(target_family = "wasm"))]
mod socket;
pub(crate) mod stack;
#[cfg(not(target_family = "wasm"))]
mod stream;

pub(crate) use extras::{SHORT_READ_DRAINS, describe_descriptor, full_pipes};
pub(crate) use fork::{PerProcess, generation, without_fork};
pub use os::*;
#[cfg(not(target_family = "wasm"))]
pub use {
    socket::{Address, Mode, Socket},
    stream::{MAX_BUFFERS, Stream},
};

/// Whether no thread can start or exit while another is in a thread-local's destructor.
pub(crate) const DESTRUCTORS_HOLD_UP_THREADS: bool = cfg!(windows);

/// A small number that names an open socket or pipe. On Unix it is the file descriptor.
pub type Descriptor = i32;

/// What a descriptor leads to, for reports.
#[derive(Clone, Debug)]
#[cfg_attr(not(all(target_os = "linux", not(turnstile_portable))), expect(dead_code))]
pub(crate) enum Description {
    /// With its own address.
    Listener(String),
    /// With its peer, or else its own address.
    Socket(String),
    Pipe(Descriptor),
    Other(Descriptor),
}

/// The signals that can ask for a dump.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum DumpSignal {
    Quit,
    User1,
    User2,
}
