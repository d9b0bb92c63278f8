//! FreeBSD's asynchronous I/O requests, whose completion is reported through kqueue.

use std::ops::{Deref, DerefMut};
use std::os::fd::{AsRawFd, BorrowedFd, RawFd};
use std::task::{Context, Poll};
use std::{fmt, io};

use super::readiness::Seen;
use super::{Direction, Interest, Kind, Ready, Registration, current_sources};
use crate::sys::aio::RequestId;

/// A request that can have its completion sent to a kqueue. Implement one of the two ways to register.
pub trait AioSource {
    /// As [`register_borrowed`](Self::register_borrowed), given the kqueue's number.
    #[deprecated = "implement `register_borrowed`"]
    fn register(&mut self, _kq: RawFd, _token: usize) {
        panic!("an `AioSource` must implement `register_borrowed`")
    }

    /// Has the completion sent to `kq`, with `token` as its data.
    fn register_borrowed(&mut self, kq: BorrowedFd<'_>, token: usize) {
        #[expect(deprecated)]
        self.register(kq.as_raw_fd(), token);
    }

    /// Undoes that.
    fn deregister(&mut self);
}

/// Lets a task wait for a request, which it dereferences to. It does not submit the request.
pub struct Aio<E> {
    registration: Registration,
    _id: RequestId,
    source: E,
}

/// Says that an [`Aio`] was ready.
pub struct AioEvent(Seen);

impl<E: AioSource> Aio<E> {
    /// For a single request.
    ///
    /// # Panics
    /// Outside a runtime.
    #[track_caller]
    pub fn new_for_aio(mut io: E) -> io::Result<Self> {
        let (sources, id) = (current_sources(), RequestId::new());
        let registration = {
            let mut source = id.source(|kq, token| io.register_borrowed(kq, token));
            Registration::new(sources, &mut source, Interest::READABLE, Kind::Unknown)?
        };
        Ok(Self { registration, _id: id, source: io })
    }

    /// For a list of requests, from `lio_listio`.
    ///
    /// # Panics
    /// Outside a runtime.
    #[track_caller]
    pub fn new_for_lio(io: E) -> io::Result<Self> {
        Self::new_for_aio(io)
    }

    /// Makes the next poll wait for a new completion. Call it before submitting again.
    pub fn clear_ready(&self, ev: AioEvent) {
        self.registration.clear(ev.0, Ready::ALL);
    }

    /// The request.
    pub fn into_inner(self) -> E {
        self.source
    }

    /// Polls for the completion, whatever its outcome. It fails once the runtime has shut down.
    pub fn poll_ready(&self, cx: &mut Context<'_>) -> Poll<io::Result<AioEvent>> {
        self.registration.poll_ready(cx, Direction::Read).map_ok(AioEvent)
    }
}

impl<E: AioSource> Deref for Aio<E> {
    type Target = E;

    fn deref(&self) -> &E {
        &self.source
    }
}

impl<E: AioSource> DerefMut for Aio<E> {
    fn deref_mut(&mut self) -> &mut E {
        &mut self.source
    }
}

impl<E: AioSource + fmt::Debug> fmt::Debug for Aio<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Aio").field(&self.source).finish()
    }
}

impl fmt::Debug for AioEvent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("AioEvent").field(&self.0.ready()).finish()
    }
}
