//! Runs the programs, and reads what they print.
//!
//! The portable back end has no stacks of other threads and no names for descriptors, so the tests
//! of those are left out there.
#![cfg(target_os = "linux")]
#![cfg_attr(turnstile_portable, allow(dead_code))]

mod asked;
#[cfg(not(turnstile_portable))]
mod builds;
mod program;
mod settings;
mod unasked;
