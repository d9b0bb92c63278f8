//! Writing.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Buf;

use super::{Call, Operation, call, uninterrupted};
use crate::io::AsyncWrite;

macro_rules! write_numbers {
    ($order:literal, $encode:ident; $($name:ident: $type:ty,)*) => {$(
        #[doc = concat!("Writes a ", $order, "-endian `", stringify!($type), "`.")]
        fn $name(&mut self, n: $type) -> Call<'_, Self, WriteAll<[u8; size_of::<$type>()]>>
        where
            Self: Unpin,
        {
            call(self, WriteAll { bytes: n.$encode(), written: 0 })
        }
    )*};
}

/// Futures that write to any [`AsyncWrite`].
///
/// Those that may write more than once go on after `Interrupted`, and fail with `WriteZero` if the
/// writer takes nothing.
///
/// # Cancel safety
///
/// `write`, `write_vectored` and `write_buf` write nothing unless they finish. `write_all_buf`
/// advances its buffer past what it has written. The others may have written any part.
pub trait AsyncWriteExt: AsyncWrite {
    /// Writes once, and returns how many bytes went.
    fn write<'a>(&'a mut self, src: &'a [u8]) -> Call<'a, Self, Write<'a>>
    where
        Self: Unpin,
    {
        call(self, Write(src))
    }

    /// As [`Self::write`], from several buffers.
    fn write_vectored<'a, 'b>(
        &'a mut self,
        bufs: &'a [IoSlice<'b>],
    ) -> Call<'a, Self, WriteVectored<'a, 'b>>
    where
        Self: Unpin,
    {
        call(self, WriteVectored(bufs))
    }

    /// As [`Self::write`], and advances `src`.
    fn write_buf<'a, B: Buf>(&'a mut self, src: &'a mut B) -> Call<'a, Self, WriteBuf<'a, B>>
    where
        Self: Sized + Unpin,
    {
        call(self, WriteBuf(src))
    }

    /// Writes all of `src`.
    fn write_all<'a>(&'a mut self, src: &'a [u8]) -> Call<'a, Self, WriteAll<&'a [u8]>>
    where
        Self: Unpin,
    {
        call(self, WriteAll { bytes: src, written: 0 })
    }

    /// Writes all of `src`, and advances it.
    fn write_all_buf<'a, B: Buf>(&'a mut self, src: &'a mut B) -> Call<'a, Self, WriteAllBuf<'a, B>>
    where
        Self: Sized + Unpin,
    {
        call(self, WriteAllBuf(WriteBuf(src)))
    }

    /// Waits until all that was written has reached its destination.
    fn flush(&mut self) -> Call<'_, Self, Flush>
    where
        Self: Unpin,
    {
        call(self, Flush)
    }

    /// Flushes, and ends the stream.
    fn shutdown(&mut self) -> Call<'_, Self, Shutdown>
    where
        Self: Unpin,
    {
        call(self, Shutdown)
    }

    write_numbers! {
        "big", to_be_bytes;
        write_u8: u8, write_i8: i8, write_u16: u16, write_i16: i16, write_u32: u32,
        write_i32: i32, write_u64: u64, write_i64: i64, write_u128: u128, write_i128: i128,
        write_f32: f32, write_f64: f64,
    }
    write_numbers! {
        "little", to_le_bytes;
        write_u16_le: u16, write_i16_le: i16, write_u32_le: u32, write_i32_le: i32,
        write_u64_le: u64, write_i64_le: i64, write_u128_le: u128, write_i128_le: i128,
        write_f32_le: f32, write_f64_le: f64,
    }
}

impl<W: AsyncWrite + ?Sized> AsyncWriteExt for W {}

