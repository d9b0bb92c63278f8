//! Seeking.

use std::io::{self, SeekFrom};
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use super::{Call, Operation, call};
use crate::io::AsyncSeek;

/// Futures that move the position of any [`AsyncSeek`], and return the new one.
pub trait AsyncSeekExt: AsyncSeek {
    /// Moves to `pos`.
    fn seek(&mut self, pos: SeekFrom) -> Call<'_, Self, Seek>
    where
        Self: Unpin,
    {
        call(self, Seek(Some(pos)))
    }

    /// Moves to the start.
    fn rewind(&mut self) -> Call<'_, Self, Seek>
    where
        Self: Unpin,
    {
        self.seek(SeekFrom::Start(0))
    }

    /// Stays where it is.
    fn stream_position(&mut self) -> Call<'_, Self, Seek>
    where
        Self: Unpin,
    {
        self.seek(SeekFrom::Current(0))
    }
}

impl<S: AsyncSeek + ?Sized> AsyncSeekExt for S {}

/// Where to go, until the seek has been started.
#[derive(Debug)]
pub struct Seek(Option<SeekFrom>);

impl<S: AsyncSeek + ?Sized> Operation<S> for Seek {
    type Output = u64;

    fn poll(&mut self, mut stream: Pin<&mut S>, cx: &mut Context<'_>) -> Poll<io::Result<u64>> {
        // Whatever is in progress must end before a seek can start.
        loop {
            let outcome = ready!(stream.as_mut().poll_complete(cx));
            match (self.0.take(), outcome) {
                (Some(target), Ok(_)) => stream.as_mut().start_seek(target)?,
                (_, outcome) => return Poll::Ready(outcome),
            }
        }
    }
}
