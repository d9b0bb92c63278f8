//! Waiting on any descriptor that the system's poller accepts.

use std::os::fd::{AsFd, AsRawFd, BorrowedFd, RawFd};
use std::task::{Context, Poll};
use std::{fmt, io, ptr};

use runtime::io::unix as inner;
pub use runtime::io::unix::{AsyncFdRegisterError, TryIoError};
use runtime::io::{Interest, Ready};

#[doc(hidden)]
#[deprecated = "it is now `AsyncFdRegisterError`"]
pub type AsyncFdTryNewError<T> = AsyncFdRegisterError<T>;

const BOTH_WAYS: Interest = Interest::READABLE.add(Interest::WRITABLE);

/// Lets tasks wait for a descriptor, which must already be in non-blocking mode.
#[repr(transparent)]
pub struct AsyncFd<T: AsRawFd>(inner::AsyncFd<T>);

/// Says that an [`AsyncFd`] was ready. Dropping it leaves the descriptor marked as ready.
#[derive(Debug)]
#[must_use = "the next wait ends at once unless readiness is cleared"]
pub struct AsyncFdReadyGuard<'a, T: AsRawFd>(inner::AsyncFdReadyGuard<'a, T>);

/// An [`AsyncFdReadyGuard`] that also gives mutable access.
#[derive(Debug)]
#[must_use = "the next wait ends at once unless readiness is cleared"]
pub struct AsyncFdReadyMutGuard<'a, T: AsRawFd>(inner::AsyncFdReadyMutGuard<'a, T>);

impl<T: AsRawFd> AsyncFd<T> {
    /// Watches `inner`'s descriptor, for reading and writing.
    ///
    /// # Safety
    /// The descriptor must be open, and must not be closed or replaced until this wrapper has been
    /// dropped or unwrapped.
    #[track_caller]
    pub unsafe fn register(inner: T) -> Result<Self, AsyncFdRegisterError<T>> {
        // SAFETY: the two functions ask the same of their callers.
        unsafe { Self::register_with_interest(inner, BOTH_WAYS) }
    }

    /// As [`register`](Self::register), for the events in `interest` only.
    ///
    /// # Safety
    /// As for [`register`](Self::register).
    #[track_caller]
    pub unsafe fn register_with_interest(
        inner: T,
        interest: Interest,
    ) -> Result<Self, AsyncFdRegisterError<T>> {
        // SAFETY: the two functions ask the same of their callers.
        unsafe { inner::AsyncFd::register_with_interest(inner, interest) }.map(Self)
    }

    fn wrap(inner: &inner::AsyncFd<T>) -> &Self {
        // SAFETY: this type is a transparent wrapper of that one.
        unsafe { &*ptr::from_ref(inner).cast() }
    }

    fn wrap_mut(inner: &mut inner::AsyncFd<T>) -> &mut Self {
        // SAFETY: as above.
        unsafe { &mut *ptr::from_mut(inner).cast() }
    }

    /// The wrapped value.
    pub fn get_ref(&self) -> &T {
        self.0.get_ref()
    }

    /// The wrapped value.
    pub fn get_mut(&mut self) -> &mut T {
        self.0.get_mut()
    }

    /// Stops watching, and returns the wrapped value.
    pub fn into_inner(self) -> T {
        self.0.into_inner()
    }

