//! Reading into a buffer's spare room without first filling it with zeros.
//!
//! Each system call here initialises as many bytes as it returns, and uninitialises none.

use std::io::Result;
use std::task::{Context, Poll, ready};

use bytes::BufMut;
use runtime::raw::{Address, Mode, Registered, Socket, Stream};

use crate::io::ReadBuf;

#[inline]
pub(super) fn poll_read(
    socket: &Registered<impl Stream>,
    cx: &mut Context<'_>,
    buf: &mut ReadBuf<'_>,
) -> Poll<Result<()>> {
    // SAFETY: the read uninitialises nothing.
    let count = ready!(socket.poll_read_uninit(cx, unsafe { buf.unfilled_mut() }))?;
    // SAFETY: the read has initialised that many bytes.
    unsafe { buf.assume_init(count) };
    buf.advance(count);
    Poll::Ready(Ok(()))
}

pub(super) fn try_read(socket: &Registered<impl Stream>, buf: &mut impl BufMut) -> Result<usize> {
    // SAFETY: the read uninitialises nothing.
    let count = socket.try_read_uninit(unsafe { buf.chunk_mut().as_uninit_slice_mut() })?;
    // SAFETY: the read has initialised that many bytes.
    unsafe { buf.advance_mut(count) };
    Ok(count)
}

/// Receives once, whether or not the socket is ready.
pub(super) fn recv(socket: &Socket, buf: &mut impl BufMut, mode: Mode) -> Result<usize> {
    // SAFETY: the call uninitialises nothing.
    let count = socket.recv_uninit(unsafe { buf.chunk_mut().as_uninit_slice_mut() }, mode)?;
    // SAFETY: the call has initialised that many bytes.
    unsafe { buf.advance_mut(count) };
    Ok(count)
}

/// As [`recv`], and also returns the sender, as `convert` gives it.
pub(super) fn recv_from<A>(
    socket: &Socket,
    buf: &mut impl BufMut,
    mode: Mode,
    convert: fn(&Address) -> Result<A>,
) -> Result<(usize, A)> {
    // SAFETY: the call uninitialises nothing.
    let room = unsafe { buf.chunk_mut().as_uninit_slice_mut() };
    let (count, sender) = socket.recv_from_uninit(room, mode)?;
    // SAFETY: the call has initialised that many bytes.
    unsafe { buf.advance_mut(count) };
    Ok((count, convert(&sender)?))
}
