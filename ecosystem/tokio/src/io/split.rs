//! The two halves of any stream, which share it through a lock.

use std::fmt;
use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::{Arc, Mutex, PoisonError};
use std::task::{Context, Poll};

use super::{AsyncRead, AsyncWrite, ReadBuf};
use crate::lock::lock;

type Shared<T> = Arc<Mutex<Pin<Box<T>>>>;

/// The reading half, from [`split`].
pub struct ReadHalf<T>(Shared<T>);

/// The writing half, from [`split`].
pub struct WriteHalf<T> {
    stream: Shared<T>,
    is_write_vectored: bool,
}

#[expect(unsafe_code, reason = "the lock alone would ask for `T: Send`")]
// SAFETY: no method of a shared half reaches the stream.
unsafe impl<T> Sync for ReadHalf<T> {}
#[expect(unsafe_code, reason = "the lock alone would ask for `T: Send`")]
// SAFETY: no method of a shared half reaches the stream.
unsafe impl<T> Sync for WriteHalf<T> {}

/// Splits a stream into halves that different tasks can use.
pub fn split<T: AsyncRead + AsyncWrite>(stream: T) -> (ReadHalf<T>, WriteHalf<T>) {
    let is_write_vectored = stream.is_write_vectored();
    let stream = Arc::new(Mutex::new(Box::pin(stream)));
    (ReadHalf(stream.clone()), WriteHalf { stream, is_write_vectored })
}

impl<T> ReadHalf<T> {
    /// Whether the two came from one [`split`].
    pub fn is_pair_of(&self, other: &WriteHalf<T>) -> bool {
        Arc::ptr_eq(&self.0, &other.stream)
    }

    /// The stream again.
    ///
    /// # Panics
    /// If the halves are not a pair.
    #[track_caller]
    pub fn unsplit(self, wr: WriteHalf<T>) -> T
    where
        T: Unpin,
    {
        assert!(self.is_pair_of(&wr), "`unsplit` was given halves of different streams");
        drop(wr);
        let stream = Arc::into_inner(self.0).expect("there are only two halves");
        *Pin::into_inner(stream.into_inner().unwrap_or_else(PoisonError::into_inner))
    }
}

impl<T> WriteHalf<T> {
    /// Whether the two came from one [`split`].
    pub fn is_pair_of(&self, other: &ReadHalf<T>) -> bool {
        other.is_pair_of(self)
    }
}

impl<T: AsyncRead> AsyncRead for ReadHalf<T> {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        lock(&self.0).as_mut().poll_read(cx, buf)
    }
}

impl<T: AsyncWrite> AsyncWrite for WriteHalf<T> {
    fn poll_write(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &[u8],
    ) -> Poll<io::Result<usize>> {
        lock(&self.stream).as_mut().poll_write(cx, buf)
    }

    fn poll_write_vectored(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        lock(&self.stream).as_mut().poll_write_vectored(cx, bufs)
    }

    fn is_write_vectored(&self) -> bool {
        self.is_write_vectored
    }

    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        lock(&self.stream).as_mut().poll_flush(cx)
    }

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        lock(&self.stream).as_mut().poll_shutdown(cx)
    }
}

impl<T> fmt::Debug for ReadHalf<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ReadHalf").finish_non_exhaustive()
    }
}

impl<T> fmt::Debug for WriteHalf<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("WriteHalf").finish_non_exhaustive()
    }
}
