//! A registered socket, which every public socket type wraps.

use std::io::{self, IoSlice, IoSliceMut, Read};
use std::net::Shutdown;
use std::os::fd::{AsFd, AsRawFd};
use std::task::{Context, Poll};

use socket2::SockRef;

use crate::io::{Direction, Interest, Kind, Registration, current_sources};

/// The system refuses a vectored call with more buffers than this.
const MAX_BUFFERS: usize = 1024;

pub(super) struct Socket<T> {
    pub(super) registration: Registration,
    pub(super) inner: T,
}

impl<T: AsFd> Socket<T> {
    /// Registers the non-blocking socket that `open` makes, with the current runtime.
    #[track_caller]
    pub(super) fn open(kind: Kind, open: impl FnOnce() -> io::Result<T>) -> io::Result<Self> {
        let sources = current_sources();
        let inner = open()?;
        let (fd, interest) = (inner.as_fd().as_raw_fd(), Interest::READABLE | Interest::WRITABLE);
        Ok(Self { registration: Registration::new(sources, fd, interest, kind)?, inner })
    }

    /// Registers a socket that was made elsewhere, in whichever mode.
    #[track_caller]
    pub(super) fn adopt(kind: Kind, inner: T) -> io::Result<Self> {
        Self::open(kind, || SockRef::from(&inner).set_nonblocking(true).map(|()| inner))
    }

    /// Deregisters the socket.
    pub(super) fn into_inner(self) -> T {
        self.inner
    }

    pub(super) fn raw(&self) -> SockRef<'_> {
        SockRef::from(&self.inner)
    }

    /// Waits for a connection that has been started.
    pub(super) async fn connected(self) -> io::Result<Self> {
        // Being writable does not prove it: the attempt may have failed, or the event be spurious.
        let check = || match self.raw().take_error()? {
            Some(error) => Err(error),
            None => self.raw().peer_addr().map_err(|error| match error.kind() {
                io::ErrorKind::NotConnected => io::ErrorKind::WouldBlock.into(),
                _ => error,
            }),
        };
        self.registration.async_io(Interest::WRITABLE, check).await?;
        Ok(self)
    }

    pub(super) fn read(&self, buf: &mut [u8]) -> io::Result<usize> {
        (&*self.raw()).read(buf)
    }

    pub(super) fn read_vectored(&self, bufs: &mut [IoSliceMut<'_>]) -> io::Result<usize> {
        let count = bufs.len().min(MAX_BUFFERS);
        (&*self.raw()).read_vectored(&mut bufs[..count])
    }

    pub(super) fn write(&self, buf: &[u8]) -> io::Result<usize> {
        self.raw().send_with_flags(buf, libc::MSG_NOSIGNAL)
    }

    pub(super) fn write_vectored(&self, bufs: &[IoSlice<'_>]) -> io::Result<usize> {
        match bufs {
            // The plain call is the cheaper one.
            [buf] => self.write(buf),
            _ => self
                .raw()
                .send_vectored_with_flags(&bufs[..bufs.len().min(MAX_BUFFERS)], libc::MSG_NOSIGNAL),
        }
    }

    pub(super) fn poll_read(
        &self,
        cx: &mut Context<'_>,
        buf: &mut [u8],
    ) -> Poll<io::Result<usize>> {
        self.registration.poll_read(cx, buf.len(), || self.read(buf))
    }

    pub(super) fn poll_read_vectored(
        &self,
        cx: &mut Context<'_>,
        bufs: &mut [IoSliceMut<'_>],
    ) -> Poll<io::Result<usize>> {
        let room = bufs.iter().take(MAX_BUFFERS).map(|buf| buf.len()).sum();
        self.registration.poll_read(cx, room, || self.read_vectored(bufs))
    }

    pub(super) fn poll_write(&self, cx: &mut Context<'_>, buf: &[u8]) -> Poll<io::Result<usize>> {
        self.registration.poll_io(cx, Direction::Write, || self.write(buf))
    }

    pub(super) fn poll_write_vectored(
        &self,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        self.registration.poll_io(cx, Direction::Write, || self.write_vectored(bufs))
    }

    /// Sends the end of the stream, unless the connection has ended already.
    pub(super) fn close_write(&self) -> io::Result<()> {
        match self.raw().shutdown(Shutdown::Write) {
            Err(error) if error.kind() == io::ErrorKind::NotConnected => Ok(()),
            outcome => outcome,
        }
    }
}

/// Gives `$ty`, which has a field `socket`, the conversions and traits of every socket type.
macro_rules! socket_basics {
    ($ty:ident, $std:ty, $mio:ty, $kind:expr) => {
        impl $ty {
            /// Takes over a socket from the standard library, and makes it non-blocking.
            ///
            /// # Panics
            /// Outside a runtime.
            #[track_caller]
            pub fn from_std(socket: $std) -> std::io::Result<Self> {
                Ok(Self { socket: Socket::adopt($kind, <$mio>::from_std(socket))? })
            }

            /// Takes the socket out of its runtime. It stays non-blocking.
            pub fn into_std(self) -> std::io::Result<$std> {
                Ok(self.socket.into_inner().into())
            }

            /// Returns the socket's pending error, if any, and clears it.
            pub fn take_error(&self) -> std::io::Result<Option<std::io::Error>> {
                self.socket.inner.take_error()
            }
        }

        impl TryFrom<$std> for $ty {
            type Error = std::io::Error;

            #[track_caller]
            fn try_from(socket: $std) -> std::io::Result<Self> {
                Self::from_std(socket)
            }
        }

        impl std::os::fd::AsFd for $ty {
            fn as_fd(&self) -> std::os::fd::BorrowedFd<'_> {
                self.socket.inner.as_fd()
            }
        }

        impl std::os::fd::AsRawFd for $ty {
            fn as_raw_fd(&self) -> std::os::fd::RawFd {
                self.socket.inner.as_raw_fd()
            }
        }

        impl std::fmt::Debug for $ty {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                self.socket.inner.fmt(f)
            }
        }
    };
}
pub(super) use socket_basics;

