//! Deadlock detection, lock-order checking, dumps and the explorer.
#![cfg(not(turnstile_loom))]

mod any_test;
mod detection;
mod dump;
mod explorer;
mod false_alarms;
mod known_bugs;
mod lock_order;
mod names;
mod recovery;
mod support;
mod test_macro;
mod warnings;
