//! Readiness for a descriptor that somebody else knows how to use.

use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd, RawFd};
use std::sync::Arc;
use std::task::{Context, Poll};
use std::{fmt, io};

use super::guard::Held;
use super::{AsyncFdReadyGuard, AsyncFdReadyMutGuard, AsyncFdRegisterError};
use crate::driver::Sources;
use crate::io::{Direction, Interest, Kind, Registration, current_sources};
use crate::sys;

const BOTH_WAYS: Interest = Interest::READABLE.add(Interest::WRITABLE);

/// Lets tasks wait for a pipe, a terminal, a device or any other descriptor that can be polled.
/// The descriptor must already be in non-blocking mode.
///
/// ```
/// use std::io::{Read, Write};
/// use runtime::io::{Interest, unix::AsyncFd};
///
/// # runtime::block_on(async {
/// let (mut near, far) = std::os::unix::net::UnixStream::pair()?;
/// far.set_nonblocking(true)?;
/// let far = AsyncFd::new(far)?;
///
/// near.write_all(b"!")?;
/// let mut byte = [0];
/// far.async_io(Interest::READABLE, |mut far| far.read(&mut byte)).await?;
/// assert_eq!(&byte, b"!");
/// # std::io::Result::Ok(()) }).unwrap();
/// ```
///
/// # I/O safety
///
/// A registration names a descriptor by its number, and safe code can close the original at any
/// time, for instance by assigning through [`get_mut`](Self::get_mut). The number might then belong
/// to a stranger. So [`new`](Self::new) registers a duplicate that only this wrapper can close, and
/// [`register`](Self::register), which saves that descriptor, is unsafe.
///
/// # Cancel safety
///
/// Every waiting method can be cancelled without losing readiness. Any number of tasks may wait in
/// the `async` methods, while a `poll_` method wakes only its latest caller in each direction. All
/// of them fail once the runtime has shut down.
pub struct AsyncFd<T> {
    pub(super) registration: Registration,
    _duplicate: Option<OwnedFd>,
    inner: T,
}

fn register(
    sources: Arc<Sources>,
    fd: BorrowedFd<'_>,
    interest: Interest,
) -> io::Result<Registration> {
    let kind = if sys::is_datagram(fd) { Kind::Datagram } else { Kind::Unknown };
    Registration::new(sources, &mut sys::Borrowed(fd.as_raw_fd()), interest, kind)
}

impl<T: AsFd> AsyncFd<T> {
    /// Watches the file that `inner` has open now, for reading and writing.
    ///
    /// # Panics
    /// Outside a runtime.
    #[track_caller]
    pub fn new(inner: T) -> io::Result<Self> {
        Self::with_interest(inner, BOTH_WAYS)
    }

    /// As [`new`](Self::new), for the events in `interest` only.
    #[track_caller]
    pub fn with_interest(inner: T, interest: Interest) -> io::Result<Self> {
        let sources = current_sources();
        let duplicate = inner.as_fd().try_clone_to_owned()?;
        let registration = register(sources, duplicate.as_fd(), interest)?;
        Ok(Self { registration, _duplicate: Some(duplicate), inner })
    }
}

impl<T: AsRawFd> AsyncFd<T> {
    /// As [`new`](Self::new), without a duplicate descriptor.
    ///
    /// # Safety
    /// The descriptor that `inner` reports must be open, and must not be closed or replaced until
    /// this wrapper has been dropped or unwrapped.
    ///
    /// # Panics
    /// Outside a runtime.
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
        let sources = current_sources();
        let registered = match inner.as_raw_fd() {
            // What a C library reports when it has none.
            ..0 => Err(sys::bad_descriptor()),
            // SAFETY: the caller promises that it is open.
            fd => register(sources, unsafe { BorrowedFd::borrow_raw(fd) }, interest),
        };
        match registered {
            Ok(registration) => Ok(Self { registration, _duplicate: None, inner }),
            Err(cause) => Err(AsyncFdRegisterError { inner, cause }),
        }
    }
}

impl<T> AsyncFd<T> {
    /// The wrapped value.
    pub fn get_ref(&self) -> &T {
        &self.inner
    }

