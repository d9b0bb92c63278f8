//! Splitting a stream, so that one task reads while another writes.

/// Completes `$stream` as a byte stream, and declares its halves in the calling module.
macro_rules! stream_with_halves {
    ($stream:ident, $addr:ty) => {
        use std::sync::Arc;

        use $crate::net::halves::stream_with_halves;
        use $crate::net::forward::readiness_methods;
        use $crate::net::registered::{AsRegistered, Registered};
        use $crate::net::stream::{reading_side, writing_side};

        /// The reading half of a borrowed stream, from its `split`.
        #[derive(Debug)]
        pub struct ReadHalf<'a> {
            stream: &'a $stream,
        }

        /// The writing half of a borrowed stream, from its `split`. Closing it sends the end of
        /// the stream, and dropping it does not.
        #[derive(Debug)]
        pub struct WriteHalf<'a> {
            stream: &'a $stream,
        }

        /// The reading half of a stream, from its `into_split`.
        #[derive(Debug)]
        pub struct OwnedReadHalf {
            stream: Arc<$stream>,
        }

        /// The writing half of a stream, from its `into_split`. Closing it or dropping it sends
        /// the end of the stream.
        #[derive(Debug)]
        pub struct OwnedWriteHalf {
            stream: Arc<$stream>,
            close_on_drop: bool,
        }

        /// The two halves come from different streams. This gives them back.
        #[derive(Debug)]
        pub struct ReuniteError(pub OwnedReadHalf, pub OwnedWriteHalf);

        impl $stream {
            readiness_methods!();
            readiness_methods!(custom: poll_read_ready, poll_write_ready);

            /// Borrows the stream as two halves that can be used at the same time, at no cost.
            pub fn split(&mut self) -> (ReadHalf<'_>, WriteHalf<'_>) {
                (ReadHalf { stream: self }, WriteHalf { stream: self })
            }

            /// Splits the stream into halves that can move to different tasks. It allocates once.
            pub fn into_split(self) -> (OwnedReadHalf, OwnedWriteHalf) {
                let stream = Arc::new(self);
                let reader = OwnedReadHalf { stream: stream.clone() };
                (reader, OwnedWriteHalf { stream, close_on_drop: true })
            }
        }

        impl AsRef<Self> for $stream {
            fn as_ref(&self) -> &Self {
                self
            }
        }

        impl OwnedReadHalf {
            /// Puts the stream together again.
            pub fn reunite(self, other: OwnedWriteHalf) -> Result<$stream, ReuniteError> {
                if !Arc::ptr_eq(&self.stream, &other.stream) {
                    return Err(ReuniteError(self, other));
                }
                other.forget();
                Ok(Arc::into_inner(self.stream).expect("a stream has only two halves"))
            }
        }

        impl OwnedWriteHalf {
            /// Puts the stream together again.
            pub fn reunite(self, other: OwnedReadHalf) -> Result<$stream, ReuniteError> {
                other.reunite(self)
            }

            /// Drops this half without sending the end of the stream.
            pub fn forget(mut self) {
                self.close_on_drop = false;
            }
        }

        impl Drop for OwnedWriteHalf {
            fn drop(&mut self) {
                if self.close_on_drop {
                    let _ = self.registered().close_write();
                }
            }
        }

        impl std::fmt::Display for ReuniteError {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str("the halves come from different streams")
            }
        }

        impl std::error::Error for ReuniteError {}

        reading_side!($stream);
        writing_side!($stream);
        stream_with_halves!(@half ReadHalf<'_>, reading_side, $stream, $addr);
        stream_with_halves!(@half WriteHalf<'_>, writing_side, $stream, $addr);
        stream_with_halves!(@half OwnedReadHalf, reading_side, $stream, $addr);
        stream_with_halves!(@half OwnedWriteHalf, writing_side, $stream, $addr);
    };
    (@half $half:ty, $side:ident, $stream:ident, $addr:ty) => {
        $side!($half);

        impl $half {
            readiness_methods!();

            /// The address of this end of the stream.
            pub fn local_addr(&self) -> std::io::Result<$addr> {
                self.stream.local_addr()
            }

            /// The address of the other end of the stream.
            pub fn peer_addr(&self) -> std::io::Result<$addr> {
                self.stream.peer_addr()
            }
        }

        impl AsRegistered for $half {
            type Source = $crate::sys::Socket;

            #[inline]
            fn registered(&self) -> &Registered<Self::Source> {
                self.stream.registered()
            }
        }

        impl AsRef<$stream> for $half {
            fn as_ref(&self) -> &$stream {
                &self.stream
            }
        }
    };
}
pub(super) use stream_with_halves;
