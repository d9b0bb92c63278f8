//! What sockets need on Windows.

use std::ffi::c_int;
use std::io;
pub(crate) use std::os::windows::io::OwnedSocket;

use super::Registry;
use crate::sys::numbers::Number;
use crate::sys::poller::{Filter, Source, Token};
use crate::sys::{Descriptor, Socket};

pub(in crate::sys) const SEND_FLAGS: c_int = 0;

pub(in crate::sys) struct SocketInner {
    /// mio registers only its own types. It polls every kind of socket alike, and no call that
    /// assumes TCP is made through this.
    mio: mio::net::TcpStream,
    number: Number,
}

impl From<OwnedSocket> for SocketInner {
    fn from(socket: OwnedSocket) -> Self {
        Self { mio: socket.into(), number: Number::new() }
    }
}

impl From<SocketInner> for OwnedSocket {
    fn from(socket: SocketInner) -> Self {
        socket.mio.into()
    }
}

pub(in crate::sys) fn is_connecting(error: &io::Error) -> bool {
    error.kind() == io::ErrorKind::WouldBlock
}

crate::__turnstile_lend!(socket Socket, |socket| socket.0.mio);

impl Source for Socket {
    fn descriptor(&self) -> Descriptor {
        self.0.number.0
    }

    fn register(&mut self, registry: &Registry, token: Token, filter: Filter) -> io::Result<()> {
        registry.register(&mut self.0.mio, mio::Token(token), filter.to_mio())
    }

    #[inline]
    fn attempt<R>(&self, call: impl FnOnce() -> io::Result<R>) -> io::Result<R> {
        self.0.mio.try_io(call)
    }
}
