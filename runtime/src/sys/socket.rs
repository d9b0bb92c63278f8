//! One non-blocking socket type, for every family and protocol.

use std::io::{self, IoSlice, IoSliceMut, Read};
use std::mem::MaybeUninit;
use std::net::{Shutdown, SocketAddr};
use std::{fmt, ptr};

use socket2::{Domain, SockAddr, SockRef, Type};

use super::os::{self, OwnedSocket, SEND_FLAGS};
use super::poller::Source;
use super::{MAX_BUFFERS, Stream, extras};

/// A socket. No method waits: each reports `WouldBlock` instead.
pub struct Socket(pub(super) os::SocketInner);

/// The address of a socket of any family.
#[derive(Clone, Debug, PartialEq)]
pub struct Address(pub(super) SockAddr);

/// Whether what is received stays in the socket.
#[derive(Clone, Copy, Debug)]
pub enum Mode {
    /// It is consumed.
    Take,
    /// It stays for the next receive.
    Peek,
}

impl Address {
    /// The address, which must be an IP socket's.
    pub fn ip(&self) -> io::Result<SocketAddr> {
        let not_ip = || io::Error::new(io::ErrorKind::InvalidInput, "it is not an IP socket");
        self.0.as_socket().ok_or_else(not_ip)
    }
}

impl From<SocketAddr> for Address {
    fn from(address: SocketAddr) -> Self {
        Self(address.into())
    }
}

impl Socket {
    pub(super) fn open(domain: Domain, kind: Type) -> io::Result<Self> {
        extras::open_socket(domain, kind).map(Self::from_std)
    }

    pub(crate) fn tcp(is_ipv6: bool) -> io::Result<Self> {
        Self::open(if is_ipv6 { Domain::IPV6 } else { Domain::IPV4 }, Type::STREAM)
    }

    pub(crate) fn tcp_listener(address: SocketAddr) -> io::Result<Self> {
        let socket = Self::tcp(address.is_ipv6())?;
        // On Windows the option would let another program take over the port.
        if !cfg!(windows) {
            socket.options().set_reuse_address(true)?;
        }
        socket.bind(&address.into())?;
        socket.listen(u32::MAX)?;
        Ok(socket)
    }

    pub(crate) fn udp(address: SocketAddr) -> io::Result<Self> {
        let socket = Self::open(Domain::for_address(address), Type::DGRAM)?;
        socket.bind(&address.into())?;
        Ok(socket)
    }

    /// It stays in whichever mode it is in.
    #[allow(clippy::useless_conversion, reason = "on Unix the two types are one")]
    pub(crate) fn from_std(socket: impl Into<OwnedSocket>) -> Self {
        Self(socket.into().into())
    }

    /// Readies a socket that was made elsewhere.
    pub(crate) fn prepare(self) -> io::Result<Self> {
        // It fails only if the peer has closed.
        #[cfg(target_vendor = "apple")]
        let _ = self.options().set_nosigpipe(true);
        self.options().set_nonblocking(true).map(|()| self)
    }

    pub(crate) fn into_std<T: From<OwnedSocket>>(self) -> T {
        OwnedSocket::from(self.0).into()
    }

