//! Sockets and `AsyncFd`, over loopback.

#![cfg(not(turnstile_loom))]

mod allocation;
mod async_fd;
mod auto_traits;
mod explorer;
mod lifetime;
mod listeners;
mod lookup;
mod pipes;
mod rig;
mod scheduling;
mod setup;
mod stream_ends;
mod streams;
mod tcp;
mod udp;
mod unix;
mod unix_datagrams;
mod wakers;
