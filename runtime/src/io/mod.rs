//! The I/O traits, their helpers, and readiness.
//!
//! The traits are futures-io's and the helpers are futures-lite's. The feature `tokio-io` gives the
//! sockets tokio's `AsyncRead` and `AsyncWrite` as well.
//!
//! ```
//! use runtime::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
//! use runtime::net::UnixStream;
//!
//! # runtime::block_on(async {
//! let (mut near, far) = UnixStream::pair()?;
//! near.write_all(b"one line\n").await?;
//!
//! let mut line = String::new();
//! BufReader::new(far).read_line(&mut line).await?;
//! assert_eq!(line, "one line\n");
//! # std::io::Result::Ok(()) }).unwrap();
//! ```

mod interest;
#[cfg(all(test, turnstile_loom))]
mod models;
mod readiness;
mod ready;
mod registration;
#[expect(unsafe_code, reason = "they have no safe wrapper")]
pub(crate) mod syscall;
pub mod unix;

#[doc(no_inline)]
pub use std::io::{Error, ErrorKind, Result, SeekFrom};

#[doc(no_inline)]
pub use futures_lite::io::{
    AsyncBufRead, AsyncBufReadExt, AsyncRead, AsyncReadExt, AsyncSeek, AsyncSeekExt, AsyncWrite,
    AsyncWriteExt, BufReader, BufWriter, Chain, Cursor, Empty, Lines, ReadHalf, Repeat, Sink,
    Split, Take, WriteHalf, copy, empty, repeat, sink, split,
};
pub use interest::Interest;
pub(crate) use readiness::{Direction, Kind};
pub use ready::Ready;
pub(crate) use registration::{Registration, current_sources};
