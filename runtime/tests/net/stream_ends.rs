//! No event repeats the end of a stream, so it must never be forgotten.

use std::io::{self, Read};

use runtime::io::unix::AsyncFd;
use runtime::io::{AsyncReadExt, AsyncWriteExt, Interest};
use runtime::net::UnixStream;
use runtime::net::unix::pipe::pipe;
use tokio_test::{assert_ready_err, assert_ready_ok, task};

use crate::rig::{Rig, assert_would_block};

/// What a library says when it wants more input than there is.
fn wants_more() -> io::Result<()> {
    Err(io::ErrorKind::WouldBlock.into())
}

/// `$blocks` reports `WouldBlock` for `$reader`, whose peer has closed.
macro_rules! check_reader {
    ($rig:ident, $reader:ident, $blocks:expr) => {
        $rig.run($reader.readable()).unwrap();
        assert_would_block($blocks);
        assert_eq!(assert_ready_ok!(task::spawn($reader.read(&mut [0])).poll()), 0);
    };
}

#[test]
fn a_would_block_after_the_peer_has_closed_hides_nothing_from_a_reader() {
    let rig = Rig::new();
    let (mut tcp, _) = rig.tcp();
    check_reader!(rig, tcp, tcp.try_io(Interest::READABLE, wants_more));
    let (mut unix, _) = rig.run(async { UnixStream::pair() }).unwrap();
    check_reader!(rig, unix, unix.try_io(Interest::READABLE, wants_more));
    let (_, mut pipe) = rig.run(async { pipe() }).unwrap();
    check_reader!(rig, pipe, pipe.try_io(wants_more));
}

#[test]
fn a_would_block_after_the_peer_has_closed_hides_nothing_from_a_writer() {
    let rig = Rig::new();
    let (mut unix, _) = rig.run(async { UnixStream::pair() }).unwrap();
    let (mut pipe, _) = rig.run(async { pipe() }).unwrap();
    rig.turn_until(|| rig.run(unix.ready(Interest::WRITABLE)).unwrap().is_write_closed());
    rig.turn_until(|| rig.run(pipe.ready(Interest::WRITABLE)).unwrap().is_write_closed());
    assert_would_block(unix.try_io(Interest::WRITABLE, wants_more));
    assert_would_block(pipe.try_io(wants_more));
    assert_ready_err!(task::spawn(unix.write(b"x")).poll());
    assert_ready_err!(task::spawn(pipe.write(b"x")).poll());
}

#[test]
fn nor_does_one_through_an_async_fd_or_its_guard() {
    let rig = Rig::new();
    let (ours, _) = std::os::unix::net::UnixStream::pair().unwrap();
    ours.set_nonblocking(true).unwrap();
    let fd = rig.run(async { AsyncFd::new(ours) }).unwrap();
    rig.run(fd.readable()).unwrap().try_io(|_| wants_more()).unwrap_err();
    assert_would_block(fd.try_io(Interest::READABLE, |_| wants_more()));
    assert_eq!(fd.try_io(Interest::READABLE, |mut ours| ours.read(&mut [0])).unwrap(), 0);
}
