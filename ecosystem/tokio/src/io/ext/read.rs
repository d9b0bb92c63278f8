//! Reading.

use std::borrow::BorrowMut;
use std::io;
use std::mem::{self, MaybeUninit};
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::BufMut;

use super::{Call, Operation, call, uninterrupted};
use crate::io::uninit::{Growing, fill_chunk};
use crate::io::{AsyncRead, Chain, ReadBuf, Take};

macro_rules! read_numbers {
    ($order:literal, $decode:ident; $($name:ident: $type:ty,)*) => {$(
        #[doc = concat!("Reads a ", $order, "-endian `", stringify!($type), "`.")]
        fn $name(&mut self) -> Call<'_, Self, ReadNumber<$type, { size_of::<$type>() }>>
        where
            Self: Unpin,
        {
            call(self, ReadNumber { bytes: [0; size_of::<$type>()], filled: 0, decode: <$type>::$decode })
        }
    )*};
}

/// Futures that read from any [`AsyncRead`].
///
/// Those that may read more than once go on after `Interrupted`.
///
/// # Cancel safety
///
/// `read`, `read_buf` and the one-byte reads take nothing unless they finish. `read_to_end` leaves
/// what it has read in the vector. The others lose it.
pub trait AsyncReadExt: AsyncRead {
    /// Reads once, and returns how many bytes came. Zero means the end, if `buf` has room.
    fn read<'a>(&'a mut self, buf: &'a mut [u8]) -> Call<'a, Self, Read<'a>>
    where
        Self: Unpin,
    {
        call(self, Read(buf))
    }

    /// As [`Self::read`], but appends to `buf`.
    fn read_buf<'a, B>(&'a mut self, buf: &'a mut B) -> Call<'a, Self, ReadInto<'a, B>>
    where
        Self: Unpin,
        B: BufMut + ?Sized,
    {
        call(self, ReadInto(buf))
    }

    /// Fills `buf`, or fails with `UnexpectedEof`.
    fn read_exact<'a>(&'a mut self, buf: &'a mut [u8]) -> Call<'a, Self, ReadExact<'a>>
    where
        Self: Unpin,
    {
        call(self, ReadExact(ReadBuf::new(buf)))
    }

    /// Appends the rest of the stream, and returns its length.
    fn read_to_end<'a>(
        &'a mut self,
        buf: &'a mut Vec<u8>,
    ) -> Call<'a, Self, ReadToEnd<&'a mut Vec<u8>>>
    where
        Self: Unpin,
    {
        call(self, ReadToEnd::new(buf))
    }

    /// As [`Self::read_to_end`] for UTF-8. After an error `dst` is as it was.
    fn read_to_string<'a>(&'a mut self, dst: &'a mut String) -> Call<'a, Self, ReadToString<'a>>
    where
        Self: Unpin,
    {
        call(self, ReadToString { bytes: ReadToEnd::new(scratch_for(dst)), text: dst })
    }

    /// A reader of this stream and then `next`.
    fn chain<R: AsyncRead>(self, next: R) -> Chain<Self, R>
    where
        Self: Sized,
    {
        Chain::new(self, next)
    }

    /// A reader of at most `limit` bytes of this stream.
    fn take(self, limit: u64) -> Take<Self>
    where
        Self: Sized,
    {
        Take::new(self, limit)
    }

    read_numbers! {
        "big", from_be_bytes;
        read_u8: u8, read_i8: i8, read_u16: u16, read_i16: i16, read_u32: u32,
        read_i32: i32, read_u64: u64, read_i64: i64, read_u128: u128, read_i128: i128,
        read_f32: f32, read_f64: f64,
    }
    read_numbers! {
        "little", from_le_bytes;
        read_u16_le: u16, read_i16_le: i16, read_u32_le: u32, read_i32_le: i32,
        read_u64_le: u64, read_i64_le: i64, read_u128_le: u128, read_i128_le: i128,
        read_f32_le: f32, read_f64_le: f64,
    }
}

impl<R: AsyncRead + ?Sized> AsyncReadExt for R {}

#[derive(Debug)]
pub struct Read<'a>(&'a mut [u8]);

impl<R: AsyncRead + ?Sized> Operation<R> for Read<'_> {
    type Output = usize;

    #[inline]
    fn poll(&mut self, reader: Pin<&mut R>, cx: &mut Context<'_>) -> Poll<io::Result<usize>> {
        let mut buf = ReadBuf::new(self.0);
        reader.poll_read(cx, &mut buf).map_ok(|()| buf.filled().len())
    }
}

#[derive(Debug)]
pub struct ReadInto<'a, B: ?Sized>(&'a mut B);

impl<R: AsyncRead + ?Sized, B: BufMut + ?Sized> Operation<R> for ReadInto<'_, B> {
    type Output = usize;

    #[inline]
    fn poll(&mut self, reader: Pin<&mut R>, cx: &mut Context<'_>) -> Poll<io::Result<usize>> {
        if !self.0.has_remaining_mut() {
            return Poll::Ready(Ok(0));
        }
        fill_chunk(self.0, |buf| reader.poll_read(cx, buf))
    }
}

