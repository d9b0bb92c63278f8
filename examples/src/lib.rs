//! What the examples share: flags and printing.

#![cfg(not(turnstile_loom))]
