//! Settings that come from environment variables.

use std::io;
use std::str::FromStr;

/// The variable's value, unless it is unset or empty. The error says that it must be `expected`.
pub(crate) fn from_environment<T: FromStr>(name: &str, expected: &str) -> io::Result<Option<T>> {
    parse_environment(name, expected, |value| value.parse().ok())
}

/// As [`from_environment`], with a parser of its own.
pub(crate) fn parse_environment<T>(
    name: &str,
    expected: &str,
    parse: impl Fn(&str) -> Option<T>,
) -> io::Result<Option<T>> {
    let Some(value) = std::env::var_os(name).filter(|value| !value.is_empty()) else {
        return Ok(None);
    };
    value.to_str().and_then(|value| parse(value.trim())).map(Some).ok_or_else(|| {
        let message = format!("{name} must be {expected}, not {value:?}");
        io::Error::new(io::ErrorKind::InvalidInput, message)
    })
}
