//! What TCP streams, Unix streams, their halves and the ends of a pipe share.

/// Makes `$ty`, which wraps `$of`, a reader.
macro_rules! reading_side {
    ($ty:ty, $of:path) => {
        const _: () = {
            use std::io::{IoSliceMut, Result};
            use std::pin::Pin;
            use std::task::{Context, Poll};

            use runtime::raw::AsRegistered;
            use $crate::io::{AsyncRead, ReadBuf};
            use $crate::net::{pass_on, uninit};

            impl $ty {
                pass_on! { $of:
                    async fn readable(&self) -> Result<()>;
                    fn try_read(&self, buf: &mut [u8]) -> Result<usize>;
                    fn try_read_vectored(&self, bufs: &mut [IoSliceMut<'_>]) -> Result<usize>;
                }

                /// As [`try_read`](Self::try_read), adding to `buf`.
                pub fn try_read_buf<B: bytes::BufMut>(&self, buf: &mut B) -> Result<usize> {
                    uninit::try_read(self.0.registered(), buf)
                }
            }

            impl AsyncRead for $ty {
                #[inline]
                fn poll_read(
                    self: Pin<&mut Self>,
                    cx: &mut Context<'_>,
                    buf: &mut ReadBuf<'_>,
                ) -> Poll<Result<()>> {
                    uninit::poll_read(self.0.registered(), cx, buf)
                }
            }
        };
    };
}
pub(super) use reading_side;

/// Makes `$ty`, which wraps `$of`, a writer.
macro_rules! writing_side {
    ($ty:ty, $of:path) => {
        const _: () = {
            use std::io::{IoSlice, Result};
            use std::pin::Pin;
            use std::task::{Context, Poll};

            use runtime::raw::AsRegistered;

            impl $ty {
                $crate::net::pass_on! { $of:
                    async fn writable(&self) -> Result<()>;
                    fn try_write(&self, buf: &[u8]) -> Result<usize>;
                    fn try_write_vectored(&self, bufs: &[IoSlice<'_>]) -> Result<usize>;
                }
            }

            impl $crate::io::AsyncWrite for $ty {
                #[inline]
                fn poll_write(
                    self: Pin<&mut Self>,
                    cx: &mut Context<'_>,
                    buf: &[u8],
                ) -> Poll<Result<usize>> {
                    self.0.registered().poll_write(cx, buf)
                }

                #[inline]
                fn poll_write_vectored(
                    self: Pin<&mut Self>,
                    cx: &mut Context<'_>,
                    bufs: &[IoSlice<'_>],
                ) -> Poll<Result<usize>> {
                    self.0.registered().poll_write_vectored(cx, bufs)
                }

                #[inline]
                fn is_write_vectored(&self) -> bool {
                    true
                }

                #[inline]
                fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Result<()>> {
                    Poll::Ready(Ok(()))
                }

                fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Result<()>> {
                    Poll::Ready(self.0.registered().close_write())
                }
            }
        };
    };
}
pub(super) use writing_side;

/// Completes `$stream` as a byte stream, and declares its halves in the calling module, where
/// `$of` is what it wraps and `inner` is the module of Turnstile's halves.
macro_rules! stream_with_halves {
    ($stream:ident, $of:path, $addr:ty) => {
        use std::io::Result;
        use std::task::{Context, Poll};

        use $crate::io::{Interest, Ready};
        use $crate::net::pass_on;
        use $crate::net::stream::{reading_side, stream_with_halves, writing_side};

        /// The reading half of a borrowed stream.
        #[derive(Debug)]
        pub struct ReadHalf<'a>(inner::ReadHalf<'a>);

        /// The writing half of a borrowed stream. Dropping it does not end the stream.
        #[derive(Debug)]
        pub struct WriteHalf<'a>(inner::WriteHalf<'a>);

        /// The reading half of a stream.
        #[derive(Debug)]
        pub struct OwnedReadHalf(inner::OwnedReadHalf);

        /// The writing half of a stream. Dropping it sends the end of the stream.
        #[derive(Debug)]
        pub struct OwnedWriteHalf(inner::OwnedWriteHalf);

        /// The two halves come from different streams. This gives them back.
        #[derive(Debug)]
        pub struct ReuniteError(pub OwnedReadHalf, pub OwnedWriteHalf);

        impl $stream {
            $crate::net::newtype::custom_io!($of);
            pass_on! { $of:
                fn poll_read_ready(&self, cx: &mut Context<'_>) -> Poll<Result<()>>;
                fn poll_write_ready(&self, cx: &mut Context<'_>) -> Poll<Result<()>>;
                fn take_error(&self) -> Result<Option<std::io::Error>>;
            }

            /// Borrows the stream as two halves that can be used at the same time.
            pub fn split(&mut self) -> (ReadHalf<'_>, WriteHalf<'_>) {
                let (reader, writer) = self.0.split();
                (ReadHalf(reader), WriteHalf(writer))
            }

            /// Splits the stream into halves that can move to different tasks.
            pub fn into_split(self) -> (OwnedReadHalf, OwnedWriteHalf) {
                let (reader, writer) = self.0.into_split();
                (OwnedReadHalf(reader), OwnedWriteHalf(writer))
            }

            #[expect(unsafe_code, reason = "a half lends out its stream")]
            fn wrap(inner: &$of) -> &Self {
                // SAFETY: this type is a transparent wrapper of that one.
                unsafe { &*std::ptr::from_ref(inner).cast() }
            }
        }

        impl OwnedReadHalf {
            /// Puts the stream together again.
            pub fn reunite(
                self,
                other: OwnedWriteHalf,
            ) -> std::result::Result<$stream, ReuniteError> {
                let give_back = |inner::ReuniteError(reader, writer)| {
                    ReuniteError(Self(reader), OwnedWriteHalf(writer))
                };
                self.0.reunite(other.0).map($stream).map_err(give_back)
            }
        }

        impl OwnedWriteHalf {
            /// Puts the stream together again.
            pub fn reunite(
                self,
                other: OwnedReadHalf,
            ) -> std::result::Result<$stream, ReuniteError> {
                other.reunite(self)
            }

            /// Drops this half without sending the end of the stream.
            pub fn forget(self) {
                self.0.forget();
            }
        }

        impl std::fmt::Display for ReuniteError {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str("the halves come from different streams")
            }
        }

        impl std::error::Error for ReuniteError {}

        stream_with_halves!(@part $stream: reading_side writing_side; $stream, $of, $addr);
        stream_with_halves!(@part ReadHalf<'_>: reading_side; $stream, $of, $addr);
        stream_with_halves!(@part WriteHalf<'_>: writing_side; $stream, $of, $addr);
        stream_with_halves!(@part OwnedReadHalf: reading_side; $stream, $of, $addr);
        stream_with_halves!(@part OwnedWriteHalf: writing_side; $stream, $of, $addr);
    };
    (@part $part:ty: $($side:ident)*; $stream:ident, $of:path, $addr:ty) => {
        $($side!($part, $of);)*

        impl $part {
            pass_on! { $of:
                async fn ready(&self, interest: Interest) -> Result<Ready>;
                fn local_addr(&self) -> Result<$addr>;
                fn peer_addr(&self) -> Result<$addr>;
            }
        }

        impl AsRef<$stream> for $part {
            fn as_ref(&self) -> &$stream {
                $stream::wrap(self.0.as_ref())
            }
        }
    };
}
pub(super) use stream_with_halves;
