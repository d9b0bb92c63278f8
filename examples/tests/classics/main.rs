//! Runs the examples as people do, and reads what they print.

#[path = "../common/mod.rs"]
mod common;

mod catalogue;
mod command_line;
mod output;
mod program;
mod solutions;
mod word_count;
