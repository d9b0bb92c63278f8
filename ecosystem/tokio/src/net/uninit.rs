//! Reading into a buffer's spare room without first filling it with zeros.
//!
//! Each system call here initialises as many bytes as it returns, and uninitialises none.

use std::ffi::c_int;
use std::io::Result;
use std::os::fd::AsFd;
use std::task::{Context, Poll, ready};

use bytes::BufMut;
use runtime::net::raw::{Socket, Transport};
use socket2::{SockAddr, SockRef};

use crate::io::ReadBuf;

#[inline]
pub(super) fn poll_read(
    socket: &Socket<impl Transport>,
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

pub(super) fn try_read(socket: &Socket<impl Transport>, buf: &mut impl BufMut) -> Result<usize> {
    // SAFETY: the read uninitialises nothing.
    let count = socket.try_read_uninit(unsafe { buf.chunk_mut().as_uninit_slice_mut() })?;
    // SAFETY: the read has initialised that many bytes.
    unsafe { buf.advance_mut(count) };
    Ok(count)
}

/// Whether what is received stays in the socket.
#[derive(Clone, Copy)]
#[repr(i32)]
pub(super) enum Mode {
    Take = 0,
    Peek = libc::MSG_PEEK,
}

/// Receives once, whether or not the socket is ready. Returns the length and the sender.
pub(super) fn receive(
    socket: &impl AsFd,
    buf: &mut impl BufMut,
    mode: Mode,
) -> Result<(usize, SockAddr)> {
    // SAFETY: the call uninitialises nothing.
    let room = unsafe { buf.chunk_mut().as_uninit_slice_mut() };
    let (count, sender) = SockRef::from(socket).recv_from_with_flags(room, mode as c_int)?;
    // SAFETY: without `MSG_TRUNC`, the call has initialised that many bytes.
    unsafe { buf.advance_mut(count) };
    Ok((count, sender))
}
