//! An open file.

use std::fmt;
use std::fs::{self, Metadata, Permissions};
use std::io::{self, Seek, SeekFrom, Write};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd, OwnedFd, RawFd};
use std::panic::Location;
use std::path::{Path, PathBuf};
use std::pin::Pin;
use std::time::SystemTime;

use super::{OpenOptions, with_path};
use crate::io::blocking::{Blocking, Device};
use crate::io::uninit::read_file;
use crate::io::{AsyncRead, AsyncSeek, AsyncWrite, ReadBuf, forward};

/// An open file.
///
/// A write returns before it is made. It is still made if the file is dropped or the runtime shuts
/// down, but only the next write, `flush`, `sync_all` or `sync_data` can say that it failed.
pub struct File(Blocking<fs::File>);

impl Device for fs::File {
    fn read(&self, buf: &mut ReadBuf<'_>) -> io::Result<()> {
        read_file(self, buf)
    }

    fn write_all(&self, bytes: &[u8]) -> io::Result<()> {
        Write::write_all(&mut &*self, bytes)
    }

    fn seek(&self, position: SeekFrom) -> io::Result<u64> {
        Seek::seek(&mut &*self, position)
    }
}

impl File {
    /// Opens a file to read.
    #[track_caller]
    pub fn open(path: impl AsRef<Path>) -> impl Future<Output = io::Result<Self>> {
        Self::open_with(path, fs::File::open)
    }

    /// Opens a file to write, creating or emptying it.
    #[track_caller]
    pub fn create(path: impl AsRef<Path>) -> impl Future<Output = io::Result<Self>> {
        Self::open_with(path, fs::File::create)
    }

    /// Creates a file to read and write, and fails if it exists.
    #[track_caller]
    pub fn create_new<P: AsRef<Path>>(path: P) -> impl Future<Output = io::Result<Self>> {
        Self::open_with(path, fs::File::create_new)
    }

    #[track_caller]
    pub(super) fn open_with(
        path: impl AsRef<Path>,
        open: impl FnOnce(PathBuf) -> io::Result<fs::File> + Send + 'static,
    ) -> impl Future<Output = io::Result<Self>> {
        let site = Location::caller();
        with_path(path, move |path| Ok(Self(Blocking::new(open(path)?, site))))
    }

    /// As [`OpenOptions::new`].
    #[must_use]
    pub fn options() -> OpenOptions {
        OpenOptions::new()
    }

    /// Takes over a standard file.
    #[track_caller]
    pub fn from_std(std: fs::File) -> Self {
        Self(Blocking::new(std, Location::caller()))
    }

    /// The standard file, once nothing is in progress.
    pub async fn into_std(self) -> fs::File {
        self.0.into_device().await
    }

    /// The standard file, unless something is in progress.
    pub fn try_into_std(self) -> Result<fs::File, Self> {
        self.0.try_into_device().map_err(Self)
    }

    /// Another handle to this open file. The two share a position.
    #[track_caller]
    pub fn try_clone(&self) -> impl Future<Output = io::Result<Self>> {
        let (site, max_transfer) = (Location::caller(), self.0.max_transfer);
        self.0.run(site, move |file| {
            let mut clone = Blocking::new(file.device.try_clone()?, site);
            clone.max_transfer = max_transfer;
            Ok(Self(clone))
        })
    }

    /// Waits until the contents and metadata are on the disk.
    #[track_caller]
    pub fn sync_all(&self) -> impl Future<Output = io::Result<()>> {
        self.0.run(Location::caller(), |file| {
            file.check_writes().and_then(|()| file.device.sync_all())
        })
    }

    /// Waits until the contents are on the disk.
    #[track_caller]
    pub fn sync_data(&self) -> impl Future<Output = io::Result<()>> {
        self.0.run(Location::caller(), |file| {
            file.check_writes().and_then(|()| file.device.sync_data())
        })
    }

    /// Cuts the file short, or extends it with zeros. The position stays.
    #[track_caller]
    pub fn set_len(&self, size: u64) -> impl Future<Output = io::Result<()>> {
        self.0.run(Location::caller(), move |file| {
            file.unread().and_then(|()| file.device.set_len(size))
        })
    }

    /// The file's metadata.
    #[track_caller]
    pub fn metadata(&self) -> impl Future<Output = io::Result<Metadata>> {
        self.0.run(Location::caller(), |file| file.device.metadata())
    }

    /// Sets the file's permissions.
    #[track_caller]
    pub fn set_permissions(&self, perm: Permissions) -> impl Future<Output = io::Result<()>> {
        self.0.run(Location::caller(), |file| file.device.set_permissions(perm))
    }

    /// Sets the file's timestamps.
    #[track_caller]
    pub fn set_times(&self, times: FileTimes) -> impl Future<Output = io::Result<()>> {
        self.0.run(Location::caller(), move |file| file.device.set_times(times.0))
    }

    /// Sets the time of the last change.
    #[track_caller]
    pub fn set_modified(&self, time: SystemTime) -> impl Future<Output = io::Result<()>> {
        self.set_times(FileTimes::new().set_modified(time))
    }

    /// The most that one read or write moves. It starts at 2 MiB.
    pub fn max_buf_size(&self) -> usize {
        self.0.max_transfer
    }

    /// Sets the most that one read or write moves.
    ///
    /// # Panics
    /// If that is zero.
    #[track_caller]
    pub fn set_max_buf_size(&mut self, max_buf_size: usize) {
        assert!(max_buf_size > 0, "a file's buffer needs room for at least one byte");
        self.0.max_transfer = max_buf_size;
    }
}

impl AsyncRead for File {
    forward!(AsyncRead, |this| Pin::new(&mut this.get_mut().0));
}

impl AsyncWrite for File {
    forward!(AsyncWrite, |this| Pin::new(&mut this.get_mut().0), &this.0);
}

impl AsyncSeek for File {
    forward!(AsyncSeek, |this| Pin::new(&mut this.get_mut().0));
}

impl From<fs::File> for File {
    #[track_caller]
    fn from(std: fs::File) -> Self {
        Self::from_std(std)
    }
}

impl From<OwnedFd> for File {
    #[track_caller]
    fn from(fd: OwnedFd) -> Self {
        Self::from_std(fd.into())
    }
}

#[expect(unsafe_code, reason = "it passes on an unsafe method")]
impl FromRawFd for File {
    #[track_caller]
    unsafe fn from_raw_fd(fd: RawFd) -> Self {
        // SAFETY: the caller's promise is the same.
        Self::from_std(unsafe { fs::File::from_raw_fd(fd) })
    }
}

impl AsFd for File {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.device().as_fd()
    }
}

impl AsRawFd for File {
    fn as_raw_fd(&self) -> RawFd {
        self.0.device().as_raw_fd()
    }
}

impl fmt::Debug for File {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("tokio::fs::File").field("std", self.0.device()).finish()
    }
}

/// Timestamps for [`File::set_times`]. Those that are not set stay as they are.
#[derive(Clone, Debug, Default)]
#[must_use = "they do nothing until they are given to `File::set_times`"]
pub struct FileTimes(fs::FileTimes);

impl FileTimes {
    /// No timestamps.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the time of the last access.
    pub fn set_accessed(self, t: SystemTime) -> Self {
        Self(self.0.set_accessed(t))
    }

    /// Sets the time of the last change.
    pub fn set_modified(self, t: SystemTime) -> Self {
        Self(self.0.set_modified(t))
    }
}
