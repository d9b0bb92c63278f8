//! Lends uninitialised memory to a reader, and keeps what it fills.
//!
//! A reader is foreign code with a `&mut ReadBuf`, so it can put another buffer in that one's
//! place. [`lend`] catches that, and only then are the buffer's counts true of our memory.

use std::borrow::BorrowMut;
use std::task::{Poll, ready};
use std::{io, ptr};

use bytes::BufMut;

use super::ReadBuf;

/// Runs `read` on `buf`, and checks that it is still the same buffer.
#[inline]
fn lend<T>(buf: &mut ReadBuf<'_>, read: impl FnOnce(&mut ReadBuf<'_>) -> T) -> T {
    // SAFETY: nothing is written.
    let address = |buf: &mut ReadBuf<'_>| ptr::from_ref(unsafe { buf.inner_mut() });
    let before = address(buf);
    let outcome = read(buf);
    assert!(ptr::eq(before, address(buf)), "`poll_read` replaced the `ReadBuf` that it was given");
    outcome
}

/// Lets `read` append at most `limit` bytes to `buf`. Also returns how many it did.
pub(super) fn fill_part<T>(
    buf: &mut ReadBuf<'_>,
    limit: usize,
    read: impl FnOnce(&mut ReadBuf<'_>) -> T,
) -> (T, usize) {
    let mut part = buf.take(limit);
    let outcome = lend(&mut part, read);
    let (filled, initialized) = (part.filled().len(), part.initialized().len());
    // SAFETY: `part` began at the first unfilled byte.
    unsafe { buf.assume_init(initialized) };
    buf.advance(filled);
    (outcome, filled)
}

/// Lets `read` append to `buf`'s next chunk, and returns how many bytes it did. They are kept only
/// if it succeeds.
#[inline]
pub(super) fn fill_chunk<B: BufMut + ?Sized>(
    buf: &mut B,
    read: impl FnOnce(&mut ReadBuf<'_>) -> Poll<io::Result<()>>,
) -> Poll<io::Result<usize>> {
    // SAFETY: a `ReadBuf` writes nothing uninitialised.
    let mut chunk = ReadBuf::uninit(unsafe { buf.chunk_mut().as_uninit_slice_mut() });
    ready!(lend(&mut chunk, read))?;
    let filled = chunk.filled().len();
    // SAFETY: that much of the chunk is initialised.
    unsafe { buf.advance_mut(filled) };
    Poll::Ready(Ok(filled))
}

/// One `read` system call. `std::io::Read` would need the buffer zeroed.
#[cfg(not(target_family = "wasm"))]
pub(crate) fn read_file(file: &std::fs::File, buf: &mut ReadBuf<'_>) -> io::Result<()> {
    // SAFETY: the read uninitialises nothing, and says how many bytes it has initialised.
    unsafe {
        let count = runtime::raw::read_uninit(file, buf.unfilled_mut())?;
        buf.advance_mut(count);
    }
    Ok(())
}

/// A `Vec<u8>`, or a `&mut` to one, whose spare capacity is read into.
///
/// It remembers how much of that is initialised, so a reader that must zero it does so once.
#[derive(Debug, Default)]
pub(super) struct Growing<V> {
    vec: V,
    /// This many bytes after the vector's length are initialised.
    initialized: usize,
}

impl<V: BorrowMut<Vec<u8>>> Growing<V> {
    pub(super) fn new(vec: V) -> Self {
        Self { vec, initialized: 0 }
    }

    pub(super) fn get(&self) -> &Vec<u8> {
        self.vec.borrow()
    }

    /// The vector may move or grow, so this forgets what was initialised.
    pub(super) fn get_mut(&mut self) -> &mut Vec<u8> {
        self.initialized = 0;
        self.vec.borrow_mut()
    }

    pub(super) fn clear(&mut self) {
        let vec = self.vec.borrow_mut();
        self.initialized += vec.len();
        // SAFETY: it only shrinks. Unlike `Vec::clear`, this promises to leave the bytes alone.
        unsafe { vec.set_len(0) };
    }

    /// Lets `read` append at most `limit` bytes, within the capacity.
    pub(super) fn fill<T>(&mut self, limit: usize, read: impl FnOnce(&mut ReadBuf<'_>) -> T) -> T {
        let vec = self.vec.borrow_mut();
        let mut spare = ReadBuf::uninit(vec.spare_capacity_mut());
        // SAFETY: by the field's rule.
        unsafe { spare.assume_init(self.initialized) };
        let (outcome, filled) = fill_part(&mut spare, limit, read);
        self.initialized = spare.initialized().len() - filled;
        // SAFETY: those bytes follow the old length, and are initialised.
        unsafe { vec.set_len(vec.len() + filled) };
        outcome
    }
}
