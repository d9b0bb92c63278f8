//! Copying from one stream to another.

use std::future::poll_fn;
use std::io;
use std::ops::Range;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use runtime::sync::hook::count;
use runtime::task::coop::{RestoreOnPending, has_budget_remaining, poll_proceed};

use super::buffered::DEFAULT_CAPACITY;
use super::ext::{poll_write_some, uninterrupted};
use super::{AsyncBufRead, AsyncRead, AsyncWrite, ReadBuf};

/// Copies to the end of `reader`, flushes, and returns how many bytes went.
///
/// It also flushes whenever the reader has to wait.
pub async fn copy<'a, R, W>(reader: &'a mut R, writer: &'a mut W) -> io::Result<u64>
where
    R: AsyncRead + Unpin + ?Sized,
    W: AsyncWrite + Unpin + ?Sized,
{
    let (mut buffer, mut transfer) =
        (Buffer::new(DEFAULT_CAPACITY), Transfer::ending_with(Stage::Done));
    poll_fn(|cx| transfer.poll(cx, &mut (&mut buffer, &mut *reader), writer)).await
}

/// As [`copy`], straight from the reader's own buffer.
pub async fn copy_buf<'a, R, W>(reader: &'a mut R, writer: &'a mut W) -> io::Result<u64>
where
    R: AsyncBufRead + Unpin + ?Sized,
    W: AsyncWrite + Unpin + ?Sized,
{
    let mut transfer = Transfer::ending_with(Stage::Done);
    poll_fn(|cx| transfer.poll(cx, &mut Buffered(reader), writer)).await
}

/// Copies both ways at once, and shuts each stream down when the other has ended.
///
/// Returns how many bytes went from `a` to `b`, and from `b` to `a`. The first error ends both.
pub async fn copy_bidirectional<A, B>(a: &mut A, b: &mut B) -> io::Result<(u64, u64)>
where
    A: AsyncRead + AsyncWrite + Unpin + ?Sized,
    B: AsyncRead + AsyncWrite + Unpin + ?Sized,
{
    copy_bidirectional_with_sizes(a, b, DEFAULT_CAPACITY, DEFAULT_CAPACITY).await
}

/// As [`copy_bidirectional`], with buffers of these sizes.
///
/// # Panics
/// If either is zero.
pub async fn copy_bidirectional_with_sizes<A, B>(
    a: &mut A,
    b: &mut B,
    a_to_b_buf_size: usize,
    b_to_a_buf_size: usize,
) -> io::Result<(u64, u64)>
where
    A: AsyncRead + AsyncWrite + Unpin + ?Sized,
    B: AsyncRead + AsyncWrite + Unpin + ?Sized,
{
    let [mut a_to_b, mut b_to_a] = [a_to_b_buf_size, b_to_a_buf_size].map(Buffer::new);
    let [mut there, mut back] = [Stage::ShuttingDown; 2].map(Transfer::ending_with);
    let mut back_goes_first = false;
    poll_fn(|cx| {
        // A direction that is always ready would otherwise use up every budget.
        if std::mem::take(&mut back_goes_first) {
            let _ = back.poll(cx, &mut (&mut b_to_a, &mut *b), a)?;
        }
        let sent = there.poll(cx, &mut (&mut a_to_b, &mut *a), b)?;
        back_goes_first = !has_budget_remaining();
        let received = back.poll(cx, &mut (&mut b_to_a, &mut *b), a)?;
        Poll::Ready(Ok((ready!(sent), ready!(received))))
    })
    .await
}

fn is_interrupted<T>(outcome: &io::Result<T>) -> bool {
    outcome.as_ref().is_err_and(|error| error.kind() == io::ErrorKind::Interrupted)
}

/// Where a copy gets its bytes.
trait Source {
    /// The next bytes, which are none at the end.
    fn poll_bytes(
        &mut self,
        cx: &mut Context<'_>,
        charge: &RestoreOnPending,
    ) -> Poll<io::Result<&[u8]>>;

    fn consume(&mut self, count: usize);

    /// Reads ahead while the writer is full. The peer may not read until it has sent everything.
    fn read_ahead(&mut self, _: &mut Context<'_>) -> io::Result<()> {
        Ok(())
    }
}

struct Buffered<'a, R: ?Sized>(&'a mut R);

impl<R: AsyncBufRead + Unpin + ?Sized> Source for Buffered<'_, R> {
    fn poll_bytes(
        &mut self,
        cx: &mut Context<'_>,
        charge: &RestoreOnPending,
    ) -> Poll<io::Result<&[u8]>> {
        let bytes = ready!(Pin::new(&mut *self.0).poll_fill_buf(cx));
        if !is_interrupted(&bytes) {
            charge.made_progress();
        }
        Poll::Ready(bytes)
    }

    fn consume(&mut self, count: usize) {
        Pin::new(&mut *self.0).consume(count);
    }
}

struct Buffer {
    bytes: Box<[u8]>,
    /// The part that has been read and not yet written.
    waiting: Range<usize>,
    has_ended: bool,
    /// The writer was full, so more may have come since the last read.
    has_waited: bool,
}

