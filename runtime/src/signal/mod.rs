//! Waiting for signals (feature `signal`).
//!
//! A listener belongs to no runtime, and holds no descriptor. On Unix, one thread wakes all the
//! listeners of the process, and ends with the last runtime that made one.
//!
//! Once a Unix process has listened for a signal, that signal's default action is gone for good, even
//! after the listener is dropped. A program that has waited for Ctrl-C must exit by itself.

pub(crate) mod child;
mod listener;
#[cfg(unix)]
pub mod unix;
#[cfg(windows)]
pub mod windows;

use std::io;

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
/// A signal is missed if it comes while no call is waiting. In a loop, keep one future or a listener.
///
/// # Panics
/// Outside a runtime.
pub async fn ctrl_c() -> io::Result<()> {
    #[cfg(unix)]
    let mut listener = unix::signal(unix::SignalKind::interrupt())?;
    #[cfg(windows)]
    let mut listener = windows::ctrl_c()?;
    listener.recv().await;
    Ok(())
}
