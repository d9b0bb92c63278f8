//! The four I/O traits, for pointers and for bytes in memory.

use std::io::{self, BufRead, Cursor, IoSlice, Seek, SeekFrom, Write};
use std::ops::DerefMut;
use std::pin::Pin;
use std::task::{Context, Poll};

use super::ReadBuf;

/// A source of bytes.
pub trait AsyncRead {
    /// Appends to `buf`. If that had room and gains nothing, the stream has ended.
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>>;
}

/// A source of bytes with a buffer of its own.
pub trait AsyncBufRead: AsyncRead {
    /// The buffered bytes, after reading more if there are none. At the end they are empty.
    fn poll_fill_buf(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<&[u8]>>;

    /// Discards the first `amt` buffered bytes.
    fn consume(self: Pin<&mut Self>, amt: usize);
}

/// A destination for bytes.
pub trait AsyncWrite {
    /// Writes some of `buf`, and returns how much.
    fn poll_write(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &[u8],
    ) -> Poll<io::Result<usize>>;

    /// Waits until all that was written has reached its destination.
    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>>;

    /// Flushes, and ends the stream.
    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>>;

    /// Writes from several buffers. By default it writes from the first that is not empty.
    fn poll_write_vectored(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        self.poll_write(cx, bufs.iter().find(|buf| !buf.is_empty()).map_or(&[], |buf| buf))
    }

    /// Whether [`Self::poll_write_vectored`] does better than its default.
    fn is_write_vectored(&self) -> bool {
        false
    }
}

/// A stream with a position that can be moved.
pub trait AsyncSeek {
    /// Begins a seek. It may fail if another operation is in progress.
    fn start_seek(self: Pin<&mut Self>, position: SeekFrom) -> io::Result<()>;

