//! Reading into hyper's and tokio's buffers without first filling them with zeros.

use std::io;
use std::task::{Context, Poll, ready};

use super::registered::Registered;
use crate::sys::Stream;

impl<T: Stream> Registered<T> {
    #[cfg(feature = "hyper")]
    pub(super) fn poll_read_for_hyper(
        &self,
        cx: &mut Context<'_>,
        mut buf: hyper::rt::ReadBufCursor<'_>,
    ) -> Poll<io::Result<()>> {
        // SAFETY: the read uninitialises nothing.
        let count = ready!(self.poll_read_uninit(cx, unsafe { buf.as_mut() }))?;
        // SAFETY: the read has initialised that many bytes.
        unsafe { buf.advance(count) };
        Poll::Ready(Ok(()))
    }

    #[cfg(feature = "tokio-io")]
    pub(super) fn poll_read_for_tokio(
        &self,
        cx: &mut Context<'_>,
        buf: &mut tokio::io::ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        // SAFETY: the read uninitialises nothing.
        let count = ready!(self.poll_read_uninit(cx, unsafe { buf.unfilled_mut() }))?;
        // SAFETY: the read has initialised that many bytes.
        unsafe { buf.assume_init(count) };
        buf.advance(count);
        Poll::Ready(Ok(()))
    }
}
