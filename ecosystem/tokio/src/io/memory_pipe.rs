//! Pipes in memory.

use std::collections::VecDeque;
use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker};

use runtime::sync::hook::cooperate;

use super::{AsyncRead, AsyncWrite, ReadBuf, ReadHalf, WriteHalf, forward, split};
use crate::lock::lock;

/// Bytes on their way in one direction.
///
/// A waker is foreign code, so it is cloned, woken and dropped outside the lock.
#[derive(Debug)]
struct Pipe(Mutex<State>);

#[derive(Debug, Default)]
struct State {
    bytes: VecDeque<u8>,
    capacity: usize,
    is_closed: bool,
    /// Indexed by [`End`].
    waiting: [Option<Waker>; 2],
}

#[derive(Clone, Copy)]
enum End {
    Reader,
    Writer,
}

impl Pipe {
    #[track_caller]
    fn new(capacity: usize) -> Arc<Self> {
        assert!(capacity > 0, "a pipe needs room for at least one byte");
        Arc::new(Self(Mutex::new(State { capacity, ..State::default() })))
    }

    /// Runs `attempt` and wakes the other end, or if that gives nothing, waits as `end`.
    fn poll<T>(
        &self,
        cx: &mut Context<'_>,
        end: End,
        attempt: impl FnOnce(&mut State) -> Option<T>,
    ) -> Poll<T> {
        cooperate(cx, |cx| {
            let waker = cx.waker().clone();
            let mut state = lock(&self.0);
            let Some(output) = attempt(&mut state) else {
                let _replaced = state.waiting[end as usize].replace(waker);
                drop(state);
                return Poll::Pending;
            };
            let other = state.waiting[1 - end as usize].take();
            drop(state);
            other.into_iter().for_each(Waker::wake);
            Poll::Ready(output)
        })
    }

    fn poll_read(&self, cx: &mut Context<'_>, buf: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        self.poll(cx, End::Reader, |state| {
            let (front, back) = state.bytes.as_slices();
            let count = buf.put_prefix(front) + buf.put_prefix(back);
            state.bytes.drain(..count);
            (count > 0 || buf.remaining() == 0 || state.is_closed).then_some(Ok(()))
        })
    }

    fn poll_write(&self, cx: &mut Context<'_>, bufs: &[IoSlice<'_>]) -> Poll<io::Result<usize>> {
        self.poll(cx, End::Writer, |state| {
            if state.is_closed {
                return Some(Err(io::ErrorKind::BrokenPipe.into()));
            }
            let before = state.bytes.len();
            for buf in bufs {
                state.bytes.extend(&buf[..buf.len().min(state.capacity - state.bytes.len())]);
            }
            let count = state.bytes.len() - before;
            (count > 0 || bufs.iter().all(|buf| buf.is_empty())).then_some(Ok(count))
        })
    }

    fn close(&self) {
        let mut state = lock(&self.0);
        state.is_closed = true;
        let waiting = std::mem::take(&mut state.waiting);
        drop(state);
        waiting.into_iter().flatten().for_each(Waker::wake);
    }
}

/// One end of a connection in memory, from [`duplex`].
///
/// Once it is dropped, the other end reads what is left and then the end of the stream, and its
/// writes fail with `BrokenPipe`.
#[derive(Debug)]
pub struct DuplexStream {
    incoming: Arc<Pipe>,
    outgoing: Arc<Pipe>,
}

/// Two connected streams. A write waits while `max_buf_size` bytes are unread.
///
/// # Panics
/// If that is zero.
#[track_caller]
pub fn duplex(max_buf_size: usize) -> (DuplexStream, DuplexStream) {
    let (there, back) = (Pipe::new(max_buf_size), Pipe::new(max_buf_size));
    let near = DuplexStream { incoming: back.clone(), outgoing: there.clone() };
    (near, DuplexStream { incoming: there, outgoing: back })
}

impl AsyncRead for DuplexStream {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        self.incoming.poll_read(cx, buf)
    }
}

impl AsyncWrite for DuplexStream {
    fn poll_write(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.outgoing.poll_write(cx, &[IoSlice::new(buf)])
    }

    fn poll_write_vectored(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        self.outgoing.poll_write(cx, bufs)
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.outgoing.close();
        Poll::Ready(Ok(()))
    }
}

impl Drop for DuplexStream {
    fn drop(&mut self) {
        self.outgoing.close();
        self.incoming.close();
    }
}

/// A stream in memory that reads back what is written to it.
#[derive(Debug)]
pub struct SimplexStream(DuplexStream);

/// The halves of a [`SimplexStream`]. Dropping one does not close it, but `shutdown` does.
///
/// # Panics
/// If `max_buf_size` is zero.
#[track_caller]
pub fn simplex(max_buf_size: usize) -> (ReadHalf<SimplexStream>, WriteHalf<SimplexStream>) {
    split(SimplexStream::new_unsplit(max_buf_size))
}

impl SimplexStream {
    /// A stream whose writes wait while `max_buf_size` bytes are unread.
    ///
    /// # Panics
    /// If that is zero.
    #[track_caller]
    pub fn new_unsplit(max_buf_size: usize) -> Self {
        let pipe = Pipe::new(max_buf_size);
        Self(DuplexStream { incoming: pipe.clone(), outgoing: pipe })
    }
}

impl AsyncRead for SimplexStream {
    forward!(AsyncRead, |this| Pin::new(&mut this.get_mut().0));
}

impl AsyncWrite for SimplexStream {
    forward!(AsyncWrite, |this| Pin::new(&mut this.get_mut().0), &this.0);
}
