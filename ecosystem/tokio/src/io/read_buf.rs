//! A buffer that can be read into without being zeroed first.
//!
//! Safety rests on two rules:
//! 1. `filled <= initialized <= bytes.len()`, and `bytes[..initialized]` is initialised.
//! 2. Nothing uninitialised is ever written to `bytes`, which may have begun as a `&mut [u8]`.

use std::fmt;
use std::mem::MaybeUninit;

use bytes::BufMut;
use bytes::buf::UninitSlice;

/// A byte buffer with a filled part, inside an initialised part, inside its capacity.
pub struct ReadBuf<'a> {
    bytes: &'a mut [MaybeUninit<u8>],
    filled: usize,
    initialized: usize,
}

impl<'a> ReadBuf<'a> {
    /// An empty buffer over initialised memory.
    #[inline]
    pub fn new(buf: &'a mut [u8]) -> Self {
        let initialized = buf.len();
        // SAFETY: the layouts are the same, and by rule 2 the bytes stay initialised.
        let bytes = unsafe { &mut *(std::ptr::from_mut(buf) as *mut [MaybeUninit<u8>]) };
        Self { bytes, filled: 0, initialized }
    }

    /// An empty buffer over memory that may be uninitialised.
    #[inline]
    pub fn uninit(buf: &'a mut [MaybeUninit<u8>]) -> Self {
        Self { bytes: buf, filled: 0, initialized: 0 }
    }

    /// The size of the whole buffer.
    #[inline]
    pub fn capacity(&self) -> usize {
        self.bytes.len()
    }

    /// The size of the unfilled part.
    #[inline]
    pub fn remaining(&self) -> usize {
        self.capacity() - self.filled
    }

    /// The filled part.
    #[inline]
    pub fn filled(&self) -> &[u8] {
        &self.initialized()[..self.filled]
    }

    /// The filled part.
    #[inline]
    pub fn filled_mut(&mut self) -> &mut [u8] {
        let filled = self.filled;
        &mut self.initialized_mut()[..filled]
    }

    /// The initialised part, which begins with the filled part.
    #[inline]
    pub fn initialized(&self) -> &[u8] {
        // SAFETY: rule 1.
        unsafe { &*(&raw const self.bytes[..self.initialized] as *const [u8]) }
    }

    /// The initialised part, which begins with the filled part.
    #[inline]
    pub fn initialized_mut(&mut self) -> &mut [u8] {
        // SAFETY: rule 1.
        unsafe { &mut *(&raw mut self.bytes[..self.initialized] as *mut [u8]) }
    }

    /// A new buffer over at most `n` bytes of the unfilled part.
    #[inline]
    pub fn take(&mut self, n: usize) -> ReadBuf<'_> {
        let n = n.min(self.remaining());
        let initialized = n.min(self.initialized - self.filled);
        ReadBuf { bytes: &mut self.bytes[self.filled..][..n], filled: 0, initialized }
    }

    /// The whole buffer.
    ///
    /// # Safety
    /// The caller must write nothing uninitialised to it.
    #[inline]
    pub unsafe fn inner_mut(&mut self) -> &mut [MaybeUninit<u8>] {
        self.bytes
    }

    /// The unfilled part.
    ///
    /// # Safety
    /// The caller must write nothing uninitialised to it.
    #[inline]
    pub unsafe fn unfilled_mut(&mut self) -> &mut [MaybeUninit<u8>] {
        &mut self.bytes[self.filled..]
    }

    /// The unfilled part, zeroed where it was not yet initialised.
    #[inline]
    pub fn initialize_unfilled(&mut self) -> &mut [u8] {
        self.initialize_unfilled_to(self.remaining())
    }

    /// The first `n` unfilled bytes, zeroed where they were not yet initialised.
    ///
    /// # Panics
    /// If fewer than `n` remain.
    #[inline]
    #[track_caller]
    pub fn initialize_unfilled_to(&mut self, n: usize) -> &mut [u8] {
        let (start, end) = (self.filled, self.end_of_next(n));
        if self.initialized < end {
            self.bytes[self.initialized..end].fill(MaybeUninit::new(0));
            self.initialized = end;
        }
        &mut self.initialized_mut()[start..end]
    }

    /// Empties the filled part. What was initialised stays so.
    #[inline]
    pub fn clear(&mut self) {
        self.filled = 0;
    }

    /// Counts `n` more bytes as filled.
    ///
    /// # Panics
    /// If they are not all initialised.
    #[inline]
    #[track_caller]
    pub fn advance(&mut self, n: usize) {
        self.set_filled(self.filled.checked_add(n).expect("the filled length overflowed"));
    }

    /// Counts the first `n` bytes as filled, which may be fewer than before.
    ///
    /// # Panics
    /// If they are not all initialised.
    #[inline]
    #[track_caller]
    pub fn set_filled(&mut self, n: usize) {
        let initialized = self.initialized;
        assert!(n <= initialized, "cannot fill {n} bytes: only {initialized} are initialised");
        self.filled = n;
    }

    /// Counts the first `n` unfilled bytes as initialised.
    ///
    /// # Safety
    /// They must be.
    #[inline]
    pub unsafe fn assume_init(&mut self, n: usize) {
        self.initialized = self.initialized.max(self.filled + n);
    }

    /// Appends `buf` to the filled part.
    ///
    /// # Panics
    /// If it does not fit.
    #[inline]
    #[track_caller]
    pub fn put_slice(&mut self, buf: &[u8]) {
        let end = self.end_of_next(buf.len());
        let room = &mut self.bytes[self.filled..end];
        // SAFETY: `room` is as long as `buf`, and is borrowed exclusively.
        unsafe { room.as_mut_ptr().cast::<u8>().copy_from_nonoverlapping(buf.as_ptr(), buf.len()) };
        self.initialized = self.initialized.max(end);
        self.filled = end;
    }

    /// Appends as much of `source` as fits, and returns how much that was.
    #[inline]
    pub(crate) fn put_prefix(&mut self, source: &[u8]) -> usize {
        let count = source.len().min(self.remaining());
        self.put_slice(&source[..count]);
        count
    }

    #[inline]
    #[track_caller]
    fn end_of_next(&self, n: usize) -> usize {
        let remaining = self.remaining();
        assert!(n <= remaining, "{n} bytes do not fit: the buffer has room for {remaining}");
        self.filled + n
    }
}

// SAFETY: `chunk_mut` is the unfilled part, whose length `remaining_mut` gives.
unsafe impl BufMut for ReadBuf<'_> {
    #[inline]
    fn remaining_mut(&self) -> usize {
        self.remaining()
    }

    #[inline]
    unsafe fn advance_mut(&mut self, count: usize) {
        self.filled = self.end_of_next(count);
        // The caller has initialised them.
        self.initialized = self.initialized.max(self.filled);
    }

    #[inline]
    fn chunk_mut(&mut self) -> &mut UninitSlice {
        // An `UninitSlice` keeps rule 2.
        let unfilled = &mut self.bytes[self.filled..];
        // SAFETY: it borrows those bytes exclusively, and cannot make any of them uninitialised.
        unsafe { UninitSlice::from_raw_parts_mut(unfilled.as_mut_ptr().cast(), unfilled.len()) }
    }
}

impl fmt::Debug for ReadBuf<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ReadBuf")
            .field("filled", &self.filled)
            .field("initialized", &self.initialized)
            .field("capacity", &self.capacity())
            .finish()
    }
}
