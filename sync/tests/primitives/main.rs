//! The primitives and channels, polled by hand.
#![cfg(not(turnstile_loom))]

mod cases;
mod support;
mod turn;

mod auto_traits;
mod banker;
mod blocking;
mod budget;
mod buffered;
mod condvar;
mod delegation;
mod events;
mod faults;
mod leaks;
mod misuse;
mod models;
mod monitor;
mod mutex;
mod oneshot;
mod rwlock;
mod semaphore;
mod watch;
