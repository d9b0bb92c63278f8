//! Tasks, schedulers, time and the macros, through the public API.
#![cfg(not(turnstile_loom))]

mod support;

mod auto_traits;
mod batches;
mod block_in_place;
mod blocking;
mod builder;
mod context;
mod coop;
mod entry;
mod executors;
mod fairness;
mod foreign_code;
mod handle;
mod inheritance;
mod join;
mod join_set;
mod local;
mod metrics;
mod misuse;
mod order;
mod priorities;
mod select;
mod shutdown;
mod sources;
mod task_local;
mod tasks;
mod time;
mod turns;
mod virtual_clock;