    /// Waits for any seek in progress, and returns the position that it reached.
    fn poll_complete(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<u64>>;
}

/// The methods of a trait, passed on to the pinned stream that `$inner` gets from `$this`.
macro_rules! forward {
    (AsyncRead, |$this:ident| $inner:expr) => {
        #[inline]
        fn poll_read(
            self: std::pin::Pin<&mut Self>,
            cx: &mut std::task::Context<'_>,
            buf: &mut $crate::io::ReadBuf<'_>,
        ) -> std::task::Poll<std::io::Result<()>> {
            let $this = self;
            $crate::io::AsyncRead::poll_read($inner, cx, buf)
        }
    };
    (AsyncBufRead, |$this:ident| $inner:expr) => {
        #[inline]
        fn poll_fill_buf(
            self: std::pin::Pin<&mut Self>,
            cx: &mut std::task::Context<'_>,
        ) -> std::task::Poll<std::io::Result<&[u8]>> {
            let $this = self;
            $crate::io::AsyncBufRead::poll_fill_buf($inner, cx)
        }

        #[inline]
        fn consume(self: std::pin::Pin<&mut Self>, amt: usize) {
            let $this = self;
            $crate::io::AsyncBufRead::consume($inner, amt)
        }
    };
    (AsyncSeek, |$this:ident| $inner:expr) => {
        fn start_seek(
            self: std::pin::Pin<&mut Self>,
            to: std::io::SeekFrom,
        ) -> std::io::Result<()> {
            let $this = self;
            $crate::io::AsyncSeek::start_seek($inner, to)
        }

        fn poll_complete(
            self: std::pin::Pin<&mut Self>,
            cx: &mut std::task::Context<'_>,
        ) -> std::task::Poll<std::io::Result<u64>> {
            let $this = self;
            $crate::io::AsyncSeek::poll_complete($inner, cx)
        }
    };
    // `$shared` gets the same stream from `&self`.
    (AsyncWrite, |$this:ident| $inner:expr, $shared:expr) => {
        #[inline]
        fn poll_write(
            self: std::pin::Pin<&mut Self>,
            cx: &mut std::task::Context<'_>,
            buf: &[u8],
        ) -> std::task::Poll<std::io::Result<usize>> {
            let $this = self;
            $crate::io::AsyncWrite::poll_write($inner, cx, buf)
        }

        #[inline]
        fn poll_write_vectored(
            self: std::pin::Pin<&mut Self>,
            cx: &mut std::task::Context<'_>,
            bufs: &[std::io::IoSlice<'_>],
        ) -> std::task::Poll<std::io::Result<usize>> {
            let $this = self;
            $crate::io::AsyncWrite::poll_write_vectored($inner, cx, bufs)
        }

        #[inline]
        fn is_write_vectored(&self) -> bool {
            let $this = self;
            $crate::io::AsyncWrite::is_write_vectored($shared)
        }

        #[inline]
        fn poll_flush(
            self: std::pin::Pin<&mut Self>,
            cx: &mut std::task::Context<'_>,
        ) -> std::task::Poll<std::io::Result<()>> {
            let $this = self;
            $crate::io::AsyncWrite::poll_flush($inner, cx)
        }

        #[inline]
        fn poll_shutdown(
            self: std::pin::Pin<&mut Self>,
            cx: &mut std::task::Context<'_>,
        ) -> std::task::Poll<std::io::Result<()>> {
            let $this = self;
            $crate::io::AsyncWrite::poll_shutdown($inner, cx)
        }
    };
}
pub(crate) use forward;

impl<T: AsyncRead + Unpin + ?Sized> AsyncRead for &mut T {
    forward!(AsyncRead, |this| Pin::new(&mut **this.get_mut()));
}

impl<T: AsyncRead + Unpin + ?Sized> AsyncRead for Box<T> {
    forward!(AsyncRead, |this| Pin::new(&mut **this.get_mut()));
}

impl<P: DerefMut<Target: AsyncRead>> AsyncRead for Pin<P> {
    forward!(AsyncRead, |this| this.as_deref_mut());
}

impl<T: AsyncBufRead + Unpin + ?Sized> AsyncBufRead for &mut T {
    forward!(AsyncBufRead, |this| Pin::new(&mut **this.get_mut()));
}

impl<T: AsyncBufRead + Unpin + ?Sized> AsyncBufRead for Box<T> {
    forward!(AsyncBufRead, |this| Pin::new(&mut **this.get_mut()));
}

impl<P: DerefMut<Target: AsyncBufRead>> AsyncBufRead for Pin<P> {
    forward!(AsyncBufRead, |this| this.as_deref_mut());
}

impl<T: AsyncSeek + Unpin + ?Sized> AsyncSeek for &mut T {
    forward!(AsyncSeek, |this| Pin::new(&mut **this.get_mut()));
}

impl<T: AsyncSeek + Unpin + ?Sized> AsyncSeek for Box<T> {
    forward!(AsyncSeek, |this| Pin::new(&mut **this.get_mut()));
}

impl<P: DerefMut<Target: AsyncSeek>> AsyncSeek for Pin<P> {
    forward!(AsyncSeek, |this| this.as_deref_mut());
}

impl<T: AsyncWrite + Unpin + ?Sized> AsyncWrite for &mut T {
    forward!(AsyncWrite, |this| Pin::new(&mut **this.get_mut()), &**this);
}

impl<T: AsyncWrite + Unpin + ?Sized> AsyncWrite for Box<T> {
    forward!(AsyncWrite, |this| Pin::new(&mut **this.get_mut()), &**this);
}

impl<P: DerefMut<Target: AsyncWrite>> AsyncWrite for Pin<P> {
    forward!(AsyncWrite, |this| this.as_deref_mut(), &**this);
}

impl AsyncRead for &[u8] {
    #[inline]
    fn poll_read(
        self: Pin<&mut Self>,
        _: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Poll::Ready(read_from_memory(self.get_mut(), buf))
    }
}

impl AsyncBufRead for &[u8] {
    #[inline]
    fn poll_fill_buf(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<&[u8]>> {
        Poll::Ready(BufRead::fill_buf(self.get_mut()))
    }

    #[inline]
    fn consume(self: Pin<&mut Self>, amt: usize) {
        BufRead::consume(self.get_mut(), amt);
    }
}

impl<T: AsRef<[u8]> + Unpin> AsyncRead for Cursor<T> {
    #[inline]
    fn poll_read(
        self: Pin<&mut Self>,
        _: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Poll::Ready(read_from_memory(self.get_mut(), buf))
    }
}

impl<T: AsRef<[u8]> + Unpin> AsyncBufRead for Cursor<T> {
    #[inline]
    fn poll_fill_buf(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<&[u8]>> {
        Poll::Ready(BufRead::fill_buf(self.get_mut()))
    }

    #[inline]
    fn consume(self: Pin<&mut Self>, amt: usize) {
        BufRead::consume(self.get_mut(), amt);
    }
}

#[inline]
fn read_from_memory(source: &mut impl BufRead, buf: &mut ReadBuf<'_>) -> io::Result<()> {
    let count = buf.put_prefix(source.fill_buf()?);
    source.consume(count);
    Ok(())
}

impl<T: AsRef<[u8]> + Unpin> AsyncSeek for Cursor<T> {
    fn start_seek(self: Pin<&mut Self>, position: SeekFrom) -> io::Result<()> {
        self.get_mut().seek(position).map(drop)
    }

    fn poll_complete(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<u64>> {
        Poll::Ready(Ok(self.position()))
    }
}

macro_rules! write_to_memory {
    ($($type:ty),*) => {$(
        impl AsyncWrite for $type {
            #[inline]
            fn poll_write(self: Pin<&mut Self>, _: &mut Context<'_>, buf: &[u8]) -> Poll<io::Result<usize>> {
                Poll::Ready(self.get_mut().write(buf))
            }

            #[inline]
            fn poll_write_vectored(
                self: Pin<&mut Self>,
                _: &mut Context<'_>,
                bufs: &[IoSlice<'_>],
            ) -> Poll<io::Result<usize>> {
                Poll::Ready(self.get_mut().write_vectored(bufs))
            }

            fn is_write_vectored(&self) -> bool {
                true
            }

            fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
                Poll::Ready(Ok(()))
            }

            fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
                Poll::Ready(Ok(()))
            }
        }
    )*};
}

write_to_memory!(
    Vec<u8>,
    Cursor<&mut [u8]>,
    Cursor<&mut Vec<u8>>,
    Cursor<Vec<u8>>,
    Cursor<Box<[u8]>>
);
