//! Streams with nothing behind them. They never wait, so they charge the task's budget.

use std::io::{self, IoSlice, SeekFrom};
use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::BufMut;
use runtime::sync::hook::cooperate;

use super::{AsyncBufRead, AsyncRead, AsyncSeek, AsyncWrite, ReadBuf, forward};

fn charged<T>(cx: &mut Context<'_>, output: T) -> Poll<io::Result<T>> {
    cooperate(cx, |_| Poll::Ready(Ok(output)))
}

/// A stream that has always ended and discards what is written, from [`empty`].
#[derive(Debug)]
pub struct Empty(Sink);

/// A stream that has always ended and discards what is written.
pub fn empty() -> Empty {
    Empty(sink())
}

impl AsyncRead for Empty {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        _: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        charged(cx, ())
    }
}

impl AsyncBufRead for Empty {
    fn poll_fill_buf(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<&[u8]>> {
        charged(cx, &[][..])
    }

    fn consume(self: Pin<&mut Self>, _: usize) {}
}

impl AsyncWrite for Empty {
    forward!(AsyncWrite, |this| Pin::new(&mut this.get_mut().0), &this.0);
}

impl AsyncSeek for Empty {
    fn start_seek(self: Pin<&mut Self>, _: SeekFrom) -> io::Result<()> {
        Ok(())
    }

    fn poll_complete(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<u64>> {
        charged(cx, 0)
    }
}

/// An endless reader of one byte, from [`repeat`].
#[derive(Debug)]
pub struct Repeat(u8);

/// An endless reader of `byte`.
pub fn repeat(byte: u8) -> Repeat {
    Repeat(byte)
}

impl AsyncRead for Repeat {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        charged(cx, ()).map_ok(|()| buf.put_bytes(self.0, buf.remaining()))
    }
}

/// A writer that discards everything, from [`sink`].
#[derive(Debug)]
pub struct Sink(());

/// A writer that discards everything.
pub fn sink() -> Sink {
    Sink(())
}

impl AsyncWrite for Sink {
    fn poll_write(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &[u8],
    ) -> Poll<io::Result<usize>> {
        charged(cx, buf.len())
    }

    fn poll_write_vectored(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        charged(cx, bufs.iter().map(|buf| buf.len()).sum())
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        charged(cx, ())
    }

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        charged(cx, ())
    }
}
