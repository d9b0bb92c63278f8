//! A registered socket or pipe, which every public socket type wraps.

use std::os::fd::{AsFd, AsRawFd};
use std::task::{Context, Poll};
use std::{fmt, io};

use socket2::SockRef;

use crate::io::{Direction, Interest, Kind, Ready, Registration, current_sources, syscall};

/// A descriptor and its registration.
pub struct Socket<T> {
    pub(super) registration: Registration,
    pub(super) inner: T,
}

/// A public type's way to its [`Socket`].
pub trait AsSocket {
    /// What owns the descriptor.
    type Inner: AsFd;

    /// The socket underneath.
    fn socket(&self) -> &Socket<Self::Inner>;
}

impl<T: AsFd> Socket<T> {
    /// Registers the non-blocking socket that `open` makes, with the current runtime.
    #[track_caller]
    pub(super) fn open(kind: Kind, open: impl FnOnce() -> io::Result<T>) -> io::Result<Self> {
        Self::open_for(Interest::READABLE | Interest::WRITABLE, kind, open)
    }

    /// As [`open`](Self::open), for the events in `interest` only.
    #[track_caller]
    pub(super) fn open_for(
        interest: Interest,
        kind: Kind,
        open: impl FnOnce() -> io::Result<T>,
    ) -> io::Result<Self> {
        let sources = current_sources();
        let inner = open()?;
        let fd = inner.as_fd().as_raw_fd();
        Ok(Self { registration: Registration::new(sources, fd, interest, kind)?, inner })
    }

    /// Registers a connection from `accept`. Its request has often arrived already, so even a
    /// caller who waits for readiness is told to try.
    pub(super) fn accepted(kind: Kind, inner: T) -> io::Result<Self> {
        let ready = Ready::READABLE | Ready::WRITABLE;
        Self::open(kind, || Ok(inner)).inspect(|socket| socket.registration.assume(ready))
    }

    /// Registers one end of a new pair, whose buffer is empty.
    pub(super) fn paired(kind: Kind, inner: T) -> io::Result<Self> {
        Self::open(kind, || Ok(inner)).inspect(|socket| socket.registration.assume(Ready::WRITABLE))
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
            None => match self.raw().peer_addr() {
                // With TCP Fast Open it is writable first, and connects when it is written to.
                Err(error) if error.kind() == io::ErrorKind::NotConnected => {
                    let is_writable =
                        syscall::is_ready_now(self.inner.as_fd().as_raw_fd(), Direction::Write);
                    if is_writable {
                        self.raw().take_error()?.map_or(Ok(()), Err)
                    } else {
                        Err(io::ErrorKind::WouldBlock.into())
                    }
                }
                peer => peer.map(drop),
            },
        };
        // Even on loopback, where it is made at once, the event is awaited. Connection pools count
        // on a connect letting other requests begin.
        self.registration.ready(Interest::WRITABLE).await?;
        self.registration.async_io(Interest::WRITABLE, check).await?;
        Ok(self)
    }

    /// Repeats `receive`, a system call on this socket, until it does not block.
    pub fn poll_receive<R>(
        &self,
        cx: &mut Context<'_>,
        receive: impl FnMut() -> io::Result<R>,
    ) -> Poll<io::Result<R>> {
        self.registration.poll_io(cx, Direction::Read, receive)
    }
}

impl<T: fmt::Debug> fmt::Debug for Socket<T> {
    #[inline]
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.inner.fmt(f)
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
            #[inline]
            pub fn from_std(socket: $std) -> std::io::Result<Self> {
                Ok(Self { socket: Socket::adopt($kind, <$mio>::from_std(socket))? })
            }

            /// Takes the socket out of its runtime. It stays non-blocking.
            #[inline]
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
            #[inline]
            fn try_from(socket: $std) -> std::io::Result<Self> {
                Self::from_std(socket)
            }
        }

        $crate::net::socket::descriptor_basics!($ty, $mio);
    };
}
pub(super) use socket_basics;

/// Gives `$ty`, which has a field `socket`, the traits that sockets share with pipes.
macro_rules! descriptor_basics {
    ($ty:ident, $inner:ty) => {
        impl $crate::net::socket::AsSocket for $ty {
            type Inner = $inner;

            #[inline]
            fn socket(&self) -> &Socket<$inner> {
                &self.socket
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
            #[inline]
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                self.socket.fmt(f)
            }
        }
    };
}
pub(super) use descriptor_basics;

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
        #[inline]
        pub fn $poll_read(
            &self,
            cx: &mut std::task::Context<'_>,
        ) -> std::task::Poll<std::io::Result<()>> {
            self.socket().registration.poll_ready(cx, $crate::io::Direction::Read).map_ok(drop)
        }

        /// The polling form of [`writable`](Self::writable).
        #[inline]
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
