//! The reading and writing sides of a byte stream.
//!
//! TCP and Unix streams, their eight halves and the ends of a pipe are distinct public types with
//! the same methods. These macros give those methods to any `AsRegistered`, and hold no logic.

/// Makes `$ty` a reader, for every family of I/O traits.
macro_rules! reading_side {
    ($ty:ty) => {
        const _: () = {
            use std::io::{IoSliceMut, Result};
            use std::pin::Pin;
            use std::task::{Context, Poll};

            use $crate::io::Interest;
            use $crate::sys::Stream;

            impl $ty {
                $crate::net::forward::readiness_methods!(readable);

                /// Reads what has arrived, or reports `WouldBlock`. `Ok(0)` means the end of the
                /// stream, or an empty `buf`.
                #[inline]
                pub fn try_read(&self, buf: &mut [u8]) -> Result<usize> {
                    self.registered().try_io(Interest::READABLE, |stream| stream.read(buf))
                }

                /// As [`try_read`](Self::try_read), filling `bufs` in order.
                #[inline]
                pub fn try_read_vectored(&self, bufs: &mut [IoSliceMut<'_>]) -> Result<usize> {
                    self.registered()
                        .try_io(Interest::READABLE, |stream| stream.read_vectored(bufs))
                }
            }

            impl $crate::io::AsyncRead for $ty {
                #[inline]
                fn poll_read(
                    self: Pin<&mut Self>,
                    cx: &mut Context<'_>,
                    buf: &mut [u8],
                ) -> Poll<Result<usize>> {
                    self.registered().poll_read(cx, buf)
                }

                #[inline]
                fn poll_read_vectored(
                    self: Pin<&mut Self>,
                    cx: &mut Context<'_>,
                    bufs: &mut [IoSliceMut<'_>],
                ) -> Poll<Result<usize>> {
                    self.registered().poll_read_vectored(cx, bufs)
                }
            }

            #[cfg(feature = "tokio-io")]
            impl tokio::io::AsyncRead for $ty {
                #[inline]
                fn poll_read(
                    self: Pin<&mut Self>,
                    cx: &mut Context<'_>,
                    buf: &mut tokio::io::ReadBuf<'_>,
                ) -> Poll<Result<()>> {
                    self.registered().poll_read_for_tokio(cx, buf)
                }
            }

            #[cfg(feature = "hyper")]
            impl hyper::rt::Read for $ty {
                #[inline]
                fn poll_read(
                    self: Pin<&mut Self>,
                    cx: &mut Context<'_>,
                    buf: hyper::rt::ReadBufCursor<'_>,
                ) -> Poll<Result<()>> {
                    self.registered().poll_read_for_hyper(cx, buf)
                }
            }
        };
    };
}
pub(super) use reading_side;

/// Makes `$ty` a writer, for every family of I/O traits.
macro_rules! writing_side {
    ($ty:ty) => {
        const _: () = {
            use std::io::{IoSlice, Result};
            use std::pin::Pin;
            use std::task::{Context, Poll};

            use $crate::io::Interest;
            use $crate::sys::Stream;
            use $crate::net::stream::writing_side;

            impl $ty {
                $crate::net::forward::readiness_methods!(writable);

                /// Writes as much as there is room for, or reports `WouldBlock`.
                #[inline]
                pub fn try_write(&self, buf: &[u8]) -> Result<usize> {
                    self.registered().try_io(Interest::WRITABLE, |stream| stream.write(buf))
                }

                /// As [`try_write`](Self::try_write), taking from `bufs` in order.
                #[inline]
                pub fn try_write_vectored(&self, bufs: &[IoSlice<'_>]) -> Result<usize> {
                    self.registered().try_io(Interest::WRITABLE, |stream| stream.write_vectored(bufs))
                }
            }

            impl $crate::io::AsyncWrite for $ty {
                writing_side!(@methods poll_close);
            }

            #[cfg(feature = "tokio-io")]
            impl tokio::io::AsyncWrite for $ty {
                writing_side!(@methods poll_shutdown is_write_vectored);
            }

            #[cfg(feature = "hyper")]
            impl hyper::rt::Write for $ty {
                writing_side!(@methods poll_shutdown is_write_vectored);
            }
        };
    };
    (@methods $poll_close:ident $($is_vectored:ident)?) => {
        #[inline]
        fn poll_write(
            self: Pin<&mut Self>,
            cx: &mut Context<'_>,
            buf: &[u8],
        ) -> Poll<Result<usize>> {
            self.registered().poll_write(cx, buf)
        }

        #[inline]
        fn poll_write_vectored(
            self: Pin<&mut Self>,
            cx: &mut Context<'_>,
            bufs: &[IoSlice<'_>],
        ) -> Poll<Result<usize>> {
            self.registered().poll_write_vectored(cx, bufs)
        }

        #[inline]
        fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Result<()>> {
            Poll::Ready(Ok(()))
        }

        #[inline]
        fn $poll_close(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Result<()>> {
            Poll::Ready(self.registered().close_write())
        }

        $(fn $is_vectored(&self) -> bool {
            true
        })?
    };
}
pub(super) use writing_side;
