//! Pipes, anonymous or named (FIFOs).

use std::fs::File;
use std::io::Result;
use std::os::fd::OwnedFd;
use std::path::Path;
use std::task::{Context, Poll};

use runtime::net::unix::pipe as inner;

use crate::io::{Interest, Ready};
use crate::net::newtype::wrapper;
use crate::net::pass_on;
use crate::net::stream::{reading_side, writing_side};

/// Makes an anonymous pipe.
#[track_caller]
pub fn pipe() -> Result<(Sender, Receiver)> {
    inner::pipe().map(|(sender, receiver)| (Sender(sender), Receiver(receiver)))
}

/// How to open a FIFO.
#[derive(Clone, Debug, Default)]
pub struct OpenOptions(inner::OpenOptions);

impl OpenOptions {
    /// Every option is off.
    pub fn new() -> Self {
        Self::default()
    }

    /// Opens it for both reading and writing, so that it needs no other end.
    #[cfg(any(target_os = "linux", target_os = "android"))]
    pub fn read_write(&mut self, value: bool) -> &mut Self {
        self.0.read_write(value);
        self
    }

    /// Skips the check that the file is a FIFO.
    pub fn unchecked(&mut self, value: bool) -> &mut Self {
        self.0.unchecked(value);
        self
    }

    /// Opens the reading end.
    #[track_caller]
    pub fn open_receiver<P: AsRef<Path>>(&self, path: P) -> Result<Receiver> {
        self.0.open_receiver(path).map(Receiver)
    }

    /// Opens the writing end. It fails with `ENXIO` if there is no reader.
    #[track_caller]
    pub fn open_sender<P: AsRef<Path>>(&self, path: P) -> Result<Sender> {
        self.0.open_sender(path).map(Sender)
    }
}

macro_rules! pipe_end {
    ($(#[$doc:meta])* $ty:ident($of:path), $side:ident, $poll_ready:ident) => {
        wrapper!($(#[$doc])* file $ty($of));
        $side!($ty, $of);

        impl $ty {
            /// Checks that `file` is this end of a pipe, and makes it non-blocking.
            #[track_caller]
            pub fn from_file(file: File) -> Result<Self> {
                <$of>::from_file(file).map(Self)
            }

            /// As [`from_file`](Self::from_file), given a descriptor.
            #[track_caller]
            pub fn from_owned_fd(owned_fd: OwnedFd) -> Result<Self> {
                Self::from_file(owned_fd.into())
            }

            /// Takes over this end of a pipe, which must be non-blocking already.
            #[track_caller]
            pub fn from_file_unchecked(file: File) -> Result<Self> {
                <$of>::from_file_unchecked(file).map(Self)
            }

            /// As [`from_file_unchecked`](Self::from_file_unchecked), given a descriptor.
            #[track_caller]
            pub fn from_owned_fd_unchecked(owned_fd: OwnedFd) -> Result<Self> {
                Self::from_file_unchecked(owned_fd.into())
            }

            /// Takes it out of its runtime, and makes it blocking.
            pub fn into_blocking_fd(self) -> Result<OwnedFd> {
                self.0.into_blocking_fd()
            }

            /// Takes it out of its runtime. It stays non-blocking.
            pub fn into_nonblocking_fd(self) -> Result<OwnedFd> {
                self.0.into_nonblocking_fd()
            }

            pass_on! { $of:
                async fn ready(&self, interest: Interest) -> Result<Ready>;
                fn $poll_ready(&self, cx: &mut Context<'_>) -> Poll<Result<()>>;
                fn try_io<R>(&self, f: impl FnOnce() -> Result<R>) -> Result<R>;
            }
        }
    };
}

pipe_end! {
    /// The writing end of a pipe.
    Sender(runtime::net::unix::pipe::Sender), writing_side, poll_write_ready
}

pipe_end! {
    /// The reading end of a pipe.
    Receiver(runtime::net::unix::pipe::Receiver), reading_side, poll_read_ready
}
