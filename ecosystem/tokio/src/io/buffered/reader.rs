//! Reading ahead.

use std::io::{self, SeekFrom};
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::{fmt, mem};

use pin_project_lite::pin_project;

use super::DEFAULT_CAPACITY;
use crate::io::read_ahead::ReadAhead;
use crate::io::{AsyncBufRead, AsyncRead, AsyncSeek, AsyncWrite, ReadBuf, forward};

pin_project! {
    /// Turns small reads into few large ones.
    pub struct BufReader<R> {
        #[pin]
        pub(super) inner: R,
        pub(super) state: State,
    }
}

pub(super) struct State {
    ahead: ReadAhead,
    capacity: usize,
    /// A seek that has not been passed on yet.
    target: Option<SeekFrom>,
    /// Bytes discarded for the seek in progress. They come back if it fails.
    discarded: usize,
}

impl State {
    /// A read means that the caller has given up any seek.
    fn forget_seek(&mut self) {
        (self.target, self.discarded) = (None, 0);
    }
}

impl<R: AsyncRead> BufReader<R> {
    /// A reader with a buffer of 8 KiB.
    pub fn new(inner: R) -> Self {
        Self::with_capacity(DEFAULT_CAPACITY, inner)
    }

    /// A reader with a buffer of `capacity` bytes.
    ///
    /// # Panics
    /// If that is zero.
    #[track_caller]
    pub fn with_capacity(capacity: usize, inner: R) -> Self {
        assert!(capacity > 0, "a read buffer needs room for at least one byte");
        let state = State { ahead: ReadAhead::default(), capacity, target: None, discarded: 0 };
        Self { inner, state }
    }

    /// The stream inside.
    pub fn get_ref(&self) -> &R {
        &self.inner
    }

    /// The stream inside.
    pub fn get_mut(&mut self) -> &mut R {
        &mut self.inner
    }

    /// The stream inside.
    pub fn get_pin_mut(self: Pin<&mut Self>) -> Pin<&mut R> {
        self.project().inner
    }

    /// The stream inside. What was read ahead is lost.
    pub fn into_inner(self) -> R {
        self.inner
    }

    /// What has been read ahead.
    pub fn buffer(&self) -> &[u8] {
        self.state.ahead.unread()
    }
}

impl<R: AsyncRead> AsyncRead for BufReader<R> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        if self.buffer().is_empty() && buf.remaining() >= self.state.capacity {
            let this = self.project();
            this.state.forget_seek();
            return this.inner.poll_read(cx, buf);
        }
        let count = buf.put_prefix(ready!(self.as_mut().poll_fill_buf(cx))?);
        self.consume(count);
        Poll::Ready(Ok(()))
    }
}

impl<R: AsyncRead> AsyncBufRead for BufReader<R> {
    fn poll_fill_buf(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<&[u8]>> {
        let this = self.project();
        let state = this.state;
        state.forget_seek();
        if state.ahead.unread().is_empty() {
            let outcome = state.ahead.refill(state.capacity, |buf| {
                // Some readers count on this buffer being initialised, as tokio's is. It costs once.
                buf.initialize_unfilled();
                this.inner.poll_read(cx, buf)
            });
            if !matches!(outcome, Poll::Ready(Ok(()))) {
                // A read that did not succeed has read nothing, whatever it left in the buffer.
                state.ahead.consume(usize::MAX);
            }
            ready!(outcome)?;
        }
        Poll::Ready(Ok(state.ahead.unread()))
    }

    fn consume(self: Pin<&mut Self>, amt: usize) {
        self.project().state.ahead.consume(amt);
    }
}

/// `SeekFrom::Current` counts from what the caller has read. A seek empties the buffer.
impl<R: AsyncRead + AsyncSeek> AsyncSeek for BufReader<R> {
    fn start_seek(self: Pin<&mut Self>, position: SeekFrom) -> io::Result<()> {
        self.project().state.target = Some(position);
        Ok(())
    }

    fn poll_complete(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<u64>> {
        let mut this = self.project();
        let state = this.state;
        loop {
            let outcome = ready!(this.inner.as_mut().poll_complete(cx));
            let (target, discarded) = (state.target.take(), mem::take(&mut state.discarded));
            let position = outcome.inspect_err(|_| state.ahead.unconsume(discarded))?;
            let unread = state.ahead.unread().len();
            let back = -(unread as i64);
            let (step, next) = match target {
                None => return Poll::Ready(Ok(position)),
                Some(SeekFrom::Current(offset)) => match offset.checked_add(back) {
                    Some(offset) => (SeekFrom::Current(offset), None),
                    None => (SeekFrom::Current(back), target),
                },
                Some(absolute) => (absolute, None),
            };
            this.inner.as_mut().start_seek(step)?;
            state.ahead.consume(unread);
            (state.target, state.discarded) = (next, unread);
        }
    }
}

impl<R: AsyncRead + AsyncWrite> AsyncWrite for BufReader<R> {
    forward!(AsyncWrite, |this| this.project().inner, &this.inner);
}

impl<R: fmt::Debug> fmt::Debug for BufReader<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let State { ahead, capacity, .. } = &self.state;
        f.debug_struct("BufReader")
            .field("reader", &self.inner)
            .field("buffer", &format_args!("{}/{capacity}", ahead.unread().len()))
            .finish()
    }
}
