//! The halves of a [`TcpStream`].

pub(super) mod types;

use runtime::net::tcp as inner;
use types::TcpStream;

super::stream::stream_with_halves!(TcpStream, runtime::net::TcpStream, std::net::SocketAddr);

macro_rules! peeking {
    ($($half:ty),*) => {$(
        impl $half {
            /// As [`TcpStream::peek`].
            pub async fn peek(&mut self, buf: &mut [u8]) -> Result<usize> {
                self.0.peek(buf).await
            }

            /// As [`TcpStream::poll_peek`].
            pub fn poll_peek(
                &mut self,
                cx: &mut Context<'_>,
                buf: &mut crate::io::ReadBuf<'_>,
            ) -> Poll<Result<usize>> {
                TcpStream::wrap(self.0.as_ref()).poll_peek(cx, buf)
            }
        }
    )*};
}
peeking!(ReadHalf<'_>, OwnedReadHalf);
