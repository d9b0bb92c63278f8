//! Reading up to a delimiter.

use std::future::poll_fn;
use std::io::{self, BufRead};
use std::marker::PhantomPinned;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::{mem, ptr};

use pin_project_lite::pin_project;

use super::read::{append_utf8, scratch_for};
use super::{Call, Operation, call, uninterrupted};
use crate::io::AsyncBufRead;

/// Futures that read from any [`AsyncBufRead`].
///
/// # Cancel safety
///
/// Only `read_line` loses what it has read. `read_until` leaves that in the vector.
pub trait AsyncBufReadExt: AsyncBufRead {
    /// Appends bytes up to and including `byte`, or to the end, and returns how many.
    fn read_until<'a>(&'a mut self, byte: u8, buf: &'a mut Vec<u8>) -> Call<'a, Self, ReadUntil<'a>>
    where
        Self: Unpin,
    {
        call(self, ReadUntil { delimiter: byte, first_len: buf.len(), bytes: buf })
    }

    /// Appends a line of UTF-8 with its newline, and returns its length.
    fn read_line<'a>(&'a mut self, buf: &'a mut String) -> Call<'a, Self, ReadLine<'a>>
    where
        Self: Unpin,
    {
        call(self, ReadLine { bytes: scratch_for(buf), text: buf })
    }

    /// The buffered bytes, after reading more if there are none. At the end they are empty.
    fn fill_buf(&mut self) -> FillBuf<'_, Self>
    where
        Self: Unpin,
    {
        FillBuf { reader: Some(self), _pinned: PhantomPinned }
    }

    /// Discards the first `amt` buffered bytes.
    fn consume(&mut self, amt: usize)
    where
        Self: Unpin,
    {
        AsyncBufRead::consume(Pin::new(self), amt);
    }

    /// The pieces between each `byte` and the next.
    fn split(self, byte: u8) -> Split<Self>
    where
        Self: Sized + Unpin,
    {
        Split { reader: self, delimiter: byte, partial: Vec::new() }
    }

    /// The lines, without their `\n` or `\r\n`.
    fn lines(self) -> Lines<Self>
    where
        Self: Sized,
    {
        Lines { reader: self, partial: Vec::new() }
    }
}

impl<R: AsyncBufRead + ?Sized> AsyncBufReadExt for R {}

/// Appends to `bytes` up to and including `delimiter`, or to the end.
fn poll_until<R: AsyncBufRead + ?Sized>(
    mut reader: Pin<&mut R>,
    cx: &mut Context<'_>,
    delimiter: u8,
    bytes: &mut Vec<u8>,
) -> Poll<io::Result<()>> {
    loop {
        let count = ready!(uninterrupted(cx, |cx| {
            let mut available = ready!(reader.as_mut().poll_fill_buf(cx))?;
            Poll::Ready(BufRead::read_until(&mut available, delimiter, bytes))
        }))?;
        AsyncBufRead::consume(reader.as_mut(), count);
        if count == 0 || bytes.last() == Some(&delimiter) {
            return Poll::Ready(Ok(()));
        }
    }
}

#[derive(Debug)]
pub struct ReadUntil<'a> {
    delimiter: u8,
    bytes: &'a mut Vec<u8>,
    first_len: usize,
}

impl<R: AsyncBufRead + ?Sized> Operation<R> for ReadUntil<'_> {
    type Output = usize;

    fn poll(&mut self, reader: Pin<&mut R>, cx: &mut Context<'_>) -> Poll<io::Result<usize>> {
        poll_until(reader, cx, self.delimiter, self.bytes)
            .map_ok(|()| self.bytes.len() - self.first_len)
    }
}

#[derive(Debug)]
pub struct ReadLine<'a> {
    bytes: Vec<u8>,
    text: &'a mut String,
}

impl<R: AsyncBufRead + ?Sized> Operation<R> for ReadLine<'_> {
    type Output = usize;

    fn poll(&mut self, reader: Pin<&mut R>, cx: &mut Context<'_>) -> Poll<io::Result<usize>> {
        let read = ready!(poll_until(reader, cx, b'\n', &mut self.bytes));
        let count = self.bytes.len();
        // What came before an error is kept, if it is text.
        let appended = append_utf8(self.text, mem::take(&mut self.bytes));
        Poll::Ready(read.and(appended).map(|()| count))
    }
}

