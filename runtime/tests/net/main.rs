//! Sockets and `AsyncFd`, over loopback.

#![cfg(not(turnstile_loom))]

mod allocation;
mod async_fd;
mod auto_traits;
mod explorer;
mod lifetime;
mod listeners;
mod lookup;
mod rig;
mod scheduling;
mod streams;
mod tcp;
mod udp;
mod unix;
mod wakers;
