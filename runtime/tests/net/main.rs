//! Sockets and `AsyncFd`, over loopback.

#![cfg(not(turnstile_loom))]
#![cfg_attr(not(target_os = "linux"), allow(unused, reason = "some tests are for Linux alone"))]

mod allocation;
#[cfg(unix)]
mod async_fd;
#[cfg(unix)]
mod auto_traits;
mod explorer;
mod lifetime;
mod listeners;
mod lookup;
#[cfg(windows)]
mod named_pipes;
#[cfg(unix)]
mod pipes;
mod rig;
mod scheduling;
mod setup;
#[cfg(unix)]
mod stream_ends;
mod streams;
mod tcp;
mod udp;
#[cfg(unix)]
mod unix;
#[cfg(unix)]
mod unix_datagrams;
mod wakers;
