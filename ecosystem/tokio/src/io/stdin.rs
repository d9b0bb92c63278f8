//! Standard input. It belongs to the process, so what a cancelled read has taken goes to the next
//! read on any handle.

use std::fmt;
use std::io::{self, Read};
use std::panic::Location;
use std::pin::Pin;
use std::sync::{Arc, LazyLock, Mutex};
use std::task::{Context, Poll, Wake, Waker};

use super::blocking::{Blocking, Device, Site};
use super::{AsyncRead, ReadBuf};
use crate::lock::lock;

static STREAM: LazyLock<Mutex<Blocking<io::Stdin>>> =
    LazyLock::new(|| Blocking::new(io::stdin().into(), Location::caller()).into());

static READERS: LazyLock<Arc<Readers>> = LazyLock::new(Arc::default);

/// A job wakes only one waker. That is this one, which wakes every task that waits to read.
#[derive(Default)]
struct Readers(Mutex<Vec<Waker>>);

impl Readers {
    fn take(&self, waker: &Waker) -> Option<Waker> {
        let readers = &mut *lock(&self.0);
        readers.iter().position(|reader| reader.will_wake(waker)).map(|at| readers.remove(at))
    }
}

impl Wake for Readers {
    fn wake(self: Arc<Self>) {
        let readers = std::mem::take(&mut *lock(&self.0));
        readers.into_iter().for_each(Waker::wake);
    }
}

impl Device for io::Stdin {
    fn read(&self, buf: &mut ReadBuf<'_>) -> io::Result<()> {
        // This buffer is the stream's own, so it is zeroed once.
        let count = self.lock().read(buf.initialize_unfilled())?;
        buf.advance(count);
        Ok(())
    }
}

/// Standard input. A read holds a blocking thread, so shutdown waits until it has ended.
pub struct Stdin(io::Stdin, Site);

/// A new [`Stdin`].
#[track_caller]
pub fn stdin() -> Stdin {
    Stdin(io::stdin(), Location::caller())
}

impl AsyncRead for Stdin {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        // First, since the job may end during the poll.
        let own = READERS.take(cx.waker()).unwrap_or_else(|| cx.waker().clone());
        lock(&READERS.0).push(own);
        let mut stream = lock(&STREAM);
        stream.site = self.1;
        let outcome = Pin::new(&mut *stream)
            .poll_read(&mut Context::from_waker(&READERS.clone().into()), buf);
        drop(stream);
        if outcome.is_ready() {
            READERS.take(cx.waker());
        }
        outcome
    }
}

runtime::raw::lend!(file Stdin, |this| this.0);

impl fmt::Debug for Stdin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
