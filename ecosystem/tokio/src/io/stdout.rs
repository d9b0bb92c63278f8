//! Standard output and standard error. They go through the standard library's, to keep in step with
//! `println!`.
//!
//! Each stream has one queue for the process, so writes are made in the order in which they were
//! accepted, whichever handles they came through. Any handle's job writes all that is in it.

use std::collections::VecDeque;
use std::fmt;
use std::io::{self, Write};
use std::panic::{Location, RefUnwindSafe, UnwindSafe};
use std::pin::Pin;
use std::sync::{Arc, Mutex};

use super::blocking::{Blocking, Device};
use super::{AsyncWrite, forward};
use crate::lock::lock;

/// One stream, for all its handles.
struct Stream {
    queue: Mutex<VecDeque<(Arc<Handle>, Vec<u8>)>>,
    /// Held while the queue is being written.
    writing: Mutex<()>,
    write: fn(&[u8]) -> io::Result<()>,
}

/// A handle has at most one write in the queue.
struct Handle {
    stream: &'static Stream,
    error: Mutex<Option<io::Error>>,
}

/// Takes a write back out of the queue if no job could be started for it.
struct Queued(Arc<Handle>);

impl Drop for Queued {
    fn drop(&mut self) {
        lock(&self.0.stream.queue).retain(|(handle, _)| !Arc::ptr_eq(handle, &self.0));
    }
}

impl Device for Handle {
    fn begin_write(self: &Arc<Self>, bytes: &[u8]) -> impl Send + 'static + use<> {
        lock(&self.stream.queue).push_back((self.clone(), bytes.to_vec()));
        Queued(self.clone())
    }

    /// Its bytes are in the queue, unless another handle's job has written them already.
    fn write_all(&self, _: &[u8]) -> io::Result<()> {
        let _writing = lock(&self.stream.writing);
        let queued = std::mem::take(&mut *lock(&self.stream.queue));
        for (handle, bytes) in queued {
            *lock(&handle.error) = (self.stream.write)(&bytes).err();
        }
        lock(&self.error).take().map_or(Ok(()), Err)
    }
}

macro_rules! output_stream {
    ($(#[$doc:meta])* $type:ident, $function:ident) => {
        $(#[$doc])*
        pub struct $type(Blocking<Handle>, io::$type);

        #[doc = concat!("A new [`", stringify!($type), "`].")]
        #[track_caller]
        pub fn $function() -> $type {
            static STREAM: Stream = Stream {
                queue: Mutex::new(VecDeque::new()),
                writing: Mutex::new(()),
                write: |bytes| {
                    let mut stream = io::$function().lock();
                    stream.write_all(bytes).and_then(|()| stream.flush())
                },
            };
            let handle = Handle { stream: &STREAM, error: Mutex::default() };
            $type(Blocking::new(handle.into(), Location::caller()), io::$function())
        }

        impl AsyncWrite for $type {
            forward!(AsyncWrite, |this| Pin::new(&mut this.get_mut().0), &this.0);
        }

        impl UnwindSafe for $type {}
        impl RefUnwindSafe for $type {}

        runtime::raw::lend!(file $type, |this| this.1);

        impl fmt::Debug for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.1.fmt(f)
            }
        }
    };
}

output_stream! {
    /// Standard output. Writes stay in order, and are made before shutdown ends.
    Stdout, stdout
}
output_stream! {
    /// Standard error. Writes stay in order, and are made before shutdown ends.
    Stderr, stderr
}