/// Polls `write` until it has taken at least one byte.
#[inline]
pub(in crate::io) fn poll_write_some(
    cx: &mut Context<'_>,
    write: impl FnMut(&mut Context<'_>) -> Poll<io::Result<usize>>,
) -> Poll<io::Result<usize>> {
    Poll::Ready(match ready!(uninterrupted(cx, write))? {
        0 => Err(io::ErrorKind::WriteZero.into()),
        count => Ok(count),
    })
}

/// Writes `bytes` from `written` on, and keeps that up to date.
#[inline]
pub(in crate::io) fn poll_write_all<W: AsyncWrite + ?Sized>(
    mut writer: Pin<&mut W>,
    cx: &mut Context<'_>,
    bytes: &[u8],
    written: &mut usize,
) -> Poll<io::Result<()>> {
    while let rest @ [_, ..] = &bytes[*written..] {
        *written += ready!(poll_write_some(cx, |cx| writer.as_mut().poll_write(cx, rest)))?;
    }
    Poll::Ready(Ok(()))
}

#[derive(Debug)]
pub struct Write<'a>(&'a [u8]);

impl<W: AsyncWrite + ?Sized> Operation<W> for Write<'_> {
    type Output = usize;

    fn poll(&mut self, writer: Pin<&mut W>, cx: &mut Context<'_>) -> Poll<io::Result<usize>> {
        writer.poll_write(cx, self.0)
    }
}

#[derive(Debug)]
pub struct WriteVectored<'a, 'b>(&'a [IoSlice<'b>]);

impl<W: AsyncWrite + ?Sized> Operation<W> for WriteVectored<'_, '_> {
    type Output = usize;

    fn poll(&mut self, writer: Pin<&mut W>, cx: &mut Context<'_>) -> Poll<io::Result<usize>> {
        writer.poll_write_vectored(cx, self.0)
    }
}

#[derive(Debug)]
pub struct WriteBuf<'a, B>(&'a mut B);

impl<W: AsyncWrite + ?Sized, B: Buf> Operation<W> for WriteBuf<'_, B> {
    type Output = usize;

    fn poll(&mut self, writer: Pin<&mut W>, cx: &mut Context<'_>) -> Poll<io::Result<usize>> {
        let count = if !self.0.has_remaining() {
            0
        } else if writer.is_write_vectored() {
            let mut chunks = [IoSlice::new(&[]); 64];
            let used = self.0.chunks_vectored(&mut chunks);
            ready!(writer.poll_write_vectored(cx, &chunks[..used]))?
        } else {
            ready!(writer.poll_write(cx, self.0.chunk()))?
        };
        self.0.advance(count);
        Poll::Ready(Ok(count))
    }
}

#[derive(Debug)]
pub struct WriteAll<B> {
    bytes: B,
    written: usize,
}

impl<W: AsyncWrite + ?Sized, B: AsRef<[u8]>> Operation<W> for WriteAll<B> {
    type Output = ();

    fn poll(&mut self, writer: Pin<&mut W>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        poll_write_all(writer, cx, self.bytes.as_ref(), &mut self.written)
    }
}

#[derive(Debug)]
pub struct WriteAllBuf<'a, B>(WriteBuf<'a, B>);

impl<W: AsyncWrite + ?Sized, B: Buf> Operation<W> for WriteAllBuf<'_, B> {
    type Output = ();

    fn poll(&mut self, mut writer: Pin<&mut W>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        while self.0.0.has_remaining() {
            ready!(poll_write_some(cx, |cx| self.0.poll(writer.as_mut(), cx)))?;
        }
        Poll::Ready(Ok(()))
    }
}

#[derive(Debug)]
pub struct Flush;

impl<W: AsyncWrite + ?Sized> Operation<W> for Flush {
    type Output = ();

    fn poll(&mut self, writer: Pin<&mut W>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        writer.poll_flush(cx)
    }
}

#[derive(Debug)]
pub struct Shutdown;

impl<W: AsyncWrite + ?Sized> Operation<W> for Shutdown {
    type Output = ();

    fn poll(&mut self, writer: Pin<&mut W>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        writer.poll_shutdown(cx)
    }
}
