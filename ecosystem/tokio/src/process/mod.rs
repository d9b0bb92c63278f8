//! Child processes.
//!
//! None is left as a zombie: one that is dropped while it runs is collected when it ends.

mod child;
mod command;
mod exit;
mod orphans;
mod pipes;
#[expect(unsafe_code, reason = "system calls that the standard library lacks")]
mod sys;

pub use child::Child;
pub use command::Command;
pub use pipes::{ChildStderr, ChildStdin, ChildStdout};
