//! The two ways to hear that a child has ended.

#![cfg_attr(not(feature = "signal"), allow(dead_code))]

use std::fs::File;
use std::io;
use std::process::Child;

/// A source that becomes readable when `child` ends, if the system has such. The child must not have
/// been collected, so that its id names no other process.
pub(crate) fn exit_source(child: &Child) -> io::Result<File> {
    crate::sys::extras::open_pidfd(child.id())
}

/// Has a signal raised when a child ends. On Unix the system does that unasked.
pub(crate) struct ExitSignal;

impl ExitSignal {
    pub(crate) const NUMBER: i32 = libc::SIGCHLD;

    pub(crate) fn new(_: &Child) -> io::Result<Self> {
        Ok(Self)
    }
}