impl Buffer {
    fn new(size: usize) -> Self {
        assert!(size > 0, "a copy's buffer needs room for at least one byte");
        Self { bytes: vec![0; size].into(), waiting: 0..0, has_ended: false, has_waited: false }
    }

    /// Reads once. It is pending if there is no room, or the reader has ended.
    fn poll_append<R: AsyncRead + Unpin + ?Sized>(
        &mut self,
        reader: &mut R,
        cx: &mut Context<'_>,
    ) -> Poll<io::Result<()>> {
        if self.has_ended || self.waiting.end == self.bytes.len() {
            return Poll::Pending;
        }
        let count = ready!(uninterrupted(cx, |cx| {
            let mut room = ReadBuf::new(&mut self.bytes[self.waiting.end..]);
            Pin::new(&mut *reader).poll_read(cx, &mut room).map_ok(|()| room.filled().len())
        }))?;
        (self.waiting.end, self.has_ended) = (self.waiting.end + count, count == 0);
        Poll::Ready(Ok(()))
    }
}

impl<R: AsyncRead + Unpin + ?Sized> Source for (&mut Buffer, &mut R) {
    fn poll_bytes(
        &mut self,
        cx: &mut Context<'_>,
        charge: &RestoreOnPending,
    ) -> Poll<io::Result<&[u8]>> {
        if self.0.waiting.is_empty() {
            self.0.waiting = 0..0;
        }
        if self.0.waiting.is_empty() || std::mem::take(&mut self.0.has_waited) {
            match self.0.poll_append(self.1, cx) {
                Poll::Ready(outcome) => (charge.made_progress(), outcome?).0,
                Poll::Pending if self.0.waiting.is_empty() && !self.0.has_ended => {
                    return Poll::Pending;
                }
                Poll::Pending => {}
            }
        }
        Poll::Ready(Ok(&self.0.bytes[self.0.waiting.clone()]))
    }

    fn consume(&mut self, count: usize) {
        self.0.waiting.start += count;
    }

    fn read_ahead(&mut self, cx: &mut Context<'_>) -> io::Result<()> {
        self.0.has_waited = true;
        let _ = self.0.poll_append(self.1, cx)?;
        Ok(())
    }
}

#[derive(Clone, Copy)]
enum Stage {
    Copying,
    ShuttingDown,
    Done,
}

/// One direction of a copy.
struct Transfer {
    stage: Stage,
    after_flush: Stage,
    copied: u64,
    has_unflushed: bool,
}

impl Transfer {
    fn ending_with(after_flush: Stage) -> Self {
        Self { stage: Stage::Copying, after_flush, copied: 0, has_unflushed: false }
    }

    /// Each poll that gets anywhere is charged once, however much it copies.
    fn poll<W: AsyncWrite + Unpin + ?Sized>(
        &mut self,
        cx: &mut Context<'_>,
        source: &mut impl Source,
        writer: &mut W,
    ) -> Poll<io::Result<u64>> {
        let mut writer = Pin::new(writer);
        if matches!(self.stage, Stage::Copying) {
            let charge = ready!(poll_proceed(cx));
            while ready!(count(cx, |cx| self.poll_step(cx, source, writer.as_mut(), &charge)))? {}
            ready!(writer.as_mut().poll_flush(cx))?;
            charge.made_progress();
            self.stage = self.after_flush;
        }
        if matches!(self.stage, Stage::ShuttingDown) {
            ready!(writer.poll_shutdown(cx))?;
            self.stage = Stage::Done;
        }
        Poll::Ready(Ok(self.copied))
    }

    /// Makes one write, and returns whether there may be more.
    fn poll_step<W: AsyncWrite + ?Sized>(
        &mut self,
        cx: &mut Context<'_>,
        source: &mut impl Source,
        mut writer: Pin<&mut W>,
        charge: &RestoreOnPending,
    ) -> Poll<io::Result<bool>> {
        let bytes = match source.poll_bytes(cx, charge) {
            Poll::Ready(Ok([])) => return Poll::Ready(Ok(false)),
            Poll::Ready(bytes) if is_interrupted(&bytes) => return Poll::Ready(Ok(true)),
            Poll::Ready(bytes) => bytes?,
            Poll::Pending => {
                // The peer may send no more until it has seen what the writer is holding.
                if self.has_unflushed {
                    ready!(writer.poll_flush(cx))?;
                    charge.made_progress();
                    self.has_unflushed = false;
                }
                return Poll::Pending;
            }
        };
        let write = |cx: &mut Context<'_>| {
            writer.as_mut().poll_write(cx, bytes).map_ok(|count| (charge.made_progress(), count).1)
        };
        let Poll::Ready(count) = poll_write_some(cx, write)? else {
            source.read_ahead(cx)?;
            return Poll::Pending;
        };
        source.consume(count);
        self.copied += count as u64;
        self.has_unflushed = true;
        Poll::Ready(Ok(true))
    }
}
