//! On Unix a child's pipes are polled, as any others are.

use std::fs::File;
use std::io;
use std::os::fd::OwnedFd;

pub(super) use crate::net::unix::pipe::{Receiver as Reader, Sender as Writer};

#[track_caller]
pub(super) fn reader(pipe: OwnedFd) -> io::Result<Reader> {
    Reader::from_file_unchecked(nonblocking(pipe.into())?)
}

#[track_caller]
pub(super) fn writer(pipe: OwnedFd) -> io::Result<Writer> {
    Writer::from_file_unchecked(nonblocking(pipe.into())?)
}

fn nonblocking(pipe: File) -> io::Result<File> {
    runtime::raw::set_nonblocking(&pipe, true).map(|()| pipe)
}