/// The methods that wait for readiness, or run the caller's own operation.
macro_rules! readiness_methods {
    () => {
        /// Waits for any of `interest`, and says which came. The next operation may still report
        /// `WouldBlock`, and until one does, this returns at once.
        ///
        /// # Cancel safety
        /// Cancelling loses no readiness.
        pub async fn ready(
            &self,
            interest: $crate::io::Interest,
        ) -> std::io::Result<$crate::io::Ready> {
            Ok(self.socket().registration.ready(interest).await?.ready())
        }
    };
    (readable) => {
        /// Waits until a read is worth trying. See [`ready`](Self::ready).
        ///
        /// # Cancel safety
        /// Cancelling loses no readiness.
        pub async fn readable(&self) -> std::io::Result<()> {
            self.ready($crate::io::Interest::READABLE).await.map(drop)
        }
    };
    (writable) => {
        /// Waits until a write is worth trying. See [`ready`](Self::ready).
        ///
        /// # Cancel safety
        /// Cancelling loses no readiness.
        pub async fn writable(&self) -> std::io::Result<()> {
            self.ready($crate::io::Interest::WRITABLE).await.map(drop)
        }
    };
    (custom: $poll_read:ident, $poll_write:ident) => {
        /// The polling form of [`readable`](Self::readable).
        pub fn $poll_read(
            &self,
            cx: &mut std::task::Context<'_>,
        ) -> std::task::Poll<std::io::Result<()>> {
            self.socket().registration.poll_ready(cx, $crate::io::Direction::Read).map_ok(drop)
        }

        /// The polling form of [`writable`](Self::writable).
        pub fn $poll_write(
            &self,
            cx: &mut std::task::Context<'_>,
        ) -> std::task::Poll<std::io::Result<()>> {
            self.socket().registration.poll_ready(cx, $crate::io::Direction::Write).map_ok(drop)
        }

        /// Calls `f`, a system call on this socket, unless it is known that it would block. When
        /// `f` reports `WouldBlock`, which it must do only if the socket did, readiness is cleared.
        pub fn try_io<R>(
            &self,
            interest: $crate::io::Interest,
            f: impl FnOnce() -> std::io::Result<R>,
        ) -> std::io::Result<R> {
            self.socket().registration.try_io(interest, f)
        }

        /// As [`try_io`](Self::try_io), but waits and tries again after each `WouldBlock`.
        ///
        /// # Cancel safety
        /// If it is cancelled, every call of `f` has reported `WouldBlock`.
        pub async fn async_io<R>(
            &self,
            interest: $crate::io::Interest,
            f: impl FnMut() -> std::io::Result<R>,
        ) -> std::io::Result<R> {
            self.socket().registration.async_io(interest, f).await
        }
    };
}
pub(super) use readiness_methods;
