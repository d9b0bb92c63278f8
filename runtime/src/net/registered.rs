//! A socket or pipe that belongs to a runtime. Every waiting operation is written here, once, and
//! the public types forward to it.

use std::io::{self, IoSlice, IoSliceMut};
use std::mem::MaybeUninit;
use std::task::{Context, Poll, ready};

use crate::io::{Direction, Interest, Kind, Ready, Registration, current_sources};
use crate::sys::poller::Source;
use crate::sys::{Address, MAX_BUFFERS, Socket, Stream};

/// A source and its registration.
pub struct Registered<T> {
    registration: Registration,
    pub(super) source: T,
}

/// A public type's way to its [`Registered`].
pub trait AsRegistered {
    /// A socket or a pipe.
    type Source: Stream;

    /// What it forwards to.
    fn registered(&self) -> &Registered<Self::Source>;
}

impl<T: Source> Registered<T> {
    /// Registers the non-blocking source that `open` makes, with the current runtime.
    #[track_caller]
    pub(super) fn open(kind: Kind, open: impl FnOnce() -> io::Result<T>) -> io::Result<Self> {
        Self::open_for(Interest::READABLE | Interest::WRITABLE, kind, open)
    }

    /// As [`open`](Self::open), for the events in `interest` only.
    #[track_caller]
    pub(super) fn open_for(
        interest: Interest,
        kind: Kind,
        open: impl FnOnce() -> io::Result<T>,
    ) -> io::Result<Self> {
        let (sources, mut source) = (current_sources(), open()?);
        Ok(Self { registration: Registration::new(sources, &mut source, interest, kind)?, source })
    }

    /// Deregisters the source.
    pub(super) fn into_source(self) -> T {
        self.source
    }

    pub(super) async fn ready(&self, interest: Interest) -> io::Result<Ready> {
        Ok(self.registration.ready(interest).await?.ready())
    }

    #[inline]
    pub(super) fn poll_ready(
        &self,
        cx: &mut Context<'_>,
        direction: Direction,
    ) -> Poll<io::Result<()>> {
        self.registration.poll_ready(cx, direction).map_ok(drop)
    }

    /// Tries `call` once, unless it is known that it would block.
    #[inline]
    pub fn try_io<R>(
        &self,
        interest: Interest,
        call: impl FnOnce(&T) -> io::Result<R>,
    ) -> io::Result<R> {
        self.registration.try_io(interest, || self.source.attempt(|| call(&self.source)))
    }

    /// Repeats `call` until it does not block, as one of any number of waiters.
    #[inline]
    pub fn async_io<R>(
        &self,
        interest: Interest,
        mut call: impl FnMut(&T) -> io::Result<R>,
    ) -> impl Future<Output = io::Result<R>> {
        self.registration.async_io(interest, move || self.source.attempt(|| call(&self.source)))
    }

    /// Repeats `call` until it does not block, as the only poller in that direction.
    #[inline]
    pub fn poll_io<R>(
        &self,
        cx: &mut Context<'_>,
        direction: Direction,
        mut call: impl FnMut(&T) -> io::Result<R>,
    ) -> Poll<io::Result<R>> {
        self.registration.poll_io(cx, direction, || self.source.attempt(|| call(&self.source)))
    }
}

impl Registered<Socket> {
    /// Registers a socket that was made elsewhere, in whichever mode.
    #[track_caller]
    pub(super) fn adopt(kind: Kind, socket: Socket) -> io::Result<Self> {
        Self::open(kind, || socket.prepare())
    }

    /// Registers a new socket that counts as `ready` until an operation disproves that.
    fn assuming(ready: Ready, kind: Kind, socket: Socket) -> io::Result<Self> {
        Self::open(kind, || Ok(socket)).inspect(|socket| socket.registration.assume(ready))
    }

    /// Registers both ends of a new pair, whose buffers are empty.
    #[cfg(unix)]
    #[track_caller]
    pub(super) fn pair(
        kind: Kind,
        open: fn() -> io::Result<[Socket; 2]>,
    ) -> io::Result<(Self, Self)> {
        drop(current_sources()); // Panics, if it must, before the system call.
        let [one, other] = open()?.map(|end| Self::assuming(Ready::WRITABLE, kind, end));
        Ok((one?, other?))
    }

