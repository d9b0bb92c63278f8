//! The options of a UDP socket.

use std::io;
use std::net::{Ipv4Addr, Ipv6Addr};

use super::UdpSocket;

impl UdpSocket {
    /// Whether it may send to a broadcast address (`SO_BROADCAST`).
    pub fn broadcast(&self) -> io::Result<bool> {
        self.io.source.options().broadcast()
    }

    /// Sets [`broadcast`](Self::broadcast).
    pub fn set_broadcast(&self, on: bool) -> io::Result<()> {
        self.io.source.options().set_broadcast(on)
    }

    /// The time-to-live of its unicast packets (`IP_TTL`).
    pub fn ttl(&self) -> io::Result<u32> {
        self.io.source.options().ttl_v4()
    }

    /// Sets [`ttl`](Self::ttl).
    pub fn set_ttl(&self, ttl: u32) -> io::Result<()> {
        self.io.source.options().set_ttl_v4(ttl)
    }

    /// The type-of-service field of its IPv4 packets (`IP_TOS`).
    pub fn tos_v4(&self) -> io::Result<u32> {
        self.io.source.options().tos_v4()
    }

    /// Sets [`tos_v4`](Self::tos_v4).
    pub fn set_tos_v4(&self, tos: u32) -> io::Result<()> {
        self.io.source.options().set_tos_v4(tos)
    }

    /// The traffic class of its IPv6 packets (`IPV6_TCLASS`).
    #[cfg(any(
        target_os = "linux",
        target_os = "android",
        target_os = "macos",
        target_os = "freebsd",
        target_os = "netbsd",
        target_os = "openbsd"
    ))]
    pub fn tclass_v6(&self) -> io::Result<u32> {
        self.io.source.options().tclass_v6()
    }

    /// Sets [`tclass_v6`](Self::tclass_v6).
    #[cfg(any(
        target_os = "linux",
        target_os = "android",
        target_os = "macos",
        target_os = "freebsd",
        target_os = "netbsd",
        target_os = "openbsd"
    ))]
    pub fn set_tclass_v6(&self, tclass: u32) -> io::Result<()> {
        self.io.source.options().set_tclass_v6(tclass)
    }

    /// The time-to-live of its IPv4 multicast packets (`IP_MULTICAST_TTL`).
    pub fn multicast_ttl_v4(&self) -> io::Result<u32> {
        self.io.source.options().multicast_ttl_v4()
    }

    /// Sets [`multicast_ttl_v4`](Self::multicast_ttl_v4).
    pub fn set_multicast_ttl_v4(&self, ttl: u32) -> io::Result<()> {
        self.io.source.options().set_multicast_ttl_v4(ttl)
    }

    /// Whether this host receives its own IPv4 multicasts (`IP_MULTICAST_LOOP`).
    pub fn multicast_loop_v4(&self) -> io::Result<bool> {
        self.io.source.options().multicast_loop_v4()
    }

    /// Sets [`multicast_loop_v4`](Self::multicast_loop_v4).
    pub fn set_multicast_loop_v4(&self, on: bool) -> io::Result<()> {
        self.io.source.options().set_multicast_loop_v4(on)
    }

    /// Whether this host receives its own IPv6 multicasts (`IPV6_MULTICAST_LOOP`).
    pub fn multicast_loop_v6(&self) -> io::Result<bool> {
        self.io.source.options().multicast_loop_v6()
    }

    /// Sets [`multicast_loop_v6`](Self::multicast_loop_v6).
    pub fn set_multicast_loop_v6(&self, on: bool) -> io::Result<()> {
        self.io.source.options().set_multicast_loop_v6(on)
    }

    /// Joins an IPv4 multicast group, on the interface with that address. `UNSPECIFIED` lets the
    /// system choose.
    pub fn join_multicast_v4(&self, multiaddr: Ipv4Addr, interface: Ipv4Addr) -> io::Result<()> {
        self.io.source.options().join_multicast_v4(&multiaddr, &interface)
    }

    /// Joins an IPv6 multicast group, on the interface with that index. 0 lets the system choose.
    pub fn join_multicast_v6(&self, multiaddr: &Ipv6Addr, interface: u32) -> io::Result<()> {
        self.io.source.options().join_multicast_v6(multiaddr, interface)
    }

    /// Leaves an IPv4 multicast group, on the interface with that address. `UNSPECIFIED` lets the
    /// system choose.
    pub fn leave_multicast_v4(&self, multiaddr: Ipv4Addr, interface: Ipv4Addr) -> io::Result<()> {
        self.io.source.options().leave_multicast_v4(&multiaddr, &interface)
    }

    /// Leaves an IPv6 multicast group, on the interface with that index. 0 lets the system choose.
    pub fn leave_multicast_v6(&self, multiaddr: &Ipv6Addr, interface: u32) -> io::Result<()> {
        self.io.source.options().leave_multicast_v6(multiaddr, interface)
    }

    /// The name of the only interface that it uses, if it has one (`SO_BINDTODEVICE`).
    #[cfg(any(target_os = "linux", target_os = "android"))]
    pub fn device(&self) -> io::Result<Option<Vec<u8>>> {
        self.io.source.options().device()
    }

    /// Sets [`device`](Self::device).
    #[cfg(any(target_os = "linux", target_os = "android"))]
    pub fn bind_device(&self, interface: Option<&[u8]>) -> io::Result<()> {
        self.io.source.options().bind_device(interface)
    }
}
