//! Child processes.
//!
//! None is left as a zombie: one that is dropped while it runs is collected when it ends.

mod child;
mod command;
mod pipes;

pub use child::Child;
pub use command::Command;
pub use pipes::{ChildStderr, ChildStdin, ChildStdout};
