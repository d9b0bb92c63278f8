//! Files and directories. Each call runs on the blocking pool.
//!
//! A call that has begun runs to its end, even if its future is dropped.

mod dir;
mod file;
mod options;

use std::fs::{self, Metadata, Permissions};
use std::io;
use std::panic::Location;
use std::path::{Path, PathBuf};

pub use dir::{DirBuilder, DirEntry, ReadDir, read_dir};
pub use file::{File, FileTimes};
pub use options::OpenOptions;

use crate::io::blocking::unblock;

/// Runs `call` on the pool for the caller's line, which an `async fn` would lose.
///
/// The future keeps `path`, whose destructor may remove the file.
#[track_caller]
fn with_path<T: Send + 'static>(
    path: impl AsRef<Path>,
    call: impl FnOnce(PathBuf) -> io::Result<T> + Send + 'static,
) -> impl Future<Output = io::Result<T>> {
    let site = Location::caller();
    async move {
        let copy = path.as_ref().to_owned();
        unblock(site, move || call(copy)).await
    }
}

/// As [`with_path`], for two.
#[track_caller]
fn with_paths<T: Send + 'static>(
    first: impl AsRef<Path>,
    second: impl AsRef<Path>,
    call: fn(PathBuf, PathBuf) -> io::Result<T>,
) -> impl Future<Output = io::Result<T>> {
    let copy = second.as_ref().to_owned();
    let call = with_path(first, move |first| call(first, copy));
    async move {
        let _kept = second;
        call.await
    }
}

/// The absolute path, with every link resolved.
#[track_caller]
pub fn canonicalize(path: impl AsRef<Path>) -> impl Future<Output = io::Result<PathBuf>> {
    with_path(path, fs::canonicalize)
}

/// Creates a directory.
#[track_caller]
pub fn create_dir(path: impl AsRef<Path>) -> impl Future<Output = io::Result<()>> {
    with_path(path, fs::create_dir)
}

/// Creates a directory and any missing parents.
#[track_caller]
pub fn create_dir_all(path: impl AsRef<Path>) -> impl Future<Output = io::Result<()>> {
    with_path(path, fs::create_dir_all)
}

/// The metadata of a file, through any links.
#[track_caller]
pub fn metadata(path: impl AsRef<Path>) -> impl Future<Output = io::Result<Metadata>> {
    with_path(path, fs::metadata)
}

/// The contents of a file.
#[track_caller]
pub fn read(path: impl AsRef<Path>) -> impl Future<Output = io::Result<Vec<u8>>> {
    with_path(path, fs::read)
}

/// What a symbolic link points to.
#[track_caller]
pub fn read_link(path: impl AsRef<Path>) -> impl Future<Output = io::Result<PathBuf>> {
    with_path(path, fs::read_link)
}

/// The contents of a file, which must be UTF-8.
#[track_caller]
pub fn read_to_string(path: impl AsRef<Path>) -> impl Future<Output = io::Result<String>> {
    with_path(path, fs::read_to_string)
}

/// Removes an empty directory.
#[track_caller]
pub fn remove_dir(path: impl AsRef<Path>) -> impl Future<Output = io::Result<()>> {
    with_path(path, fs::remove_dir)
}

/// Removes a directory and all that is in it.
#[track_caller]
pub fn remove_dir_all(path: impl AsRef<Path>) -> impl Future<Output = io::Result<()>> {
    with_path(path, fs::remove_dir_all)
}

/// Removes a file.
#[track_caller]
pub fn remove_file(path: impl AsRef<Path>) -> impl Future<Output = io::Result<()>> {
    with_path(path, fs::remove_file)
}

/// The metadata of a file, or of a link itself.
#[track_caller]
pub fn symlink_metadata(path: impl AsRef<Path>) -> impl Future<Output = io::Result<Metadata>> {
    with_path(path, fs::symlink_metadata)
}

/// Whether the path leads to anything. It fails if that cannot be known.
#[track_caller]
pub fn try_exists(path: impl AsRef<Path>) -> impl Future<Output = io::Result<bool>> {
    with_path(path, fs::exists)
}

/// Copies a file's contents and permissions, and returns its length.
#[track_caller]
pub fn copy(from: impl AsRef<Path>, to: impl AsRef<Path>) -> impl Future<Output = io::Result<u64>> {
    with_paths(from, to, fs::copy)
}

/// Moves a file or directory, replacing any file at `to`.
#[track_caller]
pub fn rename(
    from: impl AsRef<Path>,
    to: impl AsRef<Path>,
) -> impl Future<Output = io::Result<()>> {
    with_paths(from, to, fs::rename)
}

/// Creates a hard link.
#[track_caller]
pub fn hard_link(
    original: impl AsRef<Path>,
    link: impl AsRef<Path>,
) -> impl Future<Output = io::Result<()>> {
    with_paths(original, link, fs::hard_link)
}

/// Creates a symbolic link.
#[cfg(unix)]
#[track_caller]
pub fn symlink(
    original: impl AsRef<Path>,
    link: impl AsRef<Path>,
) -> impl Future<Output = io::Result<()>> {
    with_paths(original, link, std::os::unix::fs::symlink)
}

/// Creates a symbolic link to a directory.
#[cfg(windows)]
#[track_caller]
pub fn symlink_dir(
    original: impl AsRef<Path>,
    link: impl AsRef<Path>,
) -> impl Future<Output = io::Result<()>> {
    with_paths(original, link, std::os::windows::fs::symlink_dir)
}

/// Creates a symbolic link to a file.
#[cfg(windows)]
#[track_caller]
pub fn symlink_file(
    original: impl AsRef<Path>,
    link: impl AsRef<Path>,
) -> impl Future<Output = io::Result<()>> {
    with_paths(original, link, std::os::windows::fs::symlink_file)
}

/// Sets the permissions of a file or directory.
#[track_caller]
pub fn set_permissions(
    path: impl AsRef<Path>,
    perm: Permissions,
) -> impl Future<Output = io::Result<()>> {
    with_path(path, |path| fs::set_permissions(path, perm))
}

/// Creates a file with these contents, or replaces those that it has.
#[track_caller]
pub fn write(
    path: impl AsRef<Path>,
    contents: impl AsRef<[u8]>,
) -> impl Future<Output = io::Result<()>> {
    let contents = contents.as_ref().to_owned();
    with_path(path, |path| fs::write(path, contents))
}
