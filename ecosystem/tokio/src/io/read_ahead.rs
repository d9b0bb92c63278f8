//! Bytes that have been read from a stream and not yet given to the caller.

use super::ReadBuf;
use super::uninit::Growing;

#[derive(Default)]
pub(super) struct ReadAhead {
    bytes: Growing<Vec<u8>>,
    consumed: usize,
}

impl ReadAhead {
    pub(super) fn unread(&self) -> &[u8] {
        &self.bytes.get()[self.consumed..]
    }

    pub(super) fn consume(&mut self, count: usize) {
        self.consumed += count.min(self.unread().len());
    }

    /// Takes back a `consume` since the last `refill`.
    pub(super) fn unconsume(&mut self, count: usize) {
        self.consumed -= count;
    }

    /// Replaces the contents with what `read` puts in a buffer of `size` bytes.
    pub(super) fn refill<T>(&mut self, size: usize, read: impl FnOnce(&mut ReadBuf<'_>) -> T) -> T {
        self.consumed = 0;
        self.bytes.clear();
        if self.bytes.get().capacity() < size {
            *self.bytes.get_mut() = Vec::with_capacity(size);
        }
        self.bytes.fill(size, read)
    }
}
