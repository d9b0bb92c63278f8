//! An open file.

use std::fmt;
use std::fs::{self, Metadata, Permissions};
use std::future::poll_fn;
use std::io::{self, IoSlice, Seek, SeekFrom, Write};
#[cfg(unix)]
use std::os::fd::{FromRawFd, OwnedFd, RawFd};
#[cfg(windows)]
use std::os::windows::io::{FromRawHandle, OwnedHandle, RawHandle};
use std::panic::Location;
use std::path::{Path, PathBuf};
use std::pin::Pin;
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::task::{Context, Poll};
use std::time::SystemTime;

use super::{OpenOptions, with_path};
use crate::io::blocking::{Blocking, Device, MAX_TRANSFER, Site, unblock};
use crate::io::uninit::read_file;
use crate::io::{AsyncRead, AsyncSeek, AsyncWrite, ReadBuf, forward};
use crate::lock::lock;
use crate::sync;

/// An open file.
///
/// A write returns before it is made. It is still made if the file is dropped or the runtime shuts
/// down, but only the next write, `flush`, `sync_all` or `sync_data` can say that it failed.
pub struct File {
    shared: Arc<Shared>,
    /// The methods that take `&self` line up here, in order.
    queue: sync::Mutex<Blocking<Shared>>,
    max_buf_size: usize,
}

// No code of the caller's runs while the queue is half changed.
impl std::panic::UnwindSafe for File {}
impl std::panic::RefUnwindSafe for File {}

/// What the jobs work on.
struct Shared {
    std: fs::File,
    /// How many writes have been accepted, and how many of those have been made.
    writes: Mutex<(u64, u64)>,
    has_written: Condvar,
}

/// Counts a write as made when it is dropped.
struct Writing(Arc<Shared>);

impl Drop for Writing {
    fn drop(&mut self) {
        lock(&self.0.writes).1 += 1;
        self.0.has_written.notify_all();
    }
}

impl Device for Shared {
    fn read(&self, buf: &mut ReadBuf<'_>) -> io::Result<()> {
        read_file(&self.std, buf)
    }

    fn write_all(&self, bytes: &[u8]) -> io::Result<()> {
        Write::write_all(&mut &self.std, bytes)
    }

    fn seek(&self, position: SeekFrom) -> io::Result<u64> {
        Seek::seek(&mut &self.std, position)
    }

