//! Writing behind.

use std::fmt;
use std::io::{self, IoSlice, SeekFrom};
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use pin_project_lite::pin_project;

use super::DEFAULT_CAPACITY;
use crate::io::ext::poll_write_all;
use crate::io::{AsyncBufRead, AsyncRead, AsyncSeek, AsyncWrite, forward};

pin_project! {
    /// Turns small writes into few large ones. What has not been flushed is lost when it drops.
    pub struct BufWriter<W> {
        #[pin]
        pub(super) inner: W,
        pub(super) state: State,
    }
}

pub(super) struct State {
    bytes: Vec<u8>,
    /// How many of those the stream has taken, in a drain that has not finished.
    written: usize,
    seek: Option<Seek>,
}

/// A seek that has not completed.
#[derive(Clone, Copy)]
enum Seek {
    /// It starts once the buffer has been written.
    Waiting(SeekFrom),
    Started,
}

impl State {
    fn room(&self) -> usize {
        self.bytes.capacity() - self.bytes.len()
    }
}

impl<W: AsyncWrite> BufWriter<W> {
    /// A writer with a buffer of 8 KiB.
    pub fn new(inner: W) -> Self {
        Self::with_capacity(DEFAULT_CAPACITY, inner)
    }

    /// A writer with a buffer of `cap` bytes.
    pub fn with_capacity(cap: usize, inner: W) -> Self {
        let state = State { bytes: Vec::with_capacity(cap), written: 0, seek: None };
        Self { inner, state }
    }

    /// The stream inside.
    pub fn get_ref(&self) -> &W {
        &self.inner
    }

    /// The stream inside.
    pub fn get_mut(&mut self) -> &mut W {
        &mut self.inner
    }

    /// The stream inside.
    pub fn get_pin_mut(self: Pin<&mut Self>) -> Pin<&mut W> {
        self.project().inner
    }

    /// The stream inside. What has not been flushed is lost.
    pub fn into_inner(self) -> W {
        self.inner
    }

    /// What has not been passed on yet.
    pub fn buffer(&self) -> &[u8] {
        &self.state.bytes[self.state.written..]
    }

    fn poll_drain(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let this = self.project();
        let State { bytes, written, .. } = this.state;
        let outcome = ready!(poll_write_all(this.inner, cx, bytes, written));
        bytes.drain(..std::mem::take(written));
        Poll::Ready(outcome)
    }

    /// Makes room for `len` bytes. Returns false if they should go straight to the stream.
    fn poll_room(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        len: usize,
    ) -> Poll<io::Result<bool>> {
        if len > self.state.room() {
            ready!(self.as_mut().poll_drain(cx))?;
        }
        Poll::Ready(Ok(len < self.state.bytes.capacity()))
    }
}

impl<W: AsyncWrite> AsyncWrite for BufWriter<W> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &[u8],
    ) -> Poll<io::Result<usize>> {
        if !ready!(self.as_mut().poll_room(cx, buf.len()))? {
            return self.project().inner.poll_write(cx, buf);
        }
        self.project().state.bytes.extend_from_slice(buf);
        Poll::Ready(Ok(buf.len()))
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        // As much as the stream could take in one call.
        let len = if self.inner.is_write_vectored() {
            bufs.iter().fold(0, |sum, buf| buf.len().saturating_add(sum))
        } else {
            bufs.iter().map(|buf| buf.len()).find(|&len| len > 0).unwrap_or(0)
        };
        if !ready!(self.as_mut().poll_room(cx, len))? {
            return self.project().inner.poll_write_vectored(cx, bufs);
        }
        let state = self.project().state;
        let before = state.bytes.len();
        for buf in bufs {
            if buf.len() > state.room() {
                break;
            }
            state.bytes.extend_from_slice(buf);
        }
        Poll::Ready(Ok(state.bytes.len() - before))
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        ready!(self.as_mut().poll_drain(cx))?;
        self.project().inner.poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        ready!(self.as_mut().poll_drain(cx))?;
        self.project().inner.poll_shutdown(cx)
    }
}

/// A seek writes the buffer out first.
impl<W: AsyncWrite + AsyncSeek> AsyncSeek for BufWriter<W> {
    fn start_seek(self: Pin<&mut Self>, position: SeekFrom) -> io::Result<()> {
        self.project().state.seek = Some(Seek::Waiting(position));
        Ok(())
    }

    fn poll_complete(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<u64>> {
        if self.state.seek.is_some() {
            ready!(self.as_mut().poll_drain(cx))?;
        }
        let mut this = self.project();
        if let Some(Seek::Waiting(target)) = this.state.seek {
            // Whatever is in progress must end before a seek can start.
            let started = ready!(this.inner.as_mut().poll_complete(cx))
                .and_then(|_| this.inner.as_mut().start_seek(target));
            this.state.seek = started.is_ok().then_some(Seek::Started);
            started?;
        }
        let outcome = ready!(this.inner.poll_complete(cx));
        this.state.seek = None;
        Poll::Ready(outcome)
    }
}

impl<W: AsyncWrite + AsyncRead> AsyncRead for BufWriter<W> {
    forward!(AsyncRead, |this| this.project().inner);
}

impl<W: AsyncWrite + AsyncBufRead> AsyncBufRead for BufWriter<W> {
    forward!(AsyncBufRead, |this| this.project().inner);
}

impl<W: fmt::Debug> fmt::Debug for BufWriter<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let State { bytes, written, .. } = &self.state;
        f.debug_struct("BufWriter")
            .field("writer", &self.inner)
            .field("buffer", &format_args!("{}/{}", bytes.len() - written, bytes.capacity()))
            .finish()
    }
}
