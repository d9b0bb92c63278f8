//! What the examples share: flags and printing.
//!
//! Nothing here makes one task wait for another. All of that is in the examples themselves.

#![cfg(not(turnstile_loom))]

mod flags;
mod print;
mod runner;
mod timeline;

pub use flags::{between, reject};
pub use print::{Style, complain, millis, say, title};
pub use runner::{Runner, spawn_named, work};
pub use timeline::{Timeline, Turn};
