//! The I/O traits and their helpers, readiness, and the standard streams.

#[expect(unsafe_code, reason = "it tracks which bytes of a buffer are initialised")]
mod read_buf;
mod traits;
#[expect(unsafe_code, reason = "only the caller can vouch for a raw descriptor")]
pub mod unix;

#[doc(no_inline)]
pub use std::io::{Error, ErrorKind, Result, SeekFrom};

pub use read_buf::ReadBuf;
pub use runtime::io::{Interest, Ready};
#[allow(unused_imports)]
pub(crate) use traits::forward;
pub use traits::{AsyncBufRead, AsyncRead, AsyncSeek, AsyncWrite};
