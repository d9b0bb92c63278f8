//! Named pipes. Each server is one instance of its pipe, and serves one client.
//!
//! ```
//! use runtime::io::{AsyncReadExt, AsyncWriteExt};
//! use runtime::net::windows::named_pipe::{ClientOptions, ServerOptions};
//!
//! # runtime::block_on(async {
//! let mut server = ServerOptions::new().create(r"\\.\pipe\greeting")?;
//! let mut client = ClientOptions::new().open(r"\\.\pipe\greeting")?;
//! server.connect().await?;
//! server.write_all(b"hello").await?;
//!
//! let mut greeting = [0; 5];
//! client.read_exact(&mut greeting).await?;
//! # std::io::Result::Ok(()) }).unwrap();
//! ```

#![expect(unsafe_code, reason = "only the caller can vouch for a raw handle or pointer")]

mod options;

use std::io;
use std::os::windows::io::{FromRawHandle, OwnedHandle, RawHandle};

pub use options::{ClientOptions, ServerOptions};

use crate::io::{Interest, Kind};
use crate::net::forward::{readiness_methods, registered_type};
use crate::net::registered::{AsRegistered, Registered};
use crate::net::stream::{reading_side, writing_side};
use crate::scheduler::context;
use crate::sys::named_pipe::NamedPipe;

/// The server's end of a named pipe, from [`ServerOptions::create`].
///
/// A client fails with `NotFound` while the pipe has no instance, so make the next before dropping
/// this one.
pub struct NamedPipeServer {
    io: Registered<NamedPipe>,
}

/// The client's end of a named pipe, from [`ClientOptions::open`].
pub struct NamedPipeClient {
    io: Registered<NamedPipe>,
}

/// Whether a pipe keeps the boundaries between writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum PipeMode {
    /// It is a stream of bytes.
    Byte,
    /// Each write is one message.
    Message,
}

/// Which end of a pipe.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum PipeEnd {
    /// The one that was opened.
    Client,
    /// The one that was created.
    Server,
}

/// What the system says of a pipe.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PipeInfo {
    /// Its mode.
    pub mode: PipeMode,
    /// The end that was asked.
    pub end: PipeEnd,
    /// The most instances that it may have. 255 means any number.
    pub max_instances: u32,
    /// The size of the server's outgoing buffer.
    pub out_buffer_size: u32,
    /// The size of the server's incoming buffer.
    pub in_buffer_size: u32,
}

/// Outside a runtime it is an error, where a socket would panic.
fn register(open: impl FnOnce() -> io::Result<NamedPipe>) -> io::Result<Registered<NamedPipe>> {
    context::try_with(|_| ()).map_err(io::Error::other)?;
    Registered::open(Kind::Unknown, open)
}

macro_rules! pipe_end {
    ($ty:ident) => {
        registered_type!(file $ty, NamedPipe);
        reading_side!($ty);
        writing_side!($ty);

        impl $ty {
            /// Takes over this end of a pipe. It fails outside a runtime.
            ///
            /// # Safety
            /// Nothing else owns the handle. It is open for overlapped I/O, and is tied to no
            /// completion port.
            pub unsafe fn from_raw_handle(handle: RawHandle) -> io::Result<Self> {
                // SAFETY: the caller's promise.
                let pipe = unsafe { NamedPipe::from_handle(OwnedHandle::from_raw_handle(handle)) };
                Ok(Self { io: register(|| Ok(pipe))? })
            }

            /// How the pipe was made.
            pub fn info(&self) -> io::Result<PipeInfo> {
                info(&self.io.source)
            }

            readiness_methods!();
            readiness_methods!(custom: poll_read_ready, poll_write_ready);
        }
    };
}

pipe_end!(NamedPipeServer);
pipe_end!(NamedPipeClient);

fn info(pipe: &NamedPipe) -> io::Result<PipeInfo> {
    let info = pipe.info()?;
    Ok(PipeInfo {
        mode: if info.messages { PipeMode::Message } else { PipeMode::Byte },
        end: if info.is_server { PipeEnd::Server } else { PipeEnd::Client },
        max_instances: info.max_instances,
        out_buffer_size: info.out_buffer,
        in_buffer_size: info.in_buffer,
    })
}

impl NamedPipeServer {
    /// Waits for a client.
    ///
    /// # Cancel safety
    /// If it is cancelled, the next call finds any client that has come.
    pub async fn connect(&self) -> io::Result<()> {
        match self.io.source.connect() {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                self.io.async_io(Interest::WRITABLE, NamedPipe::connect).await
            }
            outcome => outcome,
        }
    }

    /// Cuts off the client, and discards what it has not read. The next may then connect.
    pub fn disconnect(&self) -> io::Result<()> {
        self.io.source.disconnect()
    }
}
