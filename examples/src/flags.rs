//! Refusing bad flags.

use std::fmt::Display;
use std::process;

use clap::builder::TypedValueParser;

use crate::complain;

/// Parses a whole number from `least` to `most`.
pub fn between(least: usize, most: usize) -> impl TypedValueParser<Value = usize> {
    move |text: &str| match text.parse() {
        Ok(number) if (least..=most).contains(&number) => Ok(number),
        _ => Err(format!("expected a whole number from {least} to {most}")),
    }
}

/// Ends the program as clap does, for flags that are wrong only in combination.
pub fn reject(reason: impl Display) -> ! {
    complain(format_args!("error: {reason}\n\nFor more information, try '--help'."));
    process::exit(2)
}
