//! Buffers in front of a stream.

mod reader;
mod stream;
mod writer;

pub use reader::BufReader;
pub use stream::BufStream;
pub use writer::BufWriter;

pub(super) const DEFAULT_CAPACITY: usize = 8 * 1024;
