//! What only Unix sockets do.

use std::io::{ErrorKind, IoSlice, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::MetadataExt;
use std::time::Duration;

use runtime::io::AsyncReadExt;
use runtime::net::{UnixListener, UnixStream};
use runtime::time::timeout;
use socket2::{MsgHdr, SockRef};
use tokio_test::{assert_ready_ok, task};

use crate::rig::{Rig, guarded, unique_unix_name};

#[runtime::test]
async fn a_path_is_bound_once_and_reported_to_clients() {
    let path = std::env::temp_dir().join(&unique_unix_name()[1..]);
    assert_eq!(UnixStream::connect(&path).await.unwrap_err().kind(), ErrorKind::NotFound);
    let listener = UnixListener::bind(&path).unwrap();
    assert_eq!(UnixListener::bind(&path).unwrap_err().kind(), ErrorKind::AddrInUse);

    let client = guarded(UnixStream::connect(&path)).await.unwrap();
    let (server, peer) = guarded(listener.accept()).await.unwrap();
    let owner = path.metadata().unwrap();
    std::fs::remove_file(&path).unwrap();

    assert!(peer.is_unnamed() && client.local_addr().unwrap().is_unnamed());
    assert_eq!(client.peer_addr().unwrap().as_pathname(), Some(&*path));
    let credentials = server.peer_cred().unwrap();
    assert_eq!(credentials.uid(), owner.uid());
    assert_eq!(credentials.pid(), Some(std::process::id() as i32));
}

#[runtime::test]
#[cfg(target_os = "linux")]
async fn a_leading_zero_makes_an_abstract_name_and_a_long_path_is_refused() {
    let name = unique_unix_name();
    let listener = UnixListener::bind(&name).unwrap();
    let address = listener.local_addr().unwrap();
    assert_eq!(address.as_abstract_name(), Some(&name.as_bytes()[1..]));
    guarded(UnixStream::connect_addr(&address)).await.unwrap();

    assert_eq!(UnixListener::bind("x".repeat(200)).unwrap_err().kind(), ErrorKind::InvalidInput);
}

#[runtime::test(start_paused = true)]
async fn a_connect_to_a_full_backlog_waits_for_room() {
    let name = unique_unix_name();
    let listener = UnixListener::bind(&name).unwrap();
    SockRef::from(&listener).listen(0).unwrap();
    let _filler = UnixStream::connect(&name).await.unwrap();

    let mut connect = std::pin::pin!(UnixStream::connect(&name));
    timeout(Duration::from_secs(1), &mut connect).await.unwrap_err();
    listener.accept().await.unwrap();
    guarded(connect).await.unwrap();
}

#[test]
fn a_read_cut_short_by_a_passed_descriptor_does_not_hide_the_rest() {
    let rig = Rig::new();
    let (ours, mut peer) = std::os::unix::net::UnixStream::pair().unwrap();
    let mut stream = rig.run(async { UnixStream::from_std(ours) }).unwrap();

    let passed = std::fs::File::open("/dev/null").unwrap();
    let fields = [libc::SOL_SOCKET, libc::SCM_RIGHTS, passed.as_raw_fd()];
    let mut control = (size_of::<usize>() + size_of_val(&fields)).to_ne_bytes().to_vec();
    control.extend(fields.into_iter().flat_map(i32::to_ne_bytes));
    let data = [IoSlice::new(b"ab")];
    let message = MsgHdr::new().with_buffers(&data).with_control(&control);
    SockRef::from(&peer).sendmsg(&message, 0).unwrap();
    peer.write_all(b"cde").unwrap();

    rig.run(stream.readable()).unwrap();
    for expected in [2, 3] {
        assert_eq!(assert_ready_ok!(task::spawn(stream.read(&mut [0; 64])).poll()), expected);
    }
}