pin_project! {
    /// The future of [`AsyncBufReadExt::fill_buf`], whose output borrows the reader.
    #[derive(Debug)]
    #[must_use = "futures do nothing unless they are awaited"]
    pub struct FillBuf<'a, R: ?Sized> {
        reader: Option<&'a mut R>,
        #[pin]
        _pinned: PhantomPinned,
    }
}

impl<'a, R: AsyncBufRead + Unpin + ?Sized> Future for FillBuf<'a, R> {
    type Output = io::Result<&'a [u8]>;

    #[expect(unsafe_code, reason = "the borrow checker cannot end a loan on one branch only")]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let slot = self.project().reader;
        let reader = slot.take().expect("`fill_buf` was polled after it finished");
        // SAFETY: `reader` is used again only if this second reference has given no bytes out.
        let lent: &'a mut R = unsafe { &mut *ptr::from_mut(&mut *reader) };
        let outcome = Pin::new(lent).poll_fill_buf(cx);
        if outcome.is_pending() {
            *slot = Some(reader);
        }
        outcome
    }
}

pin_project! {
    /// The pieces of a stream, from [`AsyncBufReadExt::split`].
    #[derive(Debug)]
    #[must_use = "streams do nothing unless they are polled"]
    pub struct Split<R> {
        #[pin]
        reader: R,
        delimiter: u8,
        partial: Vec<u8>,
    }
}

impl<R: AsyncBufRead> Split<R> {
    /// The next piece, without its delimiter. Cancelling loses nothing.
    pub async fn next_segment(&mut self) -> io::Result<Option<Vec<u8>>>
    where
        R: Unpin,
    {
        poll_fn(|cx| Pin::new(&mut *self).poll_next_segment(cx)).await
    }

    /// Polls for the next piece.
    pub fn poll_next_segment(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<io::Result<Option<Vec<u8>>>> {
        let this = self.project();
        ready!(poll_until(this.reader, cx, *this.delimiter, this.partial))?;
        if this.partial.is_empty() {
            return Poll::Ready(Ok(None));
        }
        this.partial.pop_if(|last| last == this.delimiter);
        Poll::Ready(Ok(Some(mem::take(this.partial))))
    }
}

pin_project! {
    /// The lines of a stream, from [`AsyncBufReadExt::lines`].
    #[derive(Debug)]
    #[must_use = "streams do nothing unless they are polled"]
    pub struct Lines<R> {
        #[pin]
        reader: R,
        partial: Vec<u8>,
    }
}

impl<R: AsyncBufRead + Unpin> Lines<R> {
    /// The next line. Cancelling loses nothing.
    pub async fn next_line(&mut self) -> io::Result<Option<String>> {
        poll_fn(|cx| Pin::new(&mut *self).poll_next_line(cx)).await
    }

    /// The reader.
    pub fn get_ref(&mut self) -> &R {
        &self.reader
    }

    /// The reader.
    pub fn get_mut(&mut self) -> &mut R {
        &mut self.reader
    }

    /// The reader. Any part of a line that has been read is lost.
    pub fn into_inner(self) -> R {
        self.reader
    }
}

impl<R: AsyncBufRead> Lines<R> {
    /// Polls for the next line. One that is not UTF-8 is an error that holds its bytes.
    pub fn poll_next_line(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<io::Result<Option<String>>> {
        let this = self.project();
        ready!(poll_until(this.reader, cx, b'\n', this.partial))?;
        if this.partial.is_empty() {
            return Poll::Ready(Ok(None));
        }
        if this.partial.pop_if(|last| *last == b'\n').is_some() {
            this.partial.pop_if(|last| *last == b'\r');
        }
        let line = String::from_utf8(mem::take(this.partial));
        Poll::Ready(
            line.map(Some).map_err(|error| io::Error::new(io::ErrorKind::InvalidData, error)),
        )
    }
}
