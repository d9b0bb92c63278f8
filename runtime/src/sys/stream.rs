//! The calls that move a stream's bytes, whether it is a socket or a pipe.

use std::io::{self, IoSlice, IoSliceMut};
use std::mem::MaybeUninit;

use super::poller::Source;

/// The system refuses a vectored call with more buffers than this.
pub const MAX_BUFFERS: usize = 1024;

/// A source of bytes, or a sink for them. No method waits: each reports `WouldBlock` instead.
pub trait Stream: Source {
    /// Takes bytes that have arrived.
    fn read(&self, buf: &mut [u8]) -> io::Result<usize>;

    /// Initialises as many bytes at the start of `buf` as it returns, and uninitialises none.
    fn read_uninit(&self, buf: &mut [MaybeUninit<u8>]) -> io::Result<usize>;

    /// As `read`, filling `bufs` in order.
    fn read_vectored(&self, bufs: &mut [IoSliceMut<'_>]) -> io::Result<usize>;

    /// Sends as much as there is room for.
    fn write(&self, buf: &[u8]) -> io::Result<usize>;

    /// As `write`, from `bufs` in order.
    fn write_vectored(&self, bufs: &[IoSlice<'_>]) -> io::Result<usize>;

    /// Sends the end of the stream. By default it does nothing, as a pipe ends only when it is closed.
    fn close_write(&self) -> io::Result<()> {
        Ok(())
    }
}