    /// Waits for any of `interest`.
    pub async fn ready(&self, interest: Interest) -> io::Result<AsyncFdReadyGuard<'_, T>> {
        self.0.ready(interest).await.map(AsyncFdReadyGuard)
    }

    /// As [`ready`](Self::ready), with mutable access.
    pub async fn ready_mut(
        &mut self,
        interest: Interest,
    ) -> io::Result<AsyncFdReadyMutGuard<'_, T>> {
        self.0.ready_mut(interest).await.map(AsyncFdReadyMutGuard)
    }

    /// Waits until a read is worth trying.
    pub async fn readable(&self) -> io::Result<AsyncFdReadyGuard<'_, T>> {
        self.ready(Interest::READABLE).await
    }

    /// As [`readable`](Self::readable), with mutable access.
    pub async fn readable_mut(&mut self) -> io::Result<AsyncFdReadyMutGuard<'_, T>> {
        self.ready_mut(Interest::READABLE).await
    }

    /// Waits until a write is worth trying.
    pub async fn writable(&self) -> io::Result<AsyncFdReadyGuard<'_, T>> {
        self.ready(Interest::WRITABLE).await
    }

    /// As [`writable`](Self::writable), with mutable access.
    pub async fn writable_mut(&mut self) -> io::Result<AsyncFdReadyMutGuard<'_, T>> {
        self.ready_mut(Interest::WRITABLE).await
    }

    /// The polling form of [`readable`](Self::readable).
    pub fn poll_read_ready(
        &self,
        cx: &mut Context<'_>,
    ) -> Poll<io::Result<AsyncFdReadyGuard<'_, T>>> {
        self.0.poll_read_ready(cx).map_ok(AsyncFdReadyGuard)
    }

    /// The polling form of [`readable_mut`](Self::readable_mut).
    pub fn poll_read_ready_mut(
        &mut self,
        cx: &mut Context<'_>,
    ) -> Poll<io::Result<AsyncFdReadyMutGuard<'_, T>>> {
        self.0.poll_read_ready_mut(cx).map_ok(AsyncFdReadyMutGuard)
    }

    /// The polling form of [`writable`](Self::writable).
    pub fn poll_write_ready(
        &self,
        cx: &mut Context<'_>,
    ) -> Poll<io::Result<AsyncFdReadyGuard<'_, T>>> {
        self.0.poll_write_ready(cx).map_ok(AsyncFdReadyGuard)
    }

    /// The polling form of [`writable_mut`](Self::writable_mut).
    pub fn poll_write_ready_mut(
        &mut self,
        cx: &mut Context<'_>,
    ) -> Poll<io::Result<AsyncFdReadyMutGuard<'_, T>>> {
        self.0.poll_write_ready_mut(cx).map_ok(AsyncFdReadyMutGuard)
    }

    /// Calls `f` each time the descriptor is ready, until it reports anything but `WouldBlock`.
    pub async fn async_io<R>(
        &self,
        interest: Interest,
        f: impl FnMut(&T) -> io::Result<R>,
    ) -> io::Result<R> {
        self.0.async_io(interest, f).await
    }

    /// As [`async_io`](Self::async_io), with mutable access.
    pub async fn async_io_mut<R>(
        &mut self,
        interest: Interest,
        f: impl FnMut(&mut T) -> io::Result<R>,
    ) -> io::Result<R> {
        self.0.async_io_mut(interest, f).await
    }

    /// Calls `f` if the descriptor is ready. When `f` reports `WouldBlock`, readiness is cleared.
    pub fn try_io<R>(
        &self,
        interest: Interest,
        f: impl FnOnce(&T) -> io::Result<R>,
    ) -> io::Result<R> {
        self.0.try_io(interest, f)
    }

    /// As [`try_io`](Self::try_io), with mutable access.
    pub fn try_io_mut<R>(
        &mut self,
        interest: Interest,
        f: impl FnOnce(&mut T) -> io::Result<R>,
    ) -> io::Result<R> {
        self.0.try_io_mut(interest, f)
    }
}

/// These ask what [`register`](Self::register) asks, but are safe because libraries call them so.
#[expect(deprecated, reason = "they call each other")]
impl<T: AsRawFd> AsyncFd<T> {
    /// As [`register`](Self::register).
    #[deprecated = "it cannot keep the descriptor open: use `register`"]
    #[track_caller]
    pub fn new(inner: T) -> io::Result<Self> {
        Ok(Self::try_new(inner)?)
    }

    /// As [`register_with_interest`](Self::register_with_interest).
    #[deprecated = "it cannot keep the descriptor open: use `register_with_interest`"]
    #[track_caller]
    pub fn with_interest(inner: T, interest: Interest) -> io::Result<Self> {
        Ok(Self::try_with_interest(inner, interest)?)
    }

