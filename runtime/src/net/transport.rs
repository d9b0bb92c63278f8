//! Moving the bytes of a stream, whether it is a socket or a pipe.

use std::fs::File;
use std::io::{self, IoSlice, IoSliceMut, Read, Write};
use std::mem::MaybeUninit;
use std::net::Shutdown;
use std::os::fd::AsFd;
use std::task::{Context, Poll};

use socket2::SockRef;

use super::socket::Socket;
use crate::io::{Direction, Interest, syscall};

/// The system refuses a vectored call with more buffers than this.
const MAX_BUFFERS: usize = 1024;

/// The system calls of a byte stream. The defaults are a socket's.
pub trait Transport: AsFd + Sized {
    /// Takes bytes that have arrived.
    fn take(&self, buf: &mut [u8]) -> io::Result<usize> {
        (&*SockRef::from(self)).read(buf)
    }

    /// Initialises as many bytes at the start of `buf` as it returns, and uninitialises none.
    fn take_uninit(&self, buf: &mut [MaybeUninit<u8>]) -> io::Result<usize> {
        SockRef::from(self).recv(buf)
    }

    /// As `take`, filling `bufs` in order.
    fn take_vectored(&self, bufs: &mut [IoSliceMut<'_>]) -> io::Result<usize> {
        let count = bufs.len().min(MAX_BUFFERS);
        (&*SockRef::from(self)).read_vectored(&mut bufs[..count])
    }

    /// Sends as much as there is room for.
    fn give(&self, buf: &[u8]) -> io::Result<usize> {
        SockRef::from(self).send_with_flags(buf, libc::MSG_NOSIGNAL)
    }

    /// As `give`, from `bufs` in order.
    fn give_vectored(&self, bufs: &[IoSlice<'_>]) -> io::Result<usize> {
        match bufs {
            // The plain call is the cheaper one.
            [buf] => self.give(buf),
            _ => SockRef::from(self)
                .send_vectored_with_flags(&bufs[..bufs.len().min(MAX_BUFFERS)], libc::MSG_NOSIGNAL),
        }
    }

    /// Sends the end of the stream, unless the connection has ended already.
    fn finish(&self) -> io::Result<()> {
        match SockRef::from(self).shutdown(Shutdown::Write) {
            Err(error) if error.kind() == io::ErrorKind::NotConnected => Ok(()),
            outcome => outcome,
        }
    }
}

impl Transport for mio::net::TcpStream {}
impl Transport for mio::net::UnixStream {}

/// A pipe.
impl Transport for File {
    fn take(&self, buf: &mut [u8]) -> io::Result<usize> {
        (&*self).read(buf)
    }

    fn take_uninit(&self, buf: &mut [MaybeUninit<u8>]) -> io::Result<usize> {
        syscall::read_uninit(self.as_fd(), buf)
    }

    fn take_vectored(&self, bufs: &mut [IoSliceMut<'_>]) -> io::Result<usize> {
        (&*self).read_vectored(bufs)
    }

    fn give(&self, buf: &[u8]) -> io::Result<usize> {
        (&*self).write(buf)
    }

    fn give_vectored(&self, bufs: &[IoSlice<'_>]) -> io::Result<usize> {
        (&*self).write_vectored(bufs)
    }

    /// A pipe ends only when its last writing end is closed.
    fn finish(&self) -> io::Result<()> {
        Ok(())
    }
}

impl<T: Transport> Socket<T> {
    pub(super) fn poll_read(
        &self,
        cx: &mut Context<'_>,
        buf: &mut [u8],
    ) -> Poll<io::Result<usize>> {
        self.registration.poll_read(cx, buf.len(), || self.inner.take(buf))
    }

    /// Initialises as many bytes at the start of `buf` as it returns, and uninitialises none.
    #[inline]
    pub fn poll_read_uninit(
        &self,
        cx: &mut Context<'_>,
        buf: &mut [MaybeUninit<u8>],
    ) -> Poll<io::Result<usize>> {
        self.registration.poll_read(cx, buf.len(), || self.inner.take_uninit(buf))
    }

    /// As `poll_read_uninit`, but reports `WouldBlock` instead of waiting.
    pub fn try_read_uninit(&self, buf: &mut [MaybeUninit<u8>]) -> io::Result<usize> {
        self.registration.try_io(Interest::READABLE, || self.inner.take_uninit(buf))
    }

    pub(super) fn poll_read_vectored(
        &self,
        cx: &mut Context<'_>,
        bufs: &mut [IoSliceMut<'_>],
    ) -> Poll<io::Result<usize>> {
        let room = bufs.iter().take(MAX_BUFFERS).map(|buf| buf.len()).sum();
        self.registration.poll_read(cx, room, || self.inner.take_vectored(bufs))
    }

    /// Waits for room, and writes as much as fits.
    #[inline]
    pub fn poll_write(&self, cx: &mut Context<'_>, buf: &[u8]) -> Poll<io::Result<usize>> {
        self.registration.poll_io(cx, Direction::Write, || self.inner.give(buf))
    }

    /// As `poll_write`, from `bufs` in order.
    #[inline]
    pub fn poll_write_vectored(
        &self,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        self.registration.poll_io(cx, Direction::Write, || self.inner.give_vectored(bufs))
    }

    /// Sends the end of the stream, if that can be done without closing it.
    pub fn close_write(&self) -> io::Result<()> {
        self.inner.finish()
    }
}
