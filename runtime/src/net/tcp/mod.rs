//! The halves of a [`TcpStream`].

use std::io;
use std::task::{Context, Poll};

pub(super) mod listener;
pub(super) mod socket;
pub(super) mod stream;

use stream::TcpStream;

super::halves::stream_with_halves!(TcpStream, std::net::SocketAddr);

macro_rules! peeking {
    ($($half:ty),*) => {$(
        impl $half {
            /// As [`TcpStream::peek`].
            pub async fn peek(&mut self, buf: &mut [u8]) -> io::Result<usize> {
                self.stream.peek(buf).await
            }

            /// As [`TcpStream::poll_peek`].
            pub fn poll_peek(
                &mut self,
                cx: &mut Context<'_>,
                buf: &mut [u8],
            ) -> Poll<io::Result<usize>> {
                self.stream.poll_peek(cx, buf)
            }
        }
    )*};
}
peeking!(ReadHalf<'_>, OwnedReadHalf);
