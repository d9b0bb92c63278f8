//! The explorer refuses anything that a seed could not replay.

use runtime::net::{TcpListener, TcpStream, UdpSocket, lookup_host};

use crate::rig::{ANY_PORT, Rig, assert_would_block};

#[track_caller]
fn assert_refused<T>(test: impl AsyncFn() -> T) {
    let report = runtime::explore(1, async || drop(test().await)).unwrap_err().to_string();
    assert!(report.contains("sockets are outside the explorer's search"), "{report}");
}

#[test]
fn making_a_socket_panics_before_any_system_call() {
    let listener = std::net::TcpListener::bind(ANY_PORT).unwrap();
    listener.set_nonblocking(true).unwrap();
    assert_refused(async || TcpStream::connect(listener.local_addr().unwrap()).await);
    assert_would_block(listener.accept());
    assert_refused(async || TcpListener::bind(ANY_PORT).await);
    assert_refused(async || UdpSocket::bind(ANY_PORT).await);
    assert_refused(async || lookup_host("localhost:80").await);
}

#[test]
#[cfg(unix)]
fn so_does_making_a_unix_socket_or_watching_a_descriptor() {
    use runtime::net::{UnixListener, UnixStream};

    let path = std::env::temp_dir().join(format!("turnstile-{}", fastrand::u64(..)));
    assert_refused(async || UnixListener::bind(&path));
    assert!(!path.exists());
    assert_refused(async || UnixStream::connect(&path).await);
    assert_refused(async || UnixStream::pair());
    assert_refused(async || runtime::io::unix::AsyncFd::new(std::io::stdin()));
}

#[test]
fn a_socket_from_another_runtime_is_refused_too() {
    let rig = Rig::new();
    let (socket, _peer) = rig.udp();
    assert_refused(async || socket.send(b"x").await);
    assert_refused(async || socket.try_send(b"x"));
}