    /// As [`register`](Self::register).
    #[deprecated = "it cannot keep the descriptor open: use `register`"]
    #[track_caller]
    pub fn try_new(inner: T) -> Result<Self, AsyncFdRegisterError<T>> {
        Self::try_with_interest(inner, BOTH_WAYS)
    }

    /// As [`register_with_interest`](Self::register_with_interest).
    #[deprecated = "it cannot keep the descriptor open: use `register_with_interest`"]
    #[track_caller]
    pub fn try_with_interest(
        inner: T,
        interest: Interest,
    ) -> Result<Self, AsyncFdRegisterError<T>> {
        // SAFETY: as with tokio, the caller is trusted to keep the descriptor open. The runtime only
        // asks the system about that number and never reads, writes or closes it, so a wrong one
        // can lose events but cannot touch memory.
        unsafe { Self::register_with_interest(inner, interest) }
    }
}

impl<T: AsRawFd> AsRawFd for AsyncFd<T> {
    fn as_raw_fd(&self) -> RawFd {
        self.0.as_raw_fd()
    }
}

impl<T: AsRawFd> AsFd for AsyncFd<T> {
    fn as_fd(&self) -> BorrowedFd<'_> {
        // SAFETY: whoever made this wrapper has promised that the descriptor stays open.
        unsafe { BorrowedFd::borrow_raw(self.as_raw_fd()) }
    }
}

impl<T: AsRawFd + fmt::Debug> fmt::Debug for AsyncFd<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

macro_rules! readiness_methods {
    () => {
        /// What the descriptor was ready for, less what this guard has cleared.
        pub fn ready(&self) -> Ready {
            self.0.ready()
        }

        /// Makes the next wait last until a new event. Call it only after a `WouldBlock`.
        pub fn clear_ready(&mut self) {
            self.0.clear_ready();
        }

        /// As [`clear_ready`](Self::clear_ready), for a part of what was waited for.
        pub fn clear_ready_matching(&mut self, ready: Ready) {
            self.0.clear_ready_matching(ready);
        }

        /// Does nothing, to show that readiness is kept on purpose.
        pub fn retain_ready(&mut self) {}
    };
}

impl<'a, T: AsRawFd> AsyncFdReadyGuard<'a, T> {
    readiness_methods!();

    /// Runs `f`. If that reports `WouldBlock`, clears readiness and returns the outer error.
    pub fn try_io<R>(
        &mut self,
        f: impl FnOnce(&'a AsyncFd<T>) -> io::Result<R>,
    ) -> Result<io::Result<R>, TryIoError> {
        self.0.try_io(|fd| f(AsyncFd::wrap(fd)))
    }

    /// The descriptor's wrapper.
    pub fn get_ref(&self) -> &'a AsyncFd<T> {
        AsyncFd::wrap(self.0.get_ref())
    }

    /// The wrapped value.
    pub fn get_inner(&self) -> &'a T {
        self.0.get_inner()
    }
}

impl<T: AsRawFd> AsyncFdReadyMutGuard<'_, T> {
    readiness_methods!();

    /// Runs `f`. If that reports `WouldBlock`, clears readiness and returns the outer error.
    pub fn try_io<R>(
        &mut self,
        f: impl FnOnce(&mut AsyncFd<T>) -> io::Result<R>,
    ) -> Result<io::Result<R>, TryIoError> {
        self.0.try_io(|fd| f(AsyncFd::wrap_mut(fd)))
    }

    /// The descriptor's wrapper.
    pub fn get_ref(&self) -> &AsyncFd<T> {
        AsyncFd::wrap(self.0.get_ref())
    }

    /// The descriptor's wrapper.
    pub fn get_mut(&mut self) -> &mut AsyncFd<T> {
        AsyncFd::wrap_mut(self.0.get_mut())
    }

    /// The wrapped value.
    pub fn get_inner(&self) -> &T {
        self.0.get_inner()
    }

    /// The wrapped value.
    pub fn get_inner_mut(&mut self) -> &mut T {
        self.0.get_inner_mut()
    }
}
