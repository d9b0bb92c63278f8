//! What diagnostics need of the operating system. Elsewhere than on x86-64 Linux there are no dumps
//! on a signal, stacks of other threads or names for descriptors.

#[expect(unsafe_code, reason = "signals, and system calls that std does not wrap")]
#[cfg(all(target_os = "linux", target_arch = "x86_64", not(turnstile_portable)))]
#[path = "linux/mod.rs"]
mod imp;
#[cfg(not(all(target_os = "linux", target_arch = "x86_64", not(turnstile_portable))))]
#[path = "portable.rs"]
mod imp;

#[expect(unsafe_code, reason = "the unwinder, the loader's lists and mapped files")]
#[cfg(all(target_os = "linux", not(target_arch = "arm")))]
#[path = "elf/mod.rs"]
mod code;
#[cfg(not(all(target_os = "linux", not(target_arch = "arm"))))]
#[path = "no_symbols.rs"]
mod code;

pub(crate) mod poller;

pub(crate) use code::{Symbols, walk_stack};
pub(crate) use imp::{
    Listener, coarse_time, describe_descriptor, full_pipes, stack_of, stack_pointer, thread_id,
};

/// The most frames that are taken from one stack.
const MAX_FRAMES: usize = 512;

/// What is known of one function at an address.
#[derive(Default)]
pub(crate) struct Symbol {
    pub(crate) function: Option<String>,
    pub(crate) file: Option<String>,
    pub(crate) line: Option<u32>,
    pub(crate) column: Option<u32>,
}

/// What a descriptor leads to.
#[derive(Clone, Debug)]
#[cfg_attr(not(all(target_os = "linux", not(turnstile_portable))), allow(dead_code))]
pub(crate) enum Descriptor {
    /// With its own address.
    Listener(String),
    /// With its peer, or else its own address.
    Socket(String),
    Pipe(i32),
    /// With its id.
    Process(String),
    Other(i32),
}
