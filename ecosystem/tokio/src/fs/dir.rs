//! Creating and listing directories.

use std::ffi::OsString;
use std::fs::{self, FileType, Metadata};
use std::future::poll_fn;
#[cfg(unix)]
use std::os::unix::fs::{DirBuilderExt, DirEntryExt};
use std::panic::Location;
use std::path::{Path, PathBuf};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::{io, vec};

use runtime::task::{JoinHandle, spawn_blocking_at};

use super::with_path;
use crate::io::blocking::{Site, never_ran, unblock};

/// How to create a directory.
#[derive(Debug, Default)]
pub struct DirBuilder {
    recursive: bool,
    #[cfg(unix)]
    mode: Option<u32>,
}

impl DirBuilder {
    /// A builder of one directory, with the usual permissions.
    pub fn new() -> Self {
        Self::default()
    }

    /// Creates missing parents too, and accepts a directory that exists.
    pub fn recursive(&mut self, recursive: bool) -> &mut Self {
        self.recursive = recursive;
        self
    }

    /// The permission bits, before the umask.
    #[cfg(unix)]
    pub fn mode(&mut self, mode: u32) -> &mut Self {
        self.mode = Some(mode);
        self
    }

    /// Creates the directory.
    #[track_caller]
    pub fn create(&self, path: impl AsRef<Path>) -> impl Future<Output = io::Result<()>> {
        let mut builder = fs::DirBuilder::new();
        builder.recursive(self.recursive);
        #[cfg(unix)]
        builder.mode(self.mode.unwrap_or(0o777));
        with_path(path, move |path| builder.create(path))
    }
}

/// The entries of a directory, in no order and without `.` and `..`.
#[track_caller]
pub fn read_dir(path: impl AsRef<Path>) -> impl Future<Output = io::Result<ReadDir>> {
    let site = Location::caller();
    with_path(path, move |path| {
        Ok(ReadDir { batch: Batch::read(fs::read_dir(path)?), next: None, site })
    })
}

/// The entries that one job read.
#[derive(Debug)]
struct Batch {
    entries: vec::IntoIter<io::Result<DirEntry>>,
    /// The directory, if it may have more.
    rest: Option<fs::ReadDir>,
}

impl Batch {
    const SIZE: usize = 64;

    fn read(mut directory: fs::ReadDir) -> Self {
        let wrap =
            |std: fs::DirEntry| DirEntry { file_type: std.file_type().ok(), std: Arc::new(std) };
        let entries: Vec<_> =
            directory.by_ref().take(Self::SIZE).map(|entry| entry.map(wrap)).collect();
        Self {
            rest: (entries.len() == Self::SIZE).then_some(directory),
            entries: entries.into_iter(),
        }
    }
}

/// The entries of a directory, from [`read_dir`].
#[derive(Debug)]
#[must_use = "streams do nothing unless they are polled"]
pub struct ReadDir {
    batch: Batch,
    next: Option<JoinHandle<Batch>>,
    site: Site,
}

impl ReadDir {
    /// The next entry. Cancelling loses nothing.
    pub async fn next_entry(&mut self) -> io::Result<Option<DirEntry>> {
        poll_fn(|cx| self.poll_next_entry(cx)).await
    }

    /// Polls for the next entry.
    pub fn poll_next_entry(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<Option<DirEntry>>> {
        if self.batch.entries.len() == 0
            && let Some(directory) = self.batch.rest.take()
        {
            self.next = Some(spawn_blocking_at(self.site, || Batch::read(directory))?);
        }
        if let Some(job) = &mut self.next {
            let batch = ready!(Pin::new(job).poll(cx));
            self.next = None;
            self.batch = batch.map_err(|_| never_ran())?;
        }
        Poll::Ready(self.batch.entries.next().transpose())
    }
}

/// One entry of a directory.
#[derive(Debug)]
pub struct DirEntry {
    std: Arc<fs::DirEntry>,
    file_type: Option<FileType>,
}

impl DirEntry {
    /// The directory's path, joined with the entry's name.
    pub fn path(&self) -> PathBuf {
        self.std.path()
    }

    /// The entry's name.
    pub fn file_name(&self) -> OsString {
        self.std.file_name()
    }

    /// The inode number.
    #[cfg(unix)]
    pub fn ino(&self) -> u64 {
        self.std.ino()
    }

    /// The entry's metadata. A link is not followed.
    #[track_caller]
    pub fn metadata(&self) -> impl Future<Output = io::Result<Metadata>> {
        let entry = self.std.clone();
        unblock(Location::caller(), move || entry.metadata())
    }

    /// The entry's type. A link is not followed.
    pub async fn file_type(&self) -> io::Result<FileType> {
        match self.file_type {
            Some(known) => Ok(known),
            None => Ok(self.metadata().await?.file_type()),
        }
    }
}