    fn begin_write(self: &Arc<Self>, _: &[u8]) -> impl Send + 'static + use<> {
        lock(&self.writes).0 += 1;
        Writing(self.clone())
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
        with_path(path, move |path| Ok(Self::new(open(path)?, site)))
    }

    fn new(std: fs::File, site: Site) -> Self {
        let shared =
            Arc::new(Shared { std, writes: Mutex::default(), has_written: Condvar::new() });
        let queue = sync::Mutex::new(Blocking::new(shared.clone(), site)).named("file");
        Self { shared, queue, max_buf_size: MAX_TRANSFER }
    }

    fn stream(self: Pin<&mut Self>) -> Pin<&mut Blocking<Shared>> {
        Pin::new(self.get_mut().queue.get_mut())
    }

    /// Runs `call` on the pool once what is in progress has ended. It holds up nothing itself.
    async fn once_idle<T: Send + 'static>(
        &self,
        site: Site,
        call: impl FnOnce(&fs::File) -> io::Result<T> + Send + 'static,
    ) -> io::Result<T> {
        let mut queue = self.queue.lock().await;
        poll_fn(|cx| queue.poll_written(cx)).await;
        drop(queue);
        let shared = self.shared.clone();
        unblock(site, move || call(&shared.std)).await
    }

    /// Runs `call` on the pool, after the writes so far if this is a regular file. Any other kind
    /// may block a write for ever.
    async fn after_writes<T: Send + 'static>(
        &self,
        site: Site,
        call: impl FnOnce(&fs::File) -> io::Result<T> + Send + 'static,
    ) -> io::Result<T> {
        let (shared, accepted) = (self.shared.clone(), lock(&self.shared.writes).0);
        unblock(site, move || {
            let is_behind = |(_, made): &mut (u64, u64)| *made < accepted;
            if is_behind(&mut lock(&shared.writes)) && shared.std.metadata()?.is_file() {
                // The pool starts jobs in order, so that write has a thread already.
                drop(
                    shared
                        .has_written
                        .wait_while(lock(&shared.writes), is_behind)
                        .unwrap_or_else(PoisonError::into_inner),
                );
            }
            call(&shared.std)
        })
        .await
    }

    /// A sync says nothing true of the contents if a write has failed.
    async fn sync(&self, site: Site, call: fn(&fs::File) -> io::Result<()>) -> io::Result<()> {
        let synced = self.once_idle(site, call).await;
        // Only now, or a cancelled sync would take the error with it.
        self.queue.lock().await.check_writes().and(synced)
    }

    /// As [`OpenOptions::new`].
    #[must_use]
    pub fn options() -> OpenOptions {
        OpenOptions::new()
    }

    /// Takes over a standard file.
    #[track_caller]
    pub fn from_std(std: fs::File) -> Self {
        Self::new(std, Location::caller())
    }

    /// The standard file, once nothing is in progress.
    pub async fn into_std(mut self) -> fs::File {
        self.queue.get_mut().idle().await;
        loop {
            match self.try_into_std() {
                Ok(std) => return std,
                Err(busy) => self = busy,
            }
            // The job of a cancelled call still has it, such as a sync.
            crate::task::yield_now().await;
        }
    }

    /// The standard file, unless something is in progress.
    #[allow(clippy::result_large_err, reason = "the signature is tokio's")]
    pub fn try_into_std(mut self) -> Result<fs::File, Self> {
        // Any job has a third reference, and only this file can start one.
        if !self.queue.get_mut().try_finish() || Arc::strong_count(&self.shared) > 2 {
            return Err(self);
        }
        drop(self.queue);
        Ok(Arc::into_inner(self.shared).expect("no job has it").std)
    }

    /// Another handle to this open file. The two share a position.
    #[track_caller]
    pub fn try_clone(&self) -> impl Future<Output = io::Result<Self>> {
        let site = Location::caller();
        async move {
            let mut clone = Self::new(self.once_idle(site, fs::File::try_clone).await?, site);
            clone.set_max_buf_size(self.max_buf_size);
            Ok(clone)
        }
    }

    /// Waits until the contents and metadata are on the disk.
    #[track_caller]
    pub fn sync_all(&self) -> impl Future<Output = io::Result<()>> {
        self.sync(Location::caller(), fs::File::sync_all)
    }

    /// Waits until the contents are on the disk.
    #[track_caller]
    pub fn sync_data(&self) -> impl Future<Output = io::Result<()>> {
        self.sync(Location::caller(), fs::File::sync_data)
    }

    /// Cuts the file short, or extends it with zeros. The position stays.
    #[track_caller]
    pub fn set_len(&self, size: u64) -> impl Future<Output = io::Result<()>> {
        let site = Location::caller();
        async move { self.queue.lock().await.run(site, move |file| file.std.set_len(size)).await }
    }

    /// The file's metadata.
    #[track_caller]
    pub fn metadata(&self) -> impl Future<Output = io::Result<Metadata>> {
        self.after_writes(Location::caller(), fs::File::metadata)
    }

    /// Sets the file's permissions.
    #[track_caller]
    pub fn set_permissions(&self, perm: Permissions) -> impl Future<Output = io::Result<()>> {
        self.after_writes(Location::caller(), |file| file.set_permissions(perm))
    }

    /// Sets the file's timestamps.
    #[track_caller]
    pub fn set_times(&self, times: FileTimes) -> impl Future<Output = io::Result<()>> {
        self.once_idle(Location::caller(), move |file| file.set_times(times.0))
    }

    /// Sets the time of the last change.
    #[track_caller]
    pub fn set_modified(&self, time: SystemTime) -> impl Future<Output = io::Result<()>> {
        self.set_times(FileTimes::new().set_modified(time))
    }

    /// The most that one read or write moves. It starts at 2 MiB.
    pub fn max_buf_size(&self) -> usize {
        self.max_buf_size
    }

    /// Sets the most that one read or write moves.
    ///
    /// # Panics
    /// If that is zero.
    #[track_caller]
    pub fn set_max_buf_size(&mut self, max_buf_size: usize) {
        assert!(max_buf_size > 0, "a file's buffer needs room for at least one byte");
        self.max_buf_size = max_buf_size;
        self.queue.get_mut().max_transfer = max_buf_size;
    }
}

impl AsyncRead for File {
    forward!(AsyncRead, |this| this.stream());
}

impl AsyncWrite for File {
    fn poll_write(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.stream().poll_write(cx, buf)
    }

    fn poll_write_vectored(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        self.stream().poll_write_vectored(cx, bufs)
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.stream().poll_flush(cx)
    }

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.stream().poll_shutdown(cx)
    }
}

impl AsyncSeek for File {
    forward!(AsyncSeek, |this| this.stream());
}

impl From<fs::File> for File {
    #[track_caller]
    fn from(std: fs::File) -> Self {
        Self::from_std(std)
    }
}

#[cfg(unix)]
impl From<OwnedFd> for File {
    #[track_caller]
    fn from(fd: OwnedFd) -> Self {
        Self::from_std(fd.into())
    }
}

#[expect(unsafe_code, reason = "it passes on an unsafe method")]
#[cfg(unix)]
impl FromRawFd for File {
    #[track_caller]
    unsafe fn from_raw_fd(fd: RawFd) -> Self {
        // SAFETY: the caller's promise is the same.
        Self::from_std(unsafe { fs::File::from_raw_fd(fd) })
    }
}

#[cfg(windows)]
impl From<OwnedHandle> for File {
    #[track_caller]
    fn from(handle: OwnedHandle) -> Self {
        Self::from_std(handle.into())
    }
}

#[expect(unsafe_code, reason = "it passes on an unsafe method")]
#[cfg(windows)]
impl FromRawHandle for File {
    #[track_caller]
    unsafe fn from_raw_handle(handle: RawHandle) -> Self {
        // SAFETY: the caller's promise is the same.
        Self::from_std(unsafe { fs::File::from_raw_handle(handle) })
    }
}

runtime::raw::lend!(file File, |this| this.shared.std);

impl fmt::Debug for File {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("tokio::fs::File").field("std", &self.shared.std).finish()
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

    /// Sets the time of creation.
    #[cfg(any(windows, target_vendor = "apple"))]
    pub fn set_created(self, t: SystemTime) -> Self {
        #[cfg(target_vendor = "apple")]
        use std::os::darwin::fs::FileTimesExt;
        #[cfg(windows)]
        use std::os::windows::fs::FileTimesExt;

        Self(self.0.set_created(t))
    }
}
