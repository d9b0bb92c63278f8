//! The pipes to and from a child.

use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd, RawFd};
use std::pin::Pin;
use std::process::{self, Stdio};

use super::sys::nonblocking;
use crate::io::{AsyncRead, AsyncWrite, forward};
use crate::net::unix::pipe::{Receiver, Sender};

macro_rules! child_pipe {
    ($(#[$doc:meta])* $type:ident($end:ident)) => {
        $(#[$doc])*
        #[derive(Debug)]
        pub struct $type($end);

        impl $type {
            /// Takes over the standard library's pipe.
            ///
            /// # Panics
            /// Outside a runtime.
            #[track_caller]
            pub fn from_std(inner: process::$type) -> io::Result<Self> {
                $end::from_owned_fd_unchecked(nonblocking(inner)?).map(Self)
            }

            /// The descriptor, in blocking mode.
            pub fn into_owned_fd(self) -> io::Result<OwnedFd> {
                self.0.into_blocking_fd()
            }
        }

        impl TryInto<Stdio> for $type {
            type Error = io::Error;

            fn try_into(self) -> io::Result<Stdio> {
                self.into_owned_fd().map(Stdio::from)
            }
        }

        impl AsFd for $type {
            fn as_fd(&self) -> BorrowedFd<'_> {
                self.0.as_fd()
            }
        }

        impl AsRawFd for $type {
            fn as_raw_fd(&self) -> RawFd {
                self.0.as_raw_fd()
            }
        }
    };
}

child_pipe! {
    /// A child's standard input. Only dropping it closes it.
    ChildStdin(Sender)
}
child_pipe! {
    /// A child's standard output.
    ChildStdout(Receiver)
}
child_pipe! {
    /// A child's standard error.
    ChildStderr(Receiver)
}

impl AsyncWrite for ChildStdin {
    forward!(AsyncWrite, |this| Pin::new(&mut this.get_mut().0), &this.0);
}

impl AsyncRead for ChildStdout {
    forward!(AsyncRead, |this| Pin::new(&mut this.get_mut().0));
}

impl AsyncRead for ChildStderr {
    forward!(AsyncRead, |this| Pin::new(&mut this.get_mut().0));
}