    /// Registers `socket` for writing, with the runtime that this one has.
    #[cfg(unix)]
    pub(super) fn register_beside(&self, mut socket: Socket) -> io::Result<Self> {
        let sources = self.registration.sources();
        let registration =
            Registration::new(sources, &mut socket, Interest::WRITABLE, Kind::Datagram)?;
        Ok(Self { registration, source: socket })
    }

    #[cfg(unix)]
    pub(super) fn was_reported(&self, interest: Interest) -> bool {
        self.registration.was_reported(interest)
    }

    /// Its request has often arrived already, so even a caller who waits for readiness is told to try.
    fn accepted(kind: Kind, (socket, peer): (Socket, Address)) -> io::Result<(Self, Address)> {
        Ok((Self::assuming(Ready::READABLE | Ready::WRITABLE, kind, socket)?, peer))
    }

    pub(super) async fn accept(&self, kind: Kind) -> io::Result<(Self, Address)> {
        Self::accepted(kind, self.async_io(Interest::READABLE, Socket::accept).await?)
    }

    pub(super) fn poll_accept(
        &self,
        cx: &mut Context<'_>,
        kind: Kind,
    ) -> Poll<io::Result<(Self, Address)>> {
        let connection = ready!(self.poll_io(cx, Direction::Read, Socket::accept))?;
        Poll::Ready(Self::accepted(kind, connection))
    }

    /// Waits for a connection that has been started.
    pub(super) async fn connected(self) -> io::Result<Self> {
        // Even on loopback, where it is made at once, the event is awaited. Connection pools count
        // on a connect letting other requests begin.
        self.ready(Interest::WRITABLE).await?;
        self.async_io(Interest::WRITABLE, Socket::finish_connecting).await?;
        Ok(self)
    }
}

impl<T: Stream> Registered<T> {
    /// Repeats a read that consumes up to `room` bytes, until it does not block.
    #[inline]
    fn poll_read_with(
        &self,
        cx: &mut Context<'_>,
        room: usize,
        mut read: impl FnMut(&T) -> io::Result<usize>,
    ) -> Poll<io::Result<usize>> {
        self.registration.poll_read(cx, room, || self.source.attempt(|| read(&self.source)))
    }

    pub(super) fn poll_read(
        &self,
        cx: &mut Context<'_>,
        buf: &mut [u8],
    ) -> Poll<io::Result<usize>> {
        self.poll_read_with(cx, buf.len(), |stream| stream.read(buf))
    }

    /// Initialises as many bytes at the start of `buf` as it returns, and uninitialises none.
    #[inline]
    pub fn poll_read_uninit(
        &self,
        cx: &mut Context<'_>,
        buf: &mut [MaybeUninit<u8>],
    ) -> Poll<io::Result<usize>> {
        self.poll_read_with(cx, buf.len(), |stream| stream.read_uninit(buf))
    }

    /// As `poll_read_uninit`, but reports `WouldBlock` instead of waiting.
    pub fn try_read_uninit(&self, buf: &mut [MaybeUninit<u8>]) -> io::Result<usize> {
        self.try_io(Interest::READABLE, |stream| stream.read_uninit(buf))
    }

    pub(super) fn poll_read_vectored(
        &self,
        cx: &mut Context<'_>,
        bufs: &mut [IoSliceMut<'_>],
    ) -> Poll<io::Result<usize>> {
        let room = bufs.iter().take(MAX_BUFFERS).map(|buf| buf.len()).sum();
        self.poll_read_with(cx, room, |stream| stream.read_vectored(bufs))
    }

    /// Waits for room, and writes as much as fits.
    #[inline]
    pub fn poll_write(&self, cx: &mut Context<'_>, buf: &[u8]) -> Poll<io::Result<usize>> {
        self.poll_io(cx, Direction::Write, |stream| stream.write(buf))
    }

    /// As `poll_write`, from `bufs` in order.
    #[inline]
    pub fn poll_write_vectored(
        &self,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        self.poll_io(cx, Direction::Write, |stream| stream.write_vectored(bufs))
    }

    /// Sends the end of the stream, if that can be done without closing it.
    pub fn close_write(&self) -> io::Result<()> {
        self.source.close_write()
    }
}

impl<T: std::fmt::Debug> std::fmt::Debug for Registered<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.source.fmt(f)
    }
}
