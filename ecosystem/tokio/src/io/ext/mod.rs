//! The extension traits. Each waiting method gives a [`Call`] of one [`Operation`].
//!
//! The futures are named types, since `impl Future` would hide `Send` from a generic caller.

mod buf_read;
mod read;
mod seek;
mod write;

use std::marker::PhantomPinned;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::{fmt, io};

pub use buf_read::{AsyncBufReadExt, Lines, Split};
use pin_project_lite::pin_project;
pub use read::AsyncReadExt;
use runtime::sync::hook::count;
pub use seek::AsyncSeekExt;
pub use write::AsyncWriteExt;
pub(super) use write::{poll_write_all, poll_write_some};

/// Something to do to a stream of type `S`, and how far it has got.
pub trait Operation<S: ?Sized> {
    type Output;

    fn poll(&mut self, stream: Pin<&mut S>, cx: &mut Context<'_>)
    -> Poll<io::Result<Self::Output>>;
}

pin_project! {
    /// The future of an operation on a stream. Like tokio's, it is not `Unpin`.
    #[must_use = "futures do nothing unless they are awaited"]
    pub struct Call<'a, S: ?Sized, O> {
        stream: &'a mut S,
        operation: O,
        #[pin]
        _pinned: PhantomPinned,
    }
}

fn call<S: ?Sized, O>(stream: &mut S, operation: O) -> Call<'_, S, O> {
    Call { stream, operation, _pinned: PhantomPinned }
}

impl<S: Unpin + ?Sized, O: Operation<S>> Future for Call<'_, S, O> {
    type Output = io::Result<O::Output>;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let this = self.project();
        this.operation.poll(Pin::new(&mut **this.stream), cx)
    }
}

impl<S: ?Sized, O: fmt::Debug> fmt::Debug for Call<'_, S, O> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.operation.fmt(f)
    }
}

/// Polls again after `Interrupted`. That is counted, so endless interruptions still yield.
#[inline]
pub(super) fn uninterrupted<T>(
    cx: &mut Context<'_>,
    mut poll: impl FnMut(&mut Context<'_>) -> Poll<io::Result<T>>,
) -> Poll<io::Result<T>> {
    loop {
        match ready!(poll(cx)) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {
                ready!(count(cx, |_| Poll::Ready(())));
            }
            outcome => return Poll::Ready(outcome),
        }
    }
}
