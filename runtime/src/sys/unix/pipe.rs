//! Pipes and FIFOs. An end of one is a [`File`] in non-blocking mode.

use std::fs::File;
use std::io::{self, IoSlice, IoSliceMut, Read, Write};
use std::mem::MaybeUninit;
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::fs::{FileTypeExt, OpenOptionsExt};
use std::path::Path;

use super::{Borrowed, Registry, check, read_uninit};
use crate::sys::poller::{Filter, Source, Token};
use crate::sys::{Descriptor, Stream};

/// The writing end and the reading end.
pub(crate) fn new() -> io::Result<(OwnedFd, OwnedFd)> {
    mio::unix::pipe::new().map(|(sender, receiver)| (sender.into(), receiver.into()))
}

/// It does not wait for the other end.
pub(crate) fn open(path: &Path, read: bool, write: bool) -> io::Result<File> {
    File::options().read(read).write(write).custom_flags(libc::O_NONBLOCK).open(path)
}

pub(crate) fn is_pipe(file: &File) -> io::Result<bool> {
    Ok(file.metadata()?.file_type().is_fifo())
}

pub(crate) fn is_open_for(file: &File, writing: bool) -> io::Result<bool> {
    // SAFETY: the descriptor is open, and this command takes no argument.
    let mode = check(unsafe { libc::fcntl(file.as_raw_fd(), libc::F_GETFL) })? & libc::O_ACCMODE;
    Ok(mode != if writing { libc::O_RDONLY } else { libc::O_WRONLY })
}

/// Sets whether calls on `file` report `WouldBlock` instead of waiting.
pub fn set_nonblocking(file: &File, on: bool) -> io::Result<()> {
    let on = std::ffi::c_int::from(on);
    // SAFETY: the descriptor is open, and the call reads one `int`.
    check(unsafe { libc::ioctl(file.as_raw_fd(), libc::FIONBIO, &on) }).map(drop)
}

impl Source for File {
    fn descriptor(&self) -> Descriptor {
        self.as_raw_fd()
    }

    fn register(&mut self, registry: &Registry, token: Token, filter: Filter) -> io::Result<()> {
        Borrowed(self.descriptor()).register(registry, token, filter)
    }
}

impl Stream for File {
    fn read(&self, buf: &mut [u8]) -> io::Result<usize> {
        Read::read(&mut &*self, buf)
    }

    fn read_uninit(&self, buf: &mut [MaybeUninit<u8>]) -> io::Result<usize> {
        read_uninit(self, buf)
    }

    fn read_vectored(&self, bufs: &mut [IoSliceMut<'_>]) -> io::Result<usize> {
        Read::read_vectored(&mut &*self, bufs)
    }

    fn write(&self, buf: &[u8]) -> io::Result<usize> {
        Write::write(&mut &*self, buf)
    }

    fn write_vectored(&self, bufs: &[IoSlice<'_>]) -> io::Result<usize> {
        Write::write_vectored(&mut &*self, bufs)
    }
}
