//! On Windows an anonymous pipe cannot be polled, so its reads and writes go to the blocking pool.

use std::fs::File;
use std::os::windows::io::OwnedHandle;
use std::panic::{Location, RefUnwindSafe, UnwindSafe};
use std::pin::Pin;
use std::sync::Arc;
use std::{fmt, io};

use crate::io::blocking::{Blocking, Device};
use crate::io::uninit::read_file;
use crate::io::{AsyncRead, AsyncWrite, ReadBuf, forward};

pub(super) struct Pipe {
    file: Arc<File>,
    jobs: Blocking<File>,
}

pub(super) type Reader = Pipe;
pub(super) type Writer = Pipe;

#[track_caller]
pub(super) fn reader(pipe: OwnedHandle) -> io::Result<Pipe> {
    let file = Arc::new(File::from(pipe));
    Ok(Pipe { jobs: Blocking::new(file.clone(), Location::caller()), file })
}

pub(super) use reader as writer;

impl Pipe {
    pub(super) fn into_handle(self) -> io::Result<OwnedHandle> {
        drop(self.jobs);
        // A job that is in progress still has the original.
        Arc::try_unwrap(self.file).or_else(|shared| shared.try_clone()).map(OwnedHandle::from)
    }
}

impl Device for File {
    fn read(&self, buf: &mut ReadBuf<'_>) -> io::Result<()> {
        read_file(self, buf)
    }

    fn write_all(&self, bytes: &[u8]) -> io::Result<()> {
        io::Write::write_all(&mut &*self, bytes)
    }
}

impl AsyncRead for Pipe {
    forward!(AsyncRead, |this| Pin::new(&mut this.get_mut().jobs));
}

impl AsyncWrite for Pipe {
    forward!(AsyncWrite, |this| Pin::new(&mut this.get_mut().jobs), &this.jobs);
}

runtime::raw::lend!(file Pipe, |this| this.file);

impl UnwindSafe for Pipe {}
impl RefUnwindSafe for Pipe {}

impl fmt::Debug for Pipe {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.file.fmt(f)
    }
}
