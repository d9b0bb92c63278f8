//! FreeBSD's asynchronous requests, which their owner registers with the kqueue itself.

use std::io;
use std::os::fd::{AsRawFd, BorrowedFd};

use super::Registry;
use crate::sys::Descriptor;
use crate::sys::numbers::Number;
use crate::sys::poller::{Filter, Source, Token};

/// What a request is known by, in place of a file descriptor.
pub(crate) struct RequestId(Number);

impl RequestId {
    pub(crate) fn new() -> Self {
        Self(Number::new())
    }

    /// A source that calls `register` with the kqueue and its token.
    pub(crate) fn source(&self, register: impl FnMut(BorrowedFd<'_>, Token)) -> impl Source {
        Request(!self.0.0, register)
    }
}

struct Request<F>(Descriptor, F);

impl<F: FnMut(BorrowedFd<'_>, Token)> Source for Request<F> {
    fn descriptor(&self) -> Descriptor {
        self.0
    }

    fn register(&mut self, registry: &Registry, token: Token, _: Filter) -> io::Result<()> {
        // SAFETY: the registry is borrowed, and keeps its kqueue open.
        (self.1)(unsafe { BorrowedFd::borrow_raw(registry.as_raw_fd()) }, token);
        Ok(())
    }
}
