//! The standard streams. They go through the standard library's, to keep in step with `println!`.

use std::fmt;
use std::io::{self, Read, Write};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, RawFd};
use std::panic::Location;
use std::pin::Pin;

use super::blocking::{Blocking, Device};
use super::{AsyncRead, AsyncWrite, ReadBuf, forward};

macro_rules! standard_stream {
    ($(#[$doc:meta])* $type:ident, $function:ident) => {
        $(#[$doc])*
        pub struct $type(Blocking<io::$type>);

        #[doc = concat!("A new [`", stringify!($type), "`].")]
        #[track_caller]
        pub fn $function() -> $type {
            $type(Blocking::new(io::$function(), Location::caller()))
        }

        impl AsFd for $type {
            fn as_fd(&self) -> BorrowedFd<'_> {
                self.0.device().as_fd()
            }
        }

        impl AsRawFd for $type {
            fn as_raw_fd(&self) -> RawFd {
                self.0.device().as_raw_fd()
            }
        }

        impl fmt::Debug for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.device().fmt(f)
            }
        }
    };
}

standard_stream! {
    /// Standard input. A read holds a blocking thread, so shutdown waits until it has ended.
    Stdin, stdin
}
standard_stream! {
    /// Standard output. One handle's writes stay in order, and are made before shutdown ends.
    Stdout, stdout
}
standard_stream! {
    /// Standard error. One handle's writes stay in order, and are made before shutdown ends.
    Stderr, stderr
}

impl Device for io::Stdin {
    fn read(&self, buf: &mut ReadBuf<'_>) -> io::Result<()> {
        // This buffer is the handle's own, so it is zeroed once.
        let count = self.lock().read(buf.initialize_unfilled())?;
        buf.advance(count);
        Ok(())
    }
}

impl Device for io::Stdout {
    fn write_all(&self, bytes: &[u8]) -> io::Result<()> {
        let mut stream = self.lock();
        stream.write_all(bytes)?;
        stream.flush()
    }
}

impl Device for io::Stderr {
    fn write_all(&self, bytes: &[u8]) -> io::Result<()> {
        self.lock().write_all(bytes)
    }
}

impl AsyncRead for Stdin {
    forward!(AsyncRead, |this| Pin::new(&mut this.get_mut().0));
}

impl AsyncWrite for Stdout {
    forward!(AsyncWrite, |this| Pin::new(&mut this.get_mut().0), &this.0);
}

impl AsyncWrite for Stderr {
    forward!(AsyncWrite, |this| Pin::new(&mut this.get_mut().0), &this.0);
}