    /// The wrapped value. Replacing it does not change which file is watched.
    pub fn get_mut(&mut self) -> &mut T {
        &mut self.inner
    }

    /// Stops watching, and returns the wrapped value.
    pub fn into_inner(self) -> T {
        self.inner
    }

    /// Waits for any of `interest`.
    pub async fn ready(&self, interest: Interest) -> io::Result<AsyncFdReadyGuard<'_, T>> {
        let seen = self.registration.ready(interest).await?;
        Ok(AsyncFdReadyGuard { fd: self, held: Held::new(seen) })
    }

    /// As [`ready`](Self::ready), with mutable access.
    pub async fn ready_mut(
        &mut self,
        interest: Interest,
    ) -> io::Result<AsyncFdReadyMutGuard<'_, T>> {
        let seen = self.registration.ready(interest).await?;
        Ok(AsyncFdReadyMutGuard { fd: self, held: Held::new(seen) })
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
        self.poll_held(cx, Direction::Read).map_ok(|held| AsyncFdReadyGuard { fd: self, held })
    }

    /// The polling form of [`readable_mut`](Self::readable_mut).
    pub fn poll_read_ready_mut(
        &mut self,
        cx: &mut Context<'_>,
    ) -> Poll<io::Result<AsyncFdReadyMutGuard<'_, T>>> {
        self.poll_held(cx, Direction::Read).map_ok(|held| AsyncFdReadyMutGuard { fd: self, held })
    }

    /// The polling form of [`writable`](Self::writable).
    pub fn poll_write_ready(
        &self,
        cx: &mut Context<'_>,
    ) -> Poll<io::Result<AsyncFdReadyGuard<'_, T>>> {
        self.poll_held(cx, Direction::Write).map_ok(|held| AsyncFdReadyGuard { fd: self, held })
    }

    /// The polling form of [`writable_mut`](Self::writable_mut).
    pub fn poll_write_ready_mut(
        &mut self,
        cx: &mut Context<'_>,
    ) -> Poll<io::Result<AsyncFdReadyMutGuard<'_, T>>> {
        self.poll_held(cx, Direction::Write).map_ok(|held| AsyncFdReadyMutGuard { fd: self, held })
    }

    fn poll_held(&self, cx: &mut Context<'_>, direction: Direction) -> Poll<io::Result<Held>> {
        self.registration.poll_ready(cx, direction).map_ok(Held::new)
    }

    /// Calls `f` each time the descriptor is ready, until it reports anything but `WouldBlock`.
    /// It must report that only if the descriptor did.
    pub async fn async_io<R>(
        &self,
        interest: Interest,
        mut f: impl FnMut(&T) -> io::Result<R>,
    ) -> io::Result<R> {
        self.registration.async_io(interest, || f(&self.inner)).await
    }

    /// As [`async_io`](Self::async_io), with mutable access.
    pub async fn async_io_mut<R>(
        &mut self,
        interest: Interest,
        mut f: impl FnMut(&mut T) -> io::Result<R>,
    ) -> io::Result<R> {
        self.registration.async_io(interest, || f(&mut self.inner)).await
    }

    /// Calls `f` if the descriptor is ready, and otherwise reports `WouldBlock`. When `f` reports
    /// that, readiness is cleared.
    pub fn try_io<R>(
        &self,
        interest: Interest,
        f: impl FnOnce(&T) -> io::Result<R>,
    ) -> io::Result<R> {
        self.registration.try_io(interest, || f(&self.inner))
    }

    /// As [`try_io`](Self::try_io), with mutable access.
    pub fn try_io_mut<R>(
        &mut self,
        interest: Interest,
        f: impl FnOnce(&mut T) -> io::Result<R>,
    ) -> io::Result<R> {
        self.registration.try_io(interest, || f(&mut self.inner))
    }
}

impl<T: AsFd> AsFd for AsyncFd<T> {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.inner.as_fd()
    }
}

impl<T: AsRawFd> AsRawFd for AsyncFd<T> {
    fn as_raw_fd(&self) -> RawFd {
        self.inner.as_raw_fd()
    }
}

impl<T: fmt::Debug> fmt::Debug for AsyncFd<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("AsyncFd").field(&self.inner).finish()
    }
}