    /// The socket's options, which are read and set alike on every system that has them.
    #[inline]
    pub(crate) fn options(&self) -> SockRef<'_> {
        SockRef::from(self)
    }

    pub(crate) fn bind(&self, address: &Address) -> io::Result<()> {
        self.options().bind(&address.0)
    }

    /// The system lowers `backlog` to its own limit.
    pub(crate) fn listen(&self, backlog: u32) -> io::Result<()> {
        self.options().listen(backlog.try_into().unwrap_or(i32::MAX))
    }

    pub(crate) fn accept(&self) -> io::Result<(Self, Address)> {
        let (socket, peer) = extras::accept(&self.options())?;
        Ok((Self::from_std(socket), Address(peer)))
    }

    /// A stream's connection is only started. `WouldBlock` says that a Unix listener has no room.
    pub(crate) fn connect(&self, address: &Address) -> io::Result<()> {
        match self.options().connect(&address.0) {
            Err(error) if os::is_connecting(&error) => Ok(()),
            outcome => outcome,
        }
    }

    /// How a connection that was started has ended. Being writable does not prove that it has: the
    /// attempt may have failed, or the event be spurious.
    pub(crate) fn finish_connecting(&self) -> io::Result<()> {
        let check_error = || self.take_error()?.map_or(Ok(()), Err);
        check_error()?;
        match self.peer_addr() {
            Err(error) if error.kind() == io::ErrorKind::NotConnected => {
                // With TCP Fast Open it is writable first, and connects when it is written to.
                let is_writable = os::is_ready_now(self.descriptor(), true);
                if is_writable { check_error() } else { Err(io::ErrorKind::WouldBlock.into()) }
            }
            // So macOS says that the peer has closed already. What it sent can still be read.
            Err(error) if error.kind() == io::ErrorKind::InvalidInput => check_error(),
            peer => peer.map(drop),
        }
    }

    pub(crate) fn take_error(&self) -> io::Result<Option<io::Error>> {
        self.options().take_error()
    }

    pub(crate) fn local_addr(&self) -> io::Result<Address> {
        self.options().local_addr().map(Address)
    }

    pub(crate) fn peer_addr(&self) -> io::Result<Address> {
        self.options().peer_addr().map(Address)
    }

    pub(crate) fn shutdown(&self, how: Shutdown) -> io::Result<()> {
        self.options().shutdown(how)
    }

    pub(crate) fn send_to(&self, buf: &[u8], target: &Address) -> io::Result<usize> {
        self.options().send_to_with_flags(buf, &target.0, SEND_FLAGS)
    }

    /// Initialises as many bytes at the start of `buf` as it returns, and uninitialises none.
    #[inline]
    pub fn recv_uninit(&self, buf: &mut [MaybeUninit<u8>], mode: Mode) -> io::Result<usize> {
        match mode {
            Mode::Take => self.options().recv(buf),
            Mode::Peek => self.options().peek(buf),
        }
    }

    /// As [`Self::recv_uninit`], and also returns the sender.
    pub fn recv_from_uninit(
        &self,
        buf: &mut [MaybeUninit<u8>],
        mode: Mode,
    ) -> io::Result<(usize, Address)> {
        let (length, sender) = match mode {
            Mode::Take => self.options().recv_from(buf),
            Mode::Peek => self.options().peek_from(buf),
        }?;
        Ok((length, Address(sender)))
    }

    #[inline]
    pub(crate) fn recv(&self, buf: &mut [u8], mode: Mode) -> io::Result<usize> {
        // SAFETY: the call uninitialises nothing.
        self.recv_uninit(unsafe { as_uninit(buf) }, mode)
    }

    pub(crate) fn recv_from(&self, buf: &mut [u8], mode: Mode) -> io::Result<(usize, Address)> {
        // SAFETY: the call uninitialises nothing.
        self.recv_from_uninit(unsafe { as_uninit(buf) }, mode)
    }

    pub(crate) fn peek_sender(&self) -> io::Result<Address> {
        self.options().peek_sender().map(Address)
    }
}

/// # Safety
/// Nothing uninitialised is written through the result.
#[inline]
unsafe fn as_uninit(buf: &mut [u8]) -> &mut [MaybeUninit<u8>] {
    // SAFETY: the two have one layout, and the caller keeps the bytes initialised.
    unsafe { &mut *(ptr::from_mut(buf) as *mut [MaybeUninit<u8>]) }
}

impl Stream for Socket {
    #[inline]
    fn read(&self, buf: &mut [u8]) -> io::Result<usize> {
        self.recv(buf, Mode::Take)
    }

    #[inline]
    fn read_uninit(&self, buf: &mut [MaybeUninit<u8>]) -> io::Result<usize> {
        self.recv_uninit(buf, Mode::Take)
    }

    fn read_vectored(&self, bufs: &mut [IoSliceMut<'_>]) -> io::Result<usize> {
        let count = bufs.len().min(MAX_BUFFERS);
        (&*self.options()).read_vectored(&mut bufs[..count])
    }

    #[inline]
    fn write(&self, buf: &[u8]) -> io::Result<usize> {
        self.options().send_with_flags(buf, SEND_FLAGS)
    }

    #[inline]
    fn write_vectored(&self, bufs: &[IoSlice<'_>]) -> io::Result<usize> {
        match &bufs[..bufs.len().min(MAX_BUFFERS)] {
            // The plain call is the cheaper one.
            [buf] => self.write(buf),
            bufs => self.options().send_vectored_with_flags(bufs, SEND_FLAGS),
        }
    }

    fn close_write(&self) -> io::Result<()> {
        match self.shutdown(Shutdown::Write) {
            Err(error) if error.kind() == io::ErrorKind::NotConnected => Ok(()),
            outcome => outcome,
        }
    }
}

impl fmt::Debug for Socket {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_map();
        for (name, address) in [("addr", self.local_addr()), ("peer", self.peer_addr())] {
            let Ok(address) = address else { continue };
            match address.ip() {
                Ok(ip) => fields.entry(&format_args!("{name}"), &ip),
                #[cfg(unix)]
                Err(_) => fields.entry(&format_args!("{name}"), &address.unix()),
                #[cfg(not(unix))]
                Err(_) => &mut fields,
            };
        }
        fields.entry(&format_args!("fd"), &self.descriptor()).finish()
    }
}
