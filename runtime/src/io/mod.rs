//! The I/O traits, their helpers, and readiness.
//!
//! The traits are futures-io's and the helpers are futures-lite's. The feature `tokio-io` gives the
//! sockets tokio's `AsyncRead` and `AsyncWrite` as well.
//!
//! ```
//! use runtime::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
//! use runtime::net::{TcpListener, TcpStream};
//!
//! # runtime::block_on(async {
//! let listener = TcpListener::bind("127.0.0.1:0").await?;
//! let mut near = TcpStream::connect(listener.local_addr()?).await?;
//! let (far, _) = listener.accept().await?;
//! near.write_all(b"one line\n").await?;
//!
//! let mut line = String::new();
//! BufReader::new(far).read_line(&mut line).await?;
//! assert_eq!(line, "one line\n");
//! # std::io::Result::Ok(()) }).unwrap();
//! ```

#[cfg(target_os = "freebsd")]
pub mod bsd;
mod interest;
#[cfg(all(test, turnstile_loom))]
mod models;
mod readiness;
mod ready;
#[cfg(not(target_family = "wasm"))]
mod registration;
#[cfg(all(unix, not(target_family = "wasm")))]
pub mod unix;
mod waiting;

#[doc(no_inline)]
pub use std::io::{Error, ErrorKind, Result, SeekFrom};

#[doc(no_inline)]
pub use futures_lite::io::{
    AsyncBufRead, AsyncBufReadExt, AsyncRead, AsyncReadExt, AsyncSeek, AsyncSeekExt, AsyncWrite,
    AsyncWriteExt, BufReader, BufWriter, Chain, Cursor, Empty, Lines, ReadHalf, Repeat, Sink,
    Split, Take, WriteHalf, copy, empty, repeat, sink, split,
};
pub use interest::Interest;
#[doc(hidden)]
pub use readiness::Direction;
pub(crate) use readiness::Kind;
pub use ready::Ready;
#[cfg(all(feature = "signal", not(target_family = "wasm")))]
pub(crate) use registration::refuse_explorer;
#[cfg(not(target_family = "wasm"))]
pub(crate) use registration::{Registration, current_sources};
