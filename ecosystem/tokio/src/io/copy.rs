//! Copying from one stream to another.

use std::future::poll_fn;
use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use runtime::sync::hook::cooperate;

use super::buffered::DEFAULT_CAPACITY;
use super::ext::poll_write_some;
use super::{AsyncBufRead, AsyncRead, AsyncWrite, BufReader};

/// Copies to the end of `reader`, flushes, and returns how many bytes went.
///
/// It also flushes whenever the reader has to wait.
pub async fn copy<'a, R, W>(reader: &'a mut R, writer: &'a mut W) -> io::Result<u64>
where
    R: AsyncRead + Unpin + ?Sized,
    W: AsyncWrite + Unpin + ?Sized,
{
    copy_buf(&mut BufReader::new(reader), writer).await
}

/// As [`copy`], straight from the reader's own buffer.
pub async fn copy_buf<'a, R, W>(reader: &'a mut R, writer: &'a mut W) -> io::Result<u64>
where
    R: AsyncBufRead + Unpin + ?Sized,
    W: AsyncWrite + Unpin + ?Sized,
{
    let mut transfer = Transfer::ending_with(Stage::Done);
    poll_fn(|cx| transfer.poll(cx, reader, writer)).await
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
    let mut a = BufReader::with_capacity(a_to_b_buf_size, a);
    let mut b = BufReader::with_capacity(b_to_a_buf_size, b);
    let [mut there, mut back] = [Stage::ShuttingDown; 2].map(Transfer::ending_with);
    let mut back_goes_first = true;
    poll_fn(|cx| {
        // They take turns, or a direction that is always ready would use up every budget.
        back_goes_first = !back_goes_first;
        let (sent, received);
        if back_goes_first {
            received = back.poll(cx, &mut b, &mut a)?;
            sent = there.poll(cx, &mut a, &mut b)?;
        } else {
            sent = there.poll(cx, &mut a, &mut b)?;
            received = back.poll(cx, &mut b, &mut a)?;
        }
        Poll::Ready(Ok((ready!(sent), ready!(received))))
    })
    .await
}

#[derive(Clone, Copy)]
enum Stage {
    Copying,
    Flushing,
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

    fn poll<R, W>(
        &mut self,
        cx: &mut Context<'_>,
        reader: &mut R,
        writer: &mut W,
    ) -> Poll<io::Result<u64>>
    where
        R: AsyncBufRead + Unpin + ?Sized,
        W: AsyncWrite + Unpin + ?Sized,
    {
        let (mut reader, mut writer) = (Pin::new(reader), Pin::new(writer));
        loop {
            self.stage = match self.stage {
                Stage::Copying => ready!(cooperate(cx, |cx| self.poll_step(
                    cx,
                    reader.as_mut(),
                    writer.as_mut()
                )))?,
                Stage::Flushing => {
                    ready!(writer.as_mut().poll_flush(cx)).map(|()| self.after_flush)?
                }
                Stage::ShuttingDown => {
                    ready!(writer.as_mut().poll_shutdown(cx)).map(|()| Stage::Done)?
                }
                Stage::Done => return Poll::Ready(Ok(self.copied)),
            };
        }
    }

    /// Makes one write, and returns what comes next.
    fn poll_step<R: AsyncBufRead + ?Sized, W: AsyncWrite + ?Sized>(
        &mut self,
        cx: &mut Context<'_>,
        mut reader: Pin<&mut R>,
        mut writer: Pin<&mut W>,
    ) -> Poll<io::Result<Stage>> {
        let bytes = match reader.as_mut().poll_fill_buf(cx) {
            Poll::Ready(Ok([])) => return Poll::Ready(Ok(Stage::Flushing)),
            Poll::Ready(Err(error)) if error.kind() == io::ErrorKind::Interrupted => {
                return Poll::Ready(Ok(Stage::Copying));
            }
            Poll::Ready(bytes) => bytes?,
            Poll::Pending => {
                // The peer may send no more until it has seen what the writer is holding.
                if self.has_unflushed {
                    ready!(writer.poll_flush(cx))?;
                    self.has_unflushed = false;
                }
                return Poll::Pending;
            }
        };
        let count = ready!(poll_write_some(cx, |cx| writer.as_mut().poll_write(cx, bytes)))?;
        reader.consume(count);
        self.copied += count as u64;
        self.has_unflushed = true;
        Poll::Ready(Ok(Stage::Copying))
    }
}
