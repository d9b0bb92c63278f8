//! `AsyncFd`, `Interest` and `Ready`.

use std::fs::File;
use std::future::poll_fn;
use std::io::{Read, Write};
use std::net::{Shutdown, UdpSocket};
use std::os::fd::AsRawFd;
use std::os::unix::fs::OpenOptionsExt;
use std::os::unix::net::UnixStream;

use runtime::io::unix::AsyncFd;
use runtime::io::{Interest, Ready};
use tokio_test::{assert_pending, assert_ready_ok, task};

use crate::rig::{ANY_PORT, Rig, assert_would_block, refusing_udp_port};

fn watched(rig: &Rig) -> (AsyncFd<UnixStream>, UnixStream) {
    let (ours, peer) = UnixStream::pair().unwrap();
    ours.set_nonblocking(true).unwrap();
    (rig.run(async { AsyncFd::new(ours) }).unwrap(), peer)
}

/// Opens another end of the pipe that `end` belongs to, as one would a FIFO.
fn reopen(end: &impl AsRawFd, write: bool) -> File {
    let mut options = File::options();
    options.read(!write).write(write).custom_flags(libc::O_NONBLOCK);
    options.open(format!("/proc/self/fd/{}", end.as_raw_fd())).unwrap()
}

#[test]
fn readiness_stays_until_it_is_cleared() {
    let rig = Rig::new();
    let (mut fd, mut peer) = watched(&rig);
    peer.write_all(b"x").unwrap();
    rig.run(fd.readable()).unwrap().retain_ready();

    let both = Interest::READABLE | Interest::WRITABLE;
    let mut guard = assert_ready_ok!(task::spawn(fd.ready_mut(both)).poll());
    assert_eq!(guard.ready(), Ready::READABLE | Ready::WRITABLE);
    guard.get_inner_mut().read_exact(&mut [0]).unwrap();
    guard.clear_ready_matching(Ready::READABLE);
    assert_eq!(guard.ready(), Ready::WRITABLE);

    assert_pending!(task::spawn(fd.readable()).poll());
    assert_ready_ok!(task::spawn(fd.writable()).poll()).clear_ready();
    assert!(task::spawn(()).enter(|cx, _| fd.poll_write_ready_mut(cx).is_pending()));
}

#[test]
fn a_guard_clears_on_would_block_and_on_nothing_else() {
    let rig = Rig::new();
    let (mut fd, mut peer) = watched(&rig);
    peer.write_all(b"x").unwrap();
    let mut guard = rig.run(fd.readable_mut()).unwrap();
    assert_eq!(guard.try_io(|fd| fd.get_mut().read(&mut [0])).unwrap().unwrap(), 1);
    guard.try_io::<()>(|_| Err(std::io::Error::other("unrelated"))).unwrap().unwrap_err();

    let mut guard = assert_ready_ok!(task::spawn(fd.readable()).poll());
    guard.try_io(|fd| fd.get_ref().read(&mut [0])).unwrap_err();
    assert_would_block(fd.try_io(Interest::READABLE, |_| Ok("called")));
}

#[test]
fn a_stale_guard_does_not_clear_a_newer_event() {
    let rig = Rig::new();
    let (fd, mut peer) = watched(&rig);
    peer.write_all(b"x").unwrap();
    let mut stale = rig.run(poll_fn(|cx| fd.poll_read_ready(cx))).unwrap();
    peer.write_all(b"y").unwrap();
    rig.turn();
    stale.clear_ready();
    assert_ready_ok!(task::spawn(fd.readable()).poll()).retain_ready();
}

#[test]
fn clearing_does_not_forget_the_end_of_a_stream() {
    let rig = Rig::new();
    let (fd, peer) = watched(&rig);
    peer.shutdown(Shutdown::Write).unwrap();
    rig.run(fd.readable()).unwrap().clear_ready();
    assert!(assert_ready_ok!(task::spawn(fd.readable()).poll()).ready().is_read_closed());
}

