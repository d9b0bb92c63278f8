//! What can be had on any system.

use std::ffi::c_int;
use std::io;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use super::Descriptor;

pub(crate) fn coarse_time() -> Duration {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    START.elapsed()
}

pub(crate) fn thread_id() -> i32 {
    0
}

#[inline(always)]
pub(crate) fn stack_pointer() -> usize {
    let local = 0u8;
    std::ptr::from_ref(std::hint::black_box(&local)).addr()
}

pub(crate) fn stack_of(_thread: i32, _top: usize) -> Result<Vec<usize>, &'static str> {
    Err("stacks are taken only on x86-64 Linux")
}

pub(crate) fn describe_descriptor(fd: i32) -> Descriptor {
    Descriptor::Other(fd)
}

pub(crate) fn full_pipes() -> Vec<i32> {
    Vec::new()
}

pub(crate) struct Listener;

impl Listener {
    pub(crate) fn start(signal: Option<c_int>, _on_quit: bool, _dump: fn()) -> io::Result<Self> {
        let unsupported = "TURNSTILE_DUMP_SIGNAL works only on x86-64 Linux";
        signal.map_or(Ok(Self), |_| Err(io::Error::new(io::ErrorKind::Unsupported, unsupported)))
    }
}
