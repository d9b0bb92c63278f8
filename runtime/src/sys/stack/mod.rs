//! Return addresses and what they mean. They need ELF files and Linux's unwinder, and those of
//! another thread need x86-64 or aarch64 too. Elsewhere reports do without.

#[cfg(all(target_os = "linux", not(target_arch = "arm")))]
#[path = "elf/mod.rs"]
mod code;
#[cfg(not(all(target_os = "linux", not(target_arch = "arm"))))]
#[path = "no_symbols.rs"]
mod code;

#[cfg(all(
    target_os = "linux",
    any(target_arch = "x86_64", target_arch = "aarch64"),
    not(turnstile_portable)
))]
#[path = "sample/mod.rs"]
mod sample;
#[cfg(not(all(
    target_os = "linux",
    any(target_arch = "x86_64", target_arch = "aarch64"),
    not(turnstile_portable)
)))]
#[path = "no_samples.rs"]
mod sample;

pub(crate) use code::{Symbols, walk_stack};
pub(crate) use sample::{stack_of, stack_pointer, thread_id};

/// What is known of one function at an address.
#[derive(Default)]
pub(crate) struct Symbol {
    pub(crate) function: Option<String>,
    pub(crate) file: Option<String>,
    pub(crate) line: Option<u32>,
    pub(crate) column: Option<u32>,
}