#[test]
fn a_hang_up_wakes_a_pipes_reader_and_a_new_writer_undoes_it() {
    let rig = Rig::new();
    let (reader, writer) = std::io::pipe().unwrap();
    let fd = rig.run(async { AsyncFd::with_interest(reopen(&reader, false), Interest::READABLE) });
    let fd = fd.unwrap();
    let read = || task::spawn(fd.async_io(Interest::READABLE, |mut pipe| pipe.read(&mut [0])));

    let mut first = read();
    assert_pending!(first.poll());
    drop(writer);
    assert_eq!(rig.finish(&mut first).unwrap(), 0);

    let mut writer = reopen(&reader, true);
    assert_would_block(fd.try_io(Interest::READABLE, |mut pipe| pipe.read(&mut [0])));
    assert_pending!(task::spawn(fd.readable()).poll());
    let mut second = read();
    assert_pending!(second.poll());
    writer.write_all(b"x").unwrap();
    assert_eq!(rig.finish(&mut second).unwrap(), 1);
}

#[test]
fn an_error_wakes_a_full_pipes_writer() {
    let rig = Rig::new();
    let (reader, writer) = std::io::pipe().unwrap();
    let mut fd = rig.run(async { AsyncFd::new(reopen(&writer, true)) }).unwrap();
    while fd.get_mut().write(&[0; 4096]).is_ok() {}

    let mut write = task::spawn(fd.async_io_mut(Interest::WRITABLE, |pipe| pipe.write(b"x")));
    assert_pending!(write.poll());
    drop(reader);
    assert_eq!(rig.finish(&mut write).unwrap_err().kind(), std::io::ErrorKind::BrokenPipe);
}

#[test]
fn an_error_on_a_datagram_socket_can_be_cleared() {
    let rig = Rig::new();
    let (socket, refusing) = (UdpSocket::bind(ANY_PORT).unwrap(), refusing_udp_port());
    socket.connect(refusing.local_addr().unwrap()).unwrap();
    let fd = rig.run(async { AsyncFd::new(socket) }).unwrap();
    fd.get_ref().send(b"anyone?").unwrap();
    rig.run(fd.ready(Interest::ERROR)).unwrap().clear_ready();
    rig.run(fd.writable()).unwrap().clear_ready();
    assert_pending!(task::spawn(fd.ready(Interest::ERROR | Interest::WRITABLE)).poll());
}

#[test]
fn replacing_the_inner_value_cannot_deregister_a_stranger() {
    let rig = Rig::new();
    let (mut first, _first_peer) = watched(&rig);
    let (spare, _spare_peer) = UnixStream::pair().unwrap();
    let stranger = std::mem::replace(first.get_mut(), spare);
    let stranger = rig.run(async { runtime::net::UnixStream::from_std(stranger) }).unwrap();
    drop(first);

    rig.run(stranger.writable()).unwrap();
}

#[runtime::test]
#[expect(unsafe_code, reason = "registers raw descriptors")]
async fn a_file_that_cannot_be_polled_is_given_back() {
    let file = File::open("/dev/null").unwrap();
    // SAFETY: the wrapper would own the file, and nothing replaces it.
    let (file, cause) = unsafe { AsyncFd::register(file) }.unwrap_err().into_parts();
    assert_eq!(cause.raw_os_error(), Some(libc::EPERM));
    AsyncFd::new(file).unwrap_err();

    let (mut socket, _peer) = UnixStream::pair().unwrap();
    for _ in 0..2 {
        // SAFETY: as above.
        let fd = unsafe { AsyncFd::register(socket) }.unwrap();
        fd.writable().await.unwrap().retain_ready();
        socket = fd.into_inner();
    }
}

#[test]
fn interests_and_readiness_are_sets() {
    let both = Interest::READABLE | Interest::WRITABLE;
    assert!(both.is_readable() && both.is_writable() && !both.is_error() && !both.is_priority());
    assert_eq!(both.remove(Interest::READABLE), Some(Interest::WRITABLE));
    assert_eq!(both.remove(both), None);
    assert_eq!(format!("{both:?}, {:?}", Ready::EMPTY), "READABLE | WRITABLE, EMPTY");

    assert!(Ready::READ_CLOSED.is_readable() && !Ready::READ_CLOSED.is_writable());
    assert!(Ready::WRITE_CLOSED.is_writable() && Ready::WRITE_CLOSED.is_write_closed());
    assert!(((Ready::ALL - Ready::ERROR) & Ready::ERROR).is_empty());
}
