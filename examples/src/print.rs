//! Printing that suits a terminal, a file or a pipe.

use std::fmt::{self, Display};
use std::io::{self, IsTerminal, Write};
use std::sync::LazyLock;
use std::time::Duration;
use std::{env, process};

use clap::ValueEnum;

use crate::runner;

/// `println!`, except that a closed pipe ends the program quietly, and that it says nothing while
/// the explorer is running the program over and over.
#[macro_export]
macro_rules! say {
    () => { $crate::say("") };
    ($($format:tt)+) => { $crate::say(format_args!($($format)+)) };
}

/// The function behind [`say!`].
pub fn say(line: impl Display) {
    if runner::is_exploring() {
        return;
    }
    match writeln!(io::stdout(), "{line}") {
        Ok(()) => {}
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => process::exit(0),
        Err(error) => {
            complain(format_args!("error: cannot write the output: {error}"));
            process::exit(1)
        }
    }
}

/// Prints a line to standard error.
pub fn complain(line: impl Display) {
    // There is nowhere left to report a failure.
    let _ = writeln!(io::stderr(), "{line}");
}

/// Prints a solution's name and its line from `--help`.
pub fn title(solution: impl ValueEnum) {
    let value = solution.to_possible_value().expect("no solution is hidden");
    let help = value.get_help().expect("every solution is documented");
    say!("{}: {help}.\n", Style::Bold.paint(value.get_name()));
}

/// A duration as whole milliseconds.
pub fn millis(duration: Duration) -> String {
    format!("{} ms", duration.as_millis())
}

/// How text looks on a terminal. The numbers are ANSI's.
#[derive(Clone, Copy, Debug)]
pub enum Style {
    /// For headings.
    Bold = 1,
    /// For waiting and starving.
    Red = 31,
    /// For progress.
    Green = 32,
}

impl Style {
    /// `text` in this style on a terminal, and plain anywhere else or under `NO_COLOR`.
    pub fn paint(self, text: impl Display) -> impl Display {
        static IN_COLOUR: LazyLock<bool> = LazyLock::new(|| {
            io::stdout().is_terminal()
                && env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
                && env::var_os("TERM").is_none_or(|terminal| terminal != "dumb")
        });
        Painted { text, style: IN_COLOUR.then_some(self as u8) }
    }
}

struct Painted<T> {
    text: T,
    style: Option<u8>,
}

impl<T: Display> Display for Painted<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.style {
            Some(style) => write!(f, "\x1b[{style}m{}\x1b[0m", self.text),
            None => self.text.fmt(f),
        }
    }
}
