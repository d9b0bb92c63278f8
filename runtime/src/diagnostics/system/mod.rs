//! What diagnostics need of the operating system. Elsewhere than on x86-64 Linux there are no dumps
//! on a signal, stacks of other threads or names for descriptors.

#[expect(unsafe_code, reason = "signals, and system calls that std does not wrap")]
#[cfg(all(target_os = "linux", target_arch = "x86_64", not(turnstile_portable)))]
#[path = "linux/mod.rs"]
mod imp;
#[cfg(not(all(target_os = "linux", target_arch = "x86_64", not(turnstile_portable))))]
#[path = "portable.rs"]
mod imp;

pub(super) use imp::{
    Listener, coarse_time, describe_descriptor, full_pipes, stack_of, stack_pointer, thread_id,
    walk_stack,
};

/// The most frames that are taken from one stack.
const MAX_FRAMES: usize = 512;

/// What a descriptor leads to.
#[derive(Clone, Debug)]
#[cfg_attr(not(all(target_os = "linux", not(turnstile_portable))), allow(dead_code))]
pub(super) enum Descriptor {
    /// With its own address.
    Listener(String),
    /// With its peer, or else its own address.
    Socket(String),
    Pipe(i32),
    /// With its id.
    Process(String),
    Other(i32),
}
