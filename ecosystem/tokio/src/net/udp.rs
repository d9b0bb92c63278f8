//! UDP sockets.

use std::io::Result;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::task::{Context, Poll};

use bytes::BufMut;
use runtime::raw::{Address, AsRegistered, Direction, Mode};

use super::datagram::datagram_methods;
use super::newtype::{ip_options, wrapper};
use super::uninit::{recv, recv_from};
use super::{ToSocketAddrs, pass_on};
use crate::io::{Interest, ReadBuf, Ready};

wrapper! {
    /// A UDP socket.
    UdpSocket(runtime::net::UdpSocket), std::net::UdpSocket
}

impl UdpSocket {
    /// Binds to the first of `addr`'s addresses that can be bound.
    pub async fn bind<A: ToSocketAddrs>(addr: A) -> Result<Self> {
        runtime::net::UdpSocket::bind(addr).await.map(Self)
    }

    datagram_methods!(runtime::net::UdpSocket, SocketAddr, Address::ip);
    ip_options!(runtime::net::UdpSocket);
    pass_on! { runtime::net::UdpSocket:
        async fn connect<A: ToSocketAddrs>(&self, addr: A) -> Result<()>;
        async fn send_to<A: ToSocketAddrs>(&self, buf: &[u8], addr: A) -> Result<usize>;
        fn poll_send_to(&self, cx: &mut Context<'_>, buf: &[u8], target: SocketAddr)
            -> Poll<Result<usize>>;
        fn try_send_to(&self, buf: &[u8], target: SocketAddr) -> Result<usize>;
        async fn peek(&self, buf: &mut [u8]) -> Result<usize>;
        fn try_peek(&self, buf: &mut [u8]) -> Result<usize>;
        async fn peek_from(&self, buf: &mut [u8]) -> Result<(usize, SocketAddr)>;
        fn try_peek_from(&self, buf: &mut [u8]) -> Result<(usize, SocketAddr)>;
        async fn peek_sender(&self) -> Result<SocketAddr>;
        fn poll_peek_sender(&self, cx: &mut Context<'_>) -> Poll<Result<SocketAddr>>;
        fn try_peek_sender(&self) -> Result<SocketAddr>;
        fn broadcast(&self) -> Result<bool>;
        fn set_broadcast(&self, on: bool) -> Result<()>;
        fn ttl(&self) -> Result<u32>;
        fn set_ttl(&self, ttl: u32) -> Result<()>;
        fn multicast_ttl_v4(&self) -> Result<u32>;
        fn set_multicast_ttl_v4(&self, ttl: u32) -> Result<()>;
        fn multicast_loop_v4(&self) -> Result<bool>;
        fn set_multicast_loop_v4(&self, on: bool) -> Result<()>;
        fn multicast_loop_v6(&self) -> Result<bool>;
        fn set_multicast_loop_v6(&self, on: bool) -> Result<()>;
        fn join_multicast_v4(&self, multiaddr: Ipv4Addr, interface: Ipv4Addr) -> Result<()>;
        fn leave_multicast_v4(&self, multiaddr: Ipv4Addr, interface: Ipv4Addr) -> Result<()>;
        fn join_multicast_v6(&self, multiaddr: &Ipv6Addr, interface: u32) -> Result<()>;
        fn leave_multicast_v6(&self, multiaddr: &Ipv6Addr, interface: u32) -> Result<()>;
    }

    /// The polling form of [`peek`](Self::peek).
    pub fn poll_peek(&self, cx: &mut Context<'_>, buf: &mut ReadBuf<'_>) -> Poll<Result<()>> {
        self.0
            .registered()
            .poll_io(cx, Direction::Read, |socket| recv(socket, buf, Mode::Peek).map(drop))
    }

    /// The polling form of [`peek_from`](Self::peek_from).
    pub fn poll_peek_from(
        &self,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<Result<SocketAddr>> {
        let call = |socket: &_| recv_from(socket, buf, Mode::Peek, Address::ip);
        self.0.registered().poll_io(cx, Direction::Read, call).map_ok(|(_, sender)| sender)
    }
}
