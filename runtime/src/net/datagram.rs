//! What UDP and Unix datagram sockets share.

/// The methods that wait for readiness, and those that name no address.
macro_rules! datagram_methods {
    () => {
        readiness_methods!();
        readiness_methods!(readable);
        readiness_methods!(writable);
        readiness_methods!(custom: poll_recv_ready, poll_send_ready);

        /// Sends one datagram to the connected peer.
        ///
        /// # Cancel safety
        /// If it is cancelled, nothing was sent.
        pub async fn send(&self, buf: &[u8]) -> io::Result<usize> {
            self.io.async_io(Interest::WRITABLE, |socket| socket.write(buf)).await
        }

        /// The polling form of [`send`](Self::send).
        #[inline]
        pub fn poll_send(&self, cx: &mut Context<'_>, buf: &[u8]) -> Poll<io::Result<usize>> {
            self.io.poll_io(cx, Direction::Write, |socket| socket.write(buf))
        }

        /// As [`send`](Self::send), but reports `WouldBlock` instead of waiting.
        #[inline]
        pub fn try_send(&self, buf: &[u8]) -> io::Result<usize> {
            self.io.try_io(Interest::WRITABLE, |socket| socket.write(buf))
        }

        /// Receives one datagram, and returns how many bytes it put in `buf`.
        ///
        /// # Cancel safety
        /// If it is cancelled, nothing was received.
        pub async fn recv(&self, buf: &mut [u8]) -> io::Result<usize> {
            self.io.async_io(Interest::READABLE, |socket| socket.recv(buf, Mode::Take)).await
        }

        /// The polling form of [`recv`](Self::recv).
        #[inline]
        pub fn poll_recv(&self, cx: &mut Context<'_>, buf: &mut [u8]) -> Poll<io::Result<usize>> {
            self.io.poll_io(cx, Direction::Read, |socket| socket.recv(buf, Mode::Take))
        }

        /// As [`recv`](Self::recv), but reports `WouldBlock` instead of waiting.
        #[inline]
        pub fn try_recv(&self, buf: &mut [u8]) -> io::Result<usize> {
            self.io.try_io(Interest::READABLE, |socket| socket.recv(buf, Mode::Take))
        }
    };
}
pub(super) use datagram_methods;
