//! Waiting for signals (feature `signal`).
//!
//! Once a process has listened for a signal, that signal's default action is gone for good, even
//! after the listener is dropped. A program that has waited for Ctrl-C must exit by itself.

mod handover;
pub mod unix;

use std::io;

use crate::driver::Sources;

/// Waits for the next Ctrl-C (`SIGINT`). Listening starts at the first poll.
///
/// ```no_run
/// # runtime::block_on(async {
/// runtime::signal::ctrl_c().await?;
/// println!("stopping");
/// # std::io::Result::Ok(()) }).unwrap();
/// ```
///
/// # Cancel safety
/// A signal can be missed if it comes just before this is cancelled, or in a long gap before the next
/// call. In a loop, keep one future or a [`unix::Signal`].
///
/// # Panics
/// Outside a runtime.
pub async fn ctrl_c() -> io::Result<()> {
    unix::signal(unix::SignalKind::interrupt())?.recv().await.ok_or_else(Sources::shut_down_error)
}
