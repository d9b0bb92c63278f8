//! Pipes, anonymous or named (FIFOs).
//!
//! ```
//! use runtime::io::{AsyncReadExt, AsyncWriteExt};
//!
//! # runtime::block_on(async {
//! let (mut sender, mut receiver) = runtime::net::unix::pipe::pipe()?;
//! sender.write_all(b"through").await?;
//! drop(sender);
//!
//! let mut text = String::new();
//! receiver.read_to_string(&mut text).await?;
//! assert_eq!(text, "through");
//! # std::io::Result::Ok(()) }).unwrap();
//! ```

use std::fs::File;
use std::io;
use std::os::fd::OwnedFd;
use std::path::Path;
use std::task::{Context, Poll};

use crate::io::{Direction, Kind, current_sources};
use crate::net::forward::{readiness_methods, registered_type};
use crate::net::registered::{AsRegistered, Registered};
use crate::net::stream::{reading_side, writing_side};
use crate::sys;

/// Makes an anonymous pipe.
///
/// # Panics
/// Outside a runtime.
#[track_caller]
pub fn pipe() -> io::Result<(Sender, Receiver)> {
    drop(current_sources()); // Panics, if it must, before the system call.
    let (sender, receiver) = sys::pipe::new()?;
    Ok((Sender::from_owned_fd_unchecked(sender)?, Receiver::from_owned_fd_unchecked(receiver)?))
}

/// How to open a FIFO. Opening never waits for the other end.
#[derive(Clone, Debug, Default)]
pub struct OpenOptions {
    read_write: bool,
    unchecked: bool,
}

impl OpenOptions {
    /// Every option is off.
    pub fn new() -> Self {
        Self::default()
    }

    /// Opens it for both reading and writing. A sender then needs no reader, and a receiver never
    /// sees the end of the stream.
    #[cfg(any(target_os = "linux", target_os = "android"))]
    pub fn read_write(&mut self, value: bool) -> &mut Self {
        self.read_write = value;
        self
    }

    /// Skips the check that the file is a FIFO.
    pub fn unchecked(&mut self, value: bool) -> &mut Self {
        self.unchecked = value;
        self
    }

    /// Opens the reading end. Reads wait for the first writer.
    ///
    /// # Errors
    /// `InvalidInput` if the file is not a FIFO.
    ///
    /// # Panics
    /// Outside a runtime.
    #[track_caller]
    pub fn open_receiver<P: AsRef<Path>>(&self, path: P) -> io::Result<Receiver> {
        Receiver::open(|| self.open(path.as_ref(), Direction::Read))
    }

    /// Opens the writing end.
    ///
    /// # Errors
    /// `InvalidInput` if the file is not a FIFO, and `ENXIO` if it has no reader.
    ///
    /// # Panics
    /// Outside a runtime.
    #[track_caller]
    pub fn open_sender<P: AsRef<Path>>(&self, path: P) -> io::Result<Sender> {
        Sender::open(|| self.open(path.as_ref(), Direction::Write))
    }

    fn open(&self, path: &Path, direction: Direction) -> io::Result<File> {
        let has = |side| self.read_write || direction == side;
        let file = sys::pipe::open(path, has(Direction::Read), has(Direction::Write))?;
        if !self.unchecked {
            check_is_pipe(&file)?;
        }
        Ok(file)
    }
}

fn invalid(why: &'static str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidInput, why)
}

fn check_is_pipe(file: &File) -> io::Result<()> {
    if sys::pipe::is_pipe(file)? { Ok(()) } else { Err(invalid("not a pipe")) }
}

/// Checks that `file` is the right end of a pipe, and makes it non-blocking.
fn prepare(file: File, direction: Direction) -> io::Result<File> {
    check_is_pipe(&file)?;
    match (direction, sys::pipe::is_open_for(&file, direction == Direction::Write)?) {
        (Direction::Read, false) => Err(invalid("the pipe is not open for reading")),
        (Direction::Write, false) => Err(invalid("the pipe is not open for writing")),
        _ => sys::pipe::set_nonblocking(&file, true).map(|()| file),
    }
}

/// The writing end of a pipe. The reader sees the end of the stream when every such end has been
/// dropped: `close` does nothing.
pub struct Sender {
    io: Registered<File>,
}

/// The reading end of a pipe.
pub struct Receiver {
    io: Registered<File>,
}

macro_rules! pipe_end {
    ($ty:ident, $direction:expr, $poll_ready:ident) => {
        registered_type!(file $ty, File);

        impl $ty {
            /// Takes over an end of a pipe, and makes it non-blocking.
            ///
            /// # Errors
            /// `InvalidInput` if it is not a pipe, or is not open in this direction.
            ///
            /// # Panics
            /// Outside a runtime.
            #[track_caller]
            pub fn from_file(file: File) -> io::Result<Self> {
                Self::open(|| prepare(file, $direction))
            }

            /// As [`from_file`](Self::from_file), given a descriptor.
            #[track_caller]
            pub fn from_owned_fd(owned_fd: OwnedFd) -> io::Result<Self> {
                Self::from_file(owned_fd.into())
            }

            /// As [`from_file`](Self::from_file), with no checks. It must be non-blocking already.
            #[track_caller]
            pub fn from_file_unchecked(file: File) -> io::Result<Self> {
                Self::open(|| Ok(file))
            }

            /// As [`from_file_unchecked`](Self::from_file_unchecked), given a descriptor.
            #[track_caller]
            pub fn from_owned_fd_unchecked(owned_fd: OwnedFd) -> io::Result<Self> {
                Self::from_file_unchecked(owned_fd.into())
            }

            #[track_caller]
            fn open(open: impl FnOnce() -> io::Result<File>) -> io::Result<Self> {
                Ok(Self { io: Registered::open_for($direction.interest(), Kind::Unknown, open)? })
            }

            readiness_methods!();

            /// Waits as [`ready`](Self::ready) does for this end's direction, by polling.
            pub fn $poll_ready(&self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
                self.io.poll_ready(cx, $direction)
            }

            /// Calls `f`, a system call on this pipe, unless it is known that it would block. When
            /// `f` reports `WouldBlock`, readiness is cleared.
            pub fn try_io<R>(&self, f: impl FnOnce() -> io::Result<R>) -> io::Result<R> {
                self.io.try_io($direction.interest(), |_| f())
            }

            /// Takes it out of its runtime and makes it blocking, as a child process expects.
            pub fn into_blocking_fd(self) -> io::Result<OwnedFd> {
                sys::pipe::set_nonblocking(&self.io.source, false)?;
                self.into_nonblocking_fd()
            }

            /// Takes it out of its runtime. It stays non-blocking.
            pub fn into_nonblocking_fd(self) -> io::Result<OwnedFd> {
                Ok(self.io.into_source().into())
            }
        }
    };
}

pipe_end!(Sender, Direction::Write, poll_write_ready);
pipe_end!(Receiver, Direction::Read, poll_read_ready);
writing_side!(Sender);
reading_side!(Receiver);