#[derive(Debug)]
pub struct ReadExact<'a>(ReadBuf<'a>);

impl<R: AsyncRead + ?Sized> Operation<R> for ReadExact<'_> {
    type Output = usize;

    fn poll(&mut self, mut reader: Pin<&mut R>, cx: &mut Context<'_>) -> Poll<io::Result<usize>> {
        while let before @ 1.. = self.0.remaining() {
            ready!(uninterrupted(cx, |cx| reader.as_mut().poll_read(cx, &mut self.0)))?;
            if self.0.remaining() == before {
                // Programs match on this message.
                return Poll::Ready(Err(io::Error::new(io::ErrorKind::UnexpectedEof, "early eof")));
            }
        }
        Poll::Ready(Ok(self.0.capacity()))
    }
}

#[derive(Debug)]
pub struct ReadNumber<T, const N: usize> {
    bytes: [u8; N],
    filled: usize,
    decode: fn([u8; N]) -> T,
}

impl<R: AsyncRead + ?Sized, T, const N: usize> Operation<R> for ReadNumber<T, N> {
    type Output = T;

    fn poll(&mut self, reader: Pin<&mut R>, cx: &mut Context<'_>) -> Poll<io::Result<T>> {
        let mut rest = ReadExact(ReadBuf::new(&mut self.bytes[self.filled..]));
        let outcome = rest.poll(reader, cx);
        self.filled += rest.0.filled().len();
        outcome.map_ok(|_| (self.decode)(self.bytes))
    }
}

/// The least room that `read_to_end` offers a reader.
const SMALLEST_READ: usize = 32;

#[derive(Debug)]
pub struct ReadToEnd<V> {
    bytes: Growing<V>,
    first_len: usize,
    first_capacity: usize,
}

impl<V: BorrowMut<Vec<u8>>> ReadToEnd<V> {
    fn new(vec: V) -> Self {
        let (first_len, first_capacity) = (vec.borrow().len(), vec.borrow().capacity());
        Self { bytes: Growing::new(vec), first_len, first_capacity }
    }

    fn append<T>(&mut self, read: impl FnOnce(&mut ReadBuf<'_>) -> T) -> T {
        let vec = self.bytes.get();
        if vec.capacity() - vec.len() < SMALLEST_READ {
            if vec.capacity() == self.first_capacity {
                // The caller may have reserved just enough, so see if there is more before growing.
                let mut probe = [MaybeUninit::uninit(); SMALLEST_READ];
                let mut probe = ReadBuf::uninit(&mut probe);
                let outcome = read(&mut probe);
                self.bytes.get_mut().extend_from_slice(probe.filled());
                return outcome;
            }
            self.bytes.get_mut().reserve(SMALLEST_READ);
        }
        self.bytes.fill(usize::MAX, read)
    }
}

impl<R: AsyncRead + ?Sized, V: BorrowMut<Vec<u8>>> Operation<R> for ReadToEnd<V> {
    type Output = usize;

    fn poll(&mut self, mut reader: Pin<&mut R>, cx: &mut Context<'_>) -> Poll<io::Result<usize>> {
        loop {
            let before = self.bytes.get().len();
            ready!(uninterrupted(cx, |cx| self.append(|buf| reader.as_mut().poll_read(cx, buf))))?;
            if self.bytes.get().len() == before {
                return Poll::Ready(Ok(before - self.first_len));
            }
        }
    }
}

#[derive(Debug)]
pub struct ReadToString<'a> {
    bytes: ReadToEnd<Vec<u8>>,
    text: &'a mut String,
}

impl<R: AsyncRead + ?Sized> Operation<R> for ReadToString<'_> {
    type Output = usize;

    fn poll(&mut self, reader: Pin<&mut R>, cx: &mut Context<'_>) -> Poll<io::Result<usize>> {
        let count = ready!(self.bytes.poll(reader, cx))?;
        Poll::Ready(append_utf8(self.text, mem::take(self.bytes.bytes.get_mut())).map(|()| count))
    }
}

/// Where to gather bytes for `text`: its own allocation, unless that holds something to lose.
pub(super) fn scratch_for(text: &mut String) -> Vec<u8> {
    if text.is_empty() { mem::take(text).into_bytes() } else { Vec::new() }
}

pub(super) fn append_utf8(text: &mut String, bytes: Vec<u8>) -> io::Result<()> {
    match String::from_utf8(bytes) {
        Ok(new) if text.is_empty() => *text = new,
        Ok(new) => text.push_str(&new),
        Err(error) => {
            // The error's offset counts from the start of `text`.
            let whole = [text.as_bytes(), error.as_bytes()].concat();
            let error = str::from_utf8(&whole).expect_err("its end is not UTF-8");
            return Err(io::Error::new(io::ErrorKind::InvalidData, error));
        }
    }
    Ok(())
}
