//! Files and directories. Each call runs on the blocking pool.
//!
//! A call that has begun runs to its end, even if its future is dropped.

mod dir;
mod file;
mod options;

use std::fs::{self, Metadata, Permissions};
use std::io;
use std::path::{Path, PathBuf};

pub use dir::{DirBuilder, DirEntry, ReadDir, read_dir};
pub use file::{File, FileTimes};
pub use options::OpenOptions;

use crate::io::blocking::unblock;

/// Copies the path at once, so that the future does not borrow it.
fn with_path<T: Send + 'static, F: FnOnce(PathBuf) -> io::Result<T> + Send + 'static>(
    path: &Path,
    call: F,
) -> impl Future<Output = io::Result<T>> + use<T, F> {
    let path = path.to_owned();
    unblock(move || call(path))
}

/// The absolute path, with every link resolved.
pub async fn canonicalize(path: impl AsRef<Path>) -> io::Result<PathBuf> {
    with_path(path.as_ref(), fs::canonicalize).await
}

/// Creates a directory.
pub async fn create_dir(path: impl AsRef<Path>) -> io::Result<()> {
    with_path(path.as_ref(), fs::create_dir).await
}

/// Creates a directory and any missing parents.
pub async fn create_dir_all(path: impl AsRef<Path>) -> io::Result<()> {
    with_path(path.as_ref(), fs::create_dir_all).await
}

/// The metadata of a file, through any links.
pub async fn metadata(path: impl AsRef<Path>) -> io::Result<Metadata> {
    with_path(path.as_ref(), fs::metadata).await
}

/// The contents of a file.
pub async fn read(path: impl AsRef<Path>) -> io::Result<Vec<u8>> {
    with_path(path.as_ref(), fs::read).await
}

/// What a symbolic link points to.
pub async fn read_link(path: impl AsRef<Path>) -> io::Result<PathBuf> {
    with_path(path.as_ref(), fs::read_link).await
}

/// The contents of a file, which must be UTF-8.
pub async fn read_to_string(path: impl AsRef<Path>) -> io::Result<String> {
    with_path(path.as_ref(), fs::read_to_string).await
}

/// Removes an empty directory.
pub async fn remove_dir(path: impl AsRef<Path>) -> io::Result<()> {
    with_path(path.as_ref(), fs::remove_dir).await
}

/// Removes a directory and all that is in it.
pub async fn remove_dir_all(path: impl AsRef<Path>) -> io::Result<()> {
    with_path(path.as_ref(), fs::remove_dir_all).await
}

/// Removes a file.
pub async fn remove_file(path: impl AsRef<Path>) -> io::Result<()> {
    with_path(path.as_ref(), fs::remove_file).await
}

/// The metadata of a file, or of a link itself.
pub async fn symlink_metadata(path: impl AsRef<Path>) -> io::Result<Metadata> {
    with_path(path.as_ref(), fs::symlink_metadata).await
}

/// Whether the path leads to anything. It fails if that cannot be known.
pub async fn try_exists(path: impl AsRef<Path>) -> io::Result<bool> {
    with_path(path.as_ref(), fs::exists).await
}

/// Copies a file's contents and permissions, and returns its length.
pub async fn copy(from: impl AsRef<Path>, to: impl AsRef<Path>) -> io::Result<u64> {
    let to = to.as_ref().to_owned();
    with_path(from.as_ref(), |from| fs::copy(from, to)).await
}

/// Moves a file or directory, replacing any file at `to`.
pub async fn rename(from: impl AsRef<Path>, to: impl AsRef<Path>) -> io::Result<()> {
    let to = to.as_ref().to_owned();
    with_path(from.as_ref(), |from| fs::rename(from, to)).await
}

/// Creates a hard link.
pub async fn hard_link(original: impl AsRef<Path>, link: impl AsRef<Path>) -> io::Result<()> {
    let link = link.as_ref().to_owned();
    with_path(original.as_ref(), |original| fs::hard_link(original, link)).await
}

/// Creates a symbolic link.
pub async fn symlink(original: impl AsRef<Path>, link: impl AsRef<Path>) -> io::Result<()> {
    let link = link.as_ref().to_owned();
    with_path(original.as_ref(), |original| std::os::unix::fs::symlink(original, link)).await
}

/// Sets the permissions of a file or directory.
pub async fn set_permissions(path: impl AsRef<Path>, perm: Permissions) -> io::Result<()> {
    with_path(path.as_ref(), |path| fs::set_permissions(path, perm)).await
}

/// Creates a file with these contents, or replaces those that it has.
pub async fn write(path: impl AsRef<Path>, contents: impl AsRef<[u8]>) -> io::Result<()> {
    let contents = contents.as_ref().to_owned();
    with_path(path.as_ref(), |path| fs::write(path, contents)).await
}
