//! The pipes to and from a child.

#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(windows, path = "windows.rs")]
mod ends;

use std::io;
use std::pin::Pin;
use std::process::{self, Stdio};

use ends::{Reader, Writer};

use crate::io::{AsyncRead, AsyncWrite, forward};

macro_rules! child_pipe {
    ($(#[$doc:meta])* $type:ident($end:ident, $open:ident)) => {
        $(#[$doc])*
        #[derive(Debug)]
        pub struct $type($end);

        runtime::raw::lend!(file $type, |this| this.0);

        impl $type {
            /// Takes over the standard library's pipe.
            ///
            /// # Panics
            /// Outside a runtime, on Unix.
            #[track_caller]
            pub fn from_std(inner: process::$type) -> io::Result<Self> {
                ends::$open(inner.into()).map(Self)
            }

            /// The descriptor, in blocking mode.
            #[cfg(unix)]
            pub fn into_owned_fd(self) -> io::Result<std::os::fd::OwnedFd> {
                self.0.into_blocking_fd()
            }

            /// The handle.
            #[cfg(windows)]
            pub fn into_owned_handle(self) -> io::Result<std::os::windows::io::OwnedHandle> {
                self.0.into_handle()
            }
        }

        impl TryInto<Stdio> for $type {
            type Error = io::Error;

            fn try_into(self) -> io::Result<Stdio> {
                #[cfg(unix)]
                return self.into_owned_fd().map(Stdio::from);
                #[cfg(windows)]
                return self.into_owned_handle().map(Stdio::from);
            }
        }
    };
}

child_pipe! {
    /// A child's standard input. Only dropping it closes it.
    ChildStdin(Writer, writer)
}
child_pipe! {
    /// A child's standard output.
    ChildStdout(Reader, reader)
}
child_pipe! {
    /// A child's standard error.
    ChildStderr(Reader, reader)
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
