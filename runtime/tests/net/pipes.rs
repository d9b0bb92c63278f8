//! Anonymous pipes and FIFOs.

use std::fs::File;
use std::io::{ErrorKind, IoSlice, Read, Write};
use std::os::fd::{AsRawFd, OwnedFd};
use std::path::PathBuf;
use std::process::Command;

use runtime::io::{AsyncReadExt, AsyncWriteExt};
use runtime::net::unix::pipe::{OpenOptions, Receiver, Sender, pipe};
use socket2::SockRef;
use tokio_test::{assert_pending, task};

use crate::rig::{Rig, assert_would_block, guarded};

struct Fifo(PathBuf);

impl Fifo {
    fn new() -> Self {
        let path = std::env::temp_dir().join(format!("turnstile-fifo-{}", fastrand::u64(..)));
        assert!(Command::new("mkfifo").arg(&path).status().unwrap().success());
        Self(path)
    }
}

impl Drop for Fifo {
    fn drop(&mut self) {
        std::fs::remove_file(&self.0).unwrap();
    }
}

#[runtime::test]
async fn more_than_a_pipe_holds_arrives_in_order() {
    let (mut sender, mut receiver) = pipe().unwrap();
    let sent: Vec<u8> = (0..1_000_000).map(|_| fastrand::u8(..)).collect();
    let mut received = Vec::new();
    let write = async {
        assert_eq!(sender.write_vectored(&[IoSlice::new(b"a"), IoSlice::new(b"b")]).await?, 2);
        sender.write_all(&sent).await.map(|()| drop(sender))
    };
    guarded(async { runtime::try_join!(write, receiver.read_to_end(&mut received)) })
        .await
        .unwrap();
    assert!(received[..2] == *b"ab" && received[2..] == sent);
}

#[runtime::test]
async fn a_write_with_no_reader_fails() {
    let (mut sender, receiver) = pipe().unwrap();
    drop(receiver);
    // Another test's child may hold the reading end until it has started.
    let error = guarded(runtime::io::copy(runtime::io::repeat(0), &mut sender)).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::BrokenPipe);
}

#[test]
fn a_fifo_waits_for_its_first_writer_and_for_the_next() {
    let (rig, fifo) = (Rig::new(), Fifo::new());
    let _inside = rig.runtime.enter();
    let no_reader = OpenOptions::new().open_sender(&fifo.0).unwrap_err();
    assert_eq!(no_reader.raw_os_error(), Some(libc::ENXIO));

    let mut receiver = OpenOptions::new().open_receiver(&fifo.0).unwrap();
    assert_would_block(receiver.try_read(&mut [0]));
    for _ in 0..2 {
        let mut sender = OpenOptions::new().open_sender(&fifo.0).unwrap();
        let mut text = String::new();
        let mut read = task::spawn(receiver.read_to_string(&mut text));
        assert_pending!(read.poll());
        assert!(!read.is_woken(), "it spins on the last writer's hang-up");
        rig.run(sender.write_all(b"hello")).unwrap();
        drop(sender);
        assert_eq!(rig.finish(&mut read).unwrap(), 5);
    }
}

#[runtime::test]
#[cfg(target_os = "linux")]
async fn a_fifo_that_is_open_both_ways_needs_no_other_end() {
    let fifo = Fifo::new();
    let mut sender = OpenOptions::new().read_write(true).open_sender(&fifo.0).unwrap();
    guarded(sender.write_all(b"x")).await.unwrap();
    let mut receiver = OpenOptions::new().read_write(true).open_receiver(&fifo.0).unwrap();
    drop(sender);
    assert_eq!(guarded(receiver.read(&mut [0; 2])).await.unwrap(), 1);
    assert_would_block(receiver.try_read(&mut [0]));
}

#[runtime::test]
async fn the_wrong_end_and_a_plain_file_are_refused() {
    let (reader, writer) = std::io::pipe().unwrap();
    let errors = [
        Sender::from_owned_fd(reader.into()).unwrap_err(),
        Receiver::from_owned_fd(writer.into()).unwrap_err(),
        Receiver::from_file(File::open("Cargo.toml").unwrap()).unwrap_err(),
        OpenOptions::new().open_receiver("Cargo.toml").unwrap_err(),
    ];
    assert_eq!(errors.map(|error| error.kind()), [ErrorKind::InvalidInput; 4]);
}

#[runtime::test]
async fn an_end_is_non_blocking_while_it_is_ours() {
    let is_blocking = |fd: &OwnedFd| !SockRef::from(fd).nonblocking().unwrap();
    let (reader, writer) = std::io::pipe().unwrap();
    let number = reader.as_raw_fd();
    let reader = Receiver::from_owned_fd(reader.into()).unwrap().into_nonblocking_fd().unwrap();
    let writer = Sender::from_owned_fd(writer.into()).unwrap().into_blocking_fd().unwrap();
    assert!(!is_blocking(&reader) && is_blocking(&writer) && reader.as_raw_fd() == number);
    File::from(writer).write_all(b"x").unwrap();
    File::from(reader).read_exact(&mut [0]).unwrap();
}
