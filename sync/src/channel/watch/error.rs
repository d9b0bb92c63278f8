//! Why sending or receiving failed.

// These are not the other channels' types, because a program may implement one trait for each.

use std::error::Error;
use std::fmt;

use crate::plumbing::named_future::opaque_debug;

/// There is no receiver. It holds the value that was not sent.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct SendError<T>(pub T);

/// Every sender has been dropped.
#[derive(Clone, Debug)]
pub struct RecvError(pub(super) ());

opaque_debug!(SendError[T][T]);

impl<T> fmt::Display for SendError<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the channel has no receiver")
    }
}

impl fmt::Display for RecvError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the channel has no sender")
    }
}

impl<T> Error for SendError<T> {}
impl Error for RecvError {}
