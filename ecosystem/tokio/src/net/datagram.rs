//! What UDP and Unix datagram sockets share.

/// The methods of a wrapper of `$of`. `$convert` makes an `$addr` of a sender.
macro_rules! datagram_methods {
    ($of:path, $addr:ty, $convert:path) => {
        $crate::net::newtype::custom_io!($of);
        pass_on! { $of:
            fn local_addr(&self) -> Result<$addr>;
            fn peer_addr(&self) -> Result<$addr>;
            fn take_error(&self) -> Result<Option<std::io::Error>>;
            async fn ready(&self, interest: Interest) -> Result<Ready>;
            async fn readable(&self) -> Result<()>;
            async fn writable(&self) -> Result<()>;
            fn poll_recv_ready(&self, cx: &mut Context<'_>) -> Poll<Result<()>>;
            fn poll_send_ready(&self, cx: &mut Context<'_>) -> Poll<Result<()>>;
            async fn send(&self, buf: &[u8]) -> Result<usize>;
            fn poll_send(&self, cx: &mut Context<'_>, buf: &[u8]) -> Poll<Result<usize>>;
            fn try_send(&self, buf: &[u8]) -> Result<usize>;
            async fn recv(&self, buf: &mut [u8]) -> Result<usize>;
            fn try_recv(&self, buf: &mut [u8]) -> Result<usize>;
            async fn recv_from(&self, buf: &mut [u8]) -> Result<(usize, $addr)>;
            fn try_recv_from(&self, buf: &mut [u8]) -> Result<(usize, $addr)>;
        }

        /// The polling form of [`recv`](Self::recv).
        pub fn poll_recv(&self, cx: &mut Context<'_>, buf: &mut ReadBuf<'_>) -> Poll<Result<()>> {
            let call = |socket: &_| recv(socket, buf, Mode::Take);
            self.0.registered().poll_io(cx, Direction::Read, call).map_ok(drop)
        }

        /// The polling form of [`recv_from`](Self::recv_from).
        pub fn poll_recv_from(
            &self,
            cx: &mut Context<'_>,
            buf: &mut ReadBuf<'_>,
        ) -> Poll<Result<$addr>> {
            let call = |socket: &_| recv_from(socket, buf, Mode::Take, $convert);
            self.0.registered().poll_io(cx, Direction::Read, call).map_ok(|(_, sender)| sender)
        }

        /// As [`recv`](Self::recv), adding to `buf`.
        pub async fn recv_buf<B: BufMut>(&self, buf: &mut B) -> Result<usize> {
            let io = self.0.registered();
            io.async_io(Interest::READABLE, |socket| recv(socket, buf, Mode::Take)).await
        }

        /// As [`recv_from`](Self::recv_from), adding to `buf`.
        pub async fn recv_buf_from<B: BufMut>(&self, buf: &mut B) -> Result<(usize, $addr)> {
            let io = self.0.registered();
            io.async_io(Interest::READABLE, |it| recv_from(it, buf, Mode::Take, $convert)).await
        }

        /// As [`try_recv`](Self::try_recv), adding to `buf`.
        pub fn try_recv_buf<B: BufMut>(&self, buf: &mut B) -> Result<usize> {
            self.0.registered().try_io(Interest::READABLE, |socket| recv(socket, buf, Mode::Take))
        }

        /// As [`try_recv_from`](Self::try_recv_from), adding to `buf`.
        pub fn try_recv_buf_from<B: BufMut>(&self, buf: &mut B) -> Result<(usize, $addr)> {
            let io = self.0.registered();
            io.try_io(Interest::READABLE, |socket| recv_from(socket, buf, Mode::Take, $convert))
        }
    };
}
pub(super) use datagram_methods;
