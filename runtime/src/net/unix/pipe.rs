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
use std::os::unix::fs::{FileTypeExt, OpenOptionsExt};
use std::path::Path;
use std::task::{Context, Poll};

use socket2::SockRef;

use crate::io::{Direction, Kind, current_sources, syscall};
use crate::net::socket::{AsSocket, Socket, descriptor_basics, readiness_methods};
use crate::net::stream::{reading_side, writing_side};

/// Makes an anonymous pipe.
///
/// # Panics
/// Outside a runtime.
#[track_caller]
pub fn pipe() -> io::Result<(Sender, Receiver)> {
    drop(current_sources()); // Panics, if it must, before the system call.
    let (sender, receiver) = mio::unix::pipe::new()?;
    Ok((
        Sender::from_owned_fd_unchecked(sender.into())?,
        Receiver::from_owned_fd_unchecked(receiver.into())?,
    ))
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
    #[cfg(target_os = "linux")]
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
        let file = File::options()
            .read(self.read_write || matches!(direction, Direction::Read))
            .write(self.read_write || matches!(direction, Direction::Write))
            .custom_flags(libc::O_NONBLOCK)
            .open(path)?;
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
    if file.metadata()?.file_type().is_fifo() { Ok(()) } else { Err(invalid("not a pipe")) }
}

/// Checks that `file` is the right end of a pipe, and makes it non-blocking.
fn prepare(file: File, direction: Direction) -> io::Result<File> {
    check_is_pipe(&file)?;
    match (direction, syscall::access_mode(std::os::fd::AsFd::as_fd(&file))?) {
        (Direction::Read, libc::O_WRONLY) => Err(invalid("the pipe is not open for reading")),
        (Direction::Write, libc::O_RDONLY) => Err(invalid("the pipe is not open for writing")),
        _ => SockRef::from(&file).set_nonblocking(true).map(|()| file),
    }
}

/// The writing end of a pipe. The reader sees the end of the stream when every such end has been
/// dropped: `close` does nothing.
pub struct Sender {
    socket: Socket<File>,
}

/// The reading end of a pipe.
pub struct Receiver {
    socket: Socket<File>,
}

macro_rules! pipe_end {
    ($ty:ident, $direction:expr, $poll_ready:ident) => {
        descriptor_basics!($ty, File);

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
                Ok(Self { socket: Socket::open_for($direction.interest(), Kind::Unknown, open)? })
            }

            readiness_methods!();

            /// Waits as [`ready`](Self::ready) does for this end's direction, by polling.
            pub fn $poll_ready(&self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
                self.socket.registration.poll_ready(cx, $direction).map_ok(drop)
            }

            /// Calls `f`, a system call on this pipe, unless it is known that it would block. When
            /// `f` reports `WouldBlock`, readiness is cleared.
            pub fn try_io<R>(&self, f: impl FnOnce() -> io::Result<R>) -> io::Result<R> {
                self.socket.registration.try_io($direction.interest(), f)
            }

            /// Takes it out of its runtime and makes it blocking, as a child process expects.
            pub fn into_blocking_fd(self) -> io::Result<OwnedFd> {
                self.socket.raw().set_nonblocking(false)?;
                self.into_nonblocking_fd()
            }

            /// Takes it out of its runtime. It stays non-blocking.
            pub fn into_nonblocking_fd(self) -> io::Result<OwnedFd> {
                Ok(self.socket.into_inner().into())
            }
        }
    };
}

pipe_end!(Sender, Direction::Write, poll_write_ready);
pipe_end!(Receiver, Direction::Read, poll_read_ready);
writing_side!(Sender);
reading_side!(Receiver);
