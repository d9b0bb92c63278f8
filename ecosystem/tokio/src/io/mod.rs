//! The I/O traits and their helpers, readiness, and the standard streams.

mod adapters;
#[cfg(not(target_family = "wasm"))]
pub(crate) mod blocking;
mod buffered;
mod copy;
mod ext;
mod memory_pipe;
mod read_ahead;
#[expect(unsafe_code, reason = "it tracks which bytes of a buffer are initialised")]
mod read_buf;
mod split;
#[cfg(not(target_family = "wasm"))]
mod stdin;
#[cfg(not(target_family = "wasm"))]
mod stdout;
mod traits;
mod trivial;
#[expect(unsafe_code, reason = "it counts what a reader filled as initialised")]
pub(crate) mod uninit;
#[expect(unsafe_code, reason = "only the caller can vouch for a raw descriptor")]
#[cfg(all(unix, not(target_family = "wasm")))]
pub mod unix;

#[doc(no_inline)]
pub use std::io::{Error, ErrorKind, Result, SeekFrom};

pub use adapters::{Chain, Join, Take, join};
pub use buffered::{BufReader, BufStream, BufWriter};
pub use copy::{copy, copy_bidirectional, copy_bidirectional_with_sizes, copy_buf};
pub use ext::{AsyncBufReadExt, AsyncReadExt, AsyncSeekExt, AsyncWriteExt, Lines, Split};
pub use memory_pipe::{DuplexStream, SimplexStream, duplex, simplex};
pub use read_buf::ReadBuf;
#[cfg(target_os = "freebsd")]
pub use runtime::io::bsd;
#[cfg(not(target_family = "wasm"))]
pub use runtime::io::{Interest, Ready};
pub use split::{ReadHalf, WriteHalf, split};
#[cfg(not(target_family = "wasm"))]
pub use stdin::{Stdin, stdin};
#[cfg(not(target_family = "wasm"))]
pub use stdout::{Stderr, Stdout, stderr, stdout};
pub(crate) use traits::forward;
pub use traits::{AsyncBufRead, AsyncRead, AsyncSeek, AsyncWrite};
pub use trivial::{Empty, Repeat, Sink, empty, repeat, sink};
