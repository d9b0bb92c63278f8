//! The methods and traits that several public types have alike. These macros hold no logic.

/// The traits of `$ty`, a `socket` or a `file` whose field `io` is a `Registered<$source>`. With a
/// twin in the standard library, it also gets the conversions.
macro_rules! registered_type {
    ($kind:ident $ty:ident, $source:ty) => {
        $crate::__turnstile_lend!($kind $ty, |this| this.io.source);

        impl $crate::net::registered::AsRegistered for $ty {
            type Source = $source;

            #[inline]
            fn registered(&self) -> &Registered<$source> {
                &self.io
            }
        }

        impl std::fmt::Debug for $ty {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_tuple(stringify!($ty)).field(&self.io).finish()
            }
        }
    };
    ($ty:ident, $std:ty, $kind:expr $(, $other_field:ident)?) => {
        registered_type!(socket $ty, Socket);

        impl $ty {
            /// Takes over a socket from the standard library, and makes it non-blocking.
            ///
            /// # Panics
            /// Outside a runtime.
            #[track_caller]
            #[inline]
            pub fn from_std(socket: $std) -> std::io::Result<Self> {
                let io = Registered::adopt($kind, Socket::from_std(socket))?;
                Ok(Self { io $(, $other_field: Default::default())? })
            }

            /// Takes the socket out of its runtime. It stays non-blocking.
            #[inline]
            pub fn into_std(self) -> std::io::Result<$std> {
                Ok(self.io.into_source().into_std())
            }

            /// Returns the socket's pending error, if any, and clears it.
            pub fn take_error(&self) -> std::io::Result<Option<std::io::Error>> {
                self.io.source.take_error()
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
    };
}
pub(super) use registered_type;

/// The traits of `$ty`, whose one field `socket` belongs to no runtime yet.
macro_rules! unregistered_type {
    ($ty:ident) => {
        $crate::__turnstile_lend!(socket $ty, |this| this.socket);
        $crate::__turnstile_raw_socket!(
            $ty,
            |this| this.socket.into_std::<$crate::sys::OwnedSocket>(),
            |owned: $crate::sys::OwnedSocket| Self { socket: Socket::from_std(owned) }
        );

        impl std::fmt::Debug for $ty {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_tuple(stringify!($ty)).field(&self.socket).finish()
            }
        }
    };
}
pub(super) use unregistered_type;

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
            self.registered().ready(interest).await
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
            self.registered().poll_ready(cx, $crate::io::Direction::Read)
        }

        /// The polling form of [`writable`](Self::writable).
        #[inline]
        pub fn $poll_write(
            &self,
            cx: &mut std::task::Context<'_>,
        ) -> std::task::Poll<std::io::Result<()>> {
            self.registered().poll_ready(cx, $crate::io::Direction::Write)
        }

        /// Calls `f`, a system call on this socket, unless it is known that it would block. When
        /// `f` reports `WouldBlock`, which it must do only if the socket did, readiness is cleared.
        pub fn try_io<R>(
            &self,
            interest: $crate::io::Interest,
            f: impl FnOnce() -> std::io::Result<R>,
        ) -> std::io::Result<R> {
            self.registered().try_io(interest, |_| f())
        }

        /// As [`try_io`](Self::try_io), but waits and tries again after each `WouldBlock`.
        ///
        /// # Cancel safety
        /// If it is cancelled, every call of `f` has reported `WouldBlock`.
        pub async fn async_io<R>(
            &self,
            interest: $crate::io::Interest,
            mut f: impl FnMut() -> std::io::Result<R>,
        ) -> std::io::Result<R> {
            self.registered().async_io(interest, |_| f()).await
        }
    };
}
pub(super) use readiness_methods;
