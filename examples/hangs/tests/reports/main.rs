//! Runs the programs, and reads what they print.
#![cfg(all(target_os = "linux", target_arch = "x86_64"))]

mod asked;
mod builds;
mod program;
mod settings;
mod unasked;
