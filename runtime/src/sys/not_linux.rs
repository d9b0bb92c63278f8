//! The portable way to do each thing that Linux has a better one for.

use std::time::Duration;

#[cfg(target_family = "wasm")]
pub(super) use super::os::Selector;
#[cfg(not(target_family = "wasm"))]
pub(super) use super::poller::portable::Selector;
use super::{Description, Descriptor};

pub(crate) const SHORT_READ_DRAINS: bool = false;
pub(super) const TIMER_SLACK: Duration = Duration::ZERO;

pub(crate) fn coarse_time() -> Duration {
    super::clock::uptime()
}

pub(crate) fn describe_descriptor(descriptor: Descriptor) -> Description {
    Description::Other(descriptor)
}

pub(crate) fn full_pipes() -> Vec<Descriptor> {
    Vec::new()
}

#[cfg(not(target_family = "wasm"))]
pub(super) use with_sockets::*;

#[cfg(not(target_family = "wasm"))]
mod with_sockets {
    use std::io;

    use socket2::{Domain, SockAddr, Socket, Type};

    pub(in crate::sys) fn open_socket(domain: Domain, kind: Type) -> io::Result<Socket> {
        let socket = Socket::new(domain, kind, None)?;
        socket.set_nonblocking(true)?;
        Ok(socket)
    }

    pub(in crate::sys) fn accept(listener: &Socket) -> io::Result<(Socket, SockAddr)> {
        let (socket, peer) = listener.accept()?;
        socket.set_nonblocking(true)?;
        Ok((socket, peer))
    }

    #[cfg(unix)]
    pub(in crate::sys) fn open_pidfd(_process: u32) -> io::Result<std::fs::File> {
        Err(io::ErrorKind::Unsupported.into())
    }

    /// Wakes one thread, from a signal handler if need be. It holds the two ends of a pipe.
    #[cfg(unix)]
    pub(in crate::sys) struct Wakeup(io::PipeReader, io::PipeWriter);

    #[cfg(unix)]
    impl Wakeup {
        pub(in crate::sys) fn new() -> io::Result<Self> {
            io::pipe().map(|(reader, writer)| Self(reader, writer))
        }

        /// At most one post is outstanding, so the write neither blocks nor changes `errno`.
        pub(in crate::sys) fn post(&self) {
            let _ = io::Write::write(&mut &self.1, &[0]);
        }

        pub(in crate::sys) fn wait(&self) {
            io::Read::read_exact(&mut &self.0, &mut [0]).expect("the signal pipe was closed");
        }
    }
}
