//! The primitives and channels, polled by hand.
#![cfg(not(turnstile_loom))]

mod cases;
mod support;
mod turn;

mod auto_traits;
mod banker;
mod blocking;
mod broadcast;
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
mod once;
mod oneshot;
mod reentrant;
mod rwlock;
mod semaphore;
mod watch;
