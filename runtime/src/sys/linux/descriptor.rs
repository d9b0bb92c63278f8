//! Says what a descriptor leads to.

use std::ffi::c_int;
use std::fs;
use std::os::fd::BorrowedFd;

use socket2::{SockAddr, SockRef};

use crate::sys::Description;

/// The caller keeps `fd` open.
pub(crate) fn describe_descriptor(fd: i32) -> Description {
    // SAFETY: it is open, and is only asked about.
    let borrowed = unsafe { BorrowedFd::borrow_raw(fd) };
    let socket = SockRef::from(&borrowed);
    if let Some(peer) = socket.peer_addr().ok().and_then(name) {
        return Description::Socket(format!("to {peer}"));
    }
    if let Ok(own) = socket.local_addr() {
        let own = name(own).map_or_else(|| format!("descriptor {fd}"), |own| format!("at {own}"));
        let is_listener = socket.is_listener().unwrap_or(false);
        return if is_listener { Description::Listener(own) } else { Description::Socket(own) };
    }
    if is_pipe(fd) { Description::Pipe(fd) } else { Description::Other(fd) }
}

fn name(address: SockAddr) -> Option<String> {
    let path = || address.as_pathname().map(|path| format!("{path:?}"));
    address.as_socket().map(|address| address.to_string()).or_else(path)
}

fn is_pipe(fd: c_int) -> bool {
    capacity(fd) > 0
}

fn capacity(pipe: c_int) -> c_int {
    // SAFETY: it takes no pointer, and changes nothing.
    unsafe { libc::fcntl(pipe, libc::F_GETPIPE_SZ) }
}

/// The pipes that this process could read, and that have less than a page of room.
pub(crate) fn full_pipes() -> Vec<i32> {
    let is_full = |&fd: &c_int| {
        let mut queued: c_int = 0;
        // SAFETY: `FIONREAD` writes one `int`. Neither call changes anything, so it does no harm if
        // the descriptor has been closed or reused.
        is_pipe(fd)
            && unsafe {
                libc::fcntl(fd, libc::F_GETFL) & libc::O_ACCMODE == libc::O_RDONLY
                    && libc::ioctl(fd, libc::FIONREAD, &mut queued) == 0
                    && queued > capacity(fd) - 4096
            }
    };
    let entries = fs::read_dir("/proc/self/fd").into_iter().flatten().flatten();
    entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok()).filter(is_full).collect()
}
