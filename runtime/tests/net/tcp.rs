//! What only TCP does.

use std::future::poll_fn;
use std::io::{ErrorKind, Write};
use std::net::SocketAddr;
use std::time::Duration;

use runtime::io::{AsyncReadExt, AsyncWriteExt, Interest};
use runtime::net::{TcpListener, TcpStream};
use socket2::{Domain, SockRef, Socket, Type};
use tokio_test::{assert_pending, assert_ready_ok, task};

use crate::rig::{ANY_PORT, Rig, assert_would_block, guarded};

/// Holds a port, which refuses connections until the socket listens.
fn bound() -> (Socket, SocketAddr) {
    let socket = Socket::new(Domain::IPV4, Type::STREAM, None).unwrap();
    socket.bind(&ANY_PORT.parse::<SocketAddr>().unwrap().into()).unwrap();
    let address = socket.local_addr().unwrap().as_socket().unwrap();
    (socket, address)
}

#[runtime::test]
async fn both_ends_agree_on_their_addresses() {
    let listener = TcpListener::bind(ANY_PORT).await.unwrap();
    let mut client = TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
    let (server, peer) = guarded(listener.accept()).await.unwrap();
    assert_eq!(peer, server.peer_addr().unwrap());
    let (reader, writer) = client.split();
    assert_eq!(peer, reader.local_addr().unwrap());
    assert_eq!(writer.peer_addr().unwrap(), server.local_addr().unwrap());
}

#[runtime::test]
async fn a_refused_connect_fails_and_the_next_address_is_tried() {
    let (_held, refusing) = bound();
    let error = guarded(TcpStream::connect(refusing)).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::ConnectionRefused);

    let listener = TcpListener::bind(ANY_PORT).await.unwrap();
    let addresses = [refusing, listener.local_addr().unwrap()];
    let stream = guarded(TcpStream::connect(&addresses[..])).await.unwrap();
    assert_eq!(stream.peer_addr().unwrap(), addresses[1]);
}

#[test]
#[cfg(target_os = "linux")]
fn a_slow_connect_ends_only_when_its_outcome_is_known() {
    let rig = Rig::new();
    let mut attempts = [(); 2].map(|()| {
        // A full backlog drops the first SYN, and the system sends another a second later.
        let (listener, address) = bound();
        listener.listen(0).unwrap();
        let filler = std::net::TcpStream::connect(address).unwrap();
        let listener = rig.run(async { runtime::io::unix::AsyncFd::new(listener) }).unwrap();
        drop(rig.run(listener.readable()).unwrap());

        let _inside = rig.runtime.enter();
        let mut connect = task::spawn(TcpStream::connect(address));
        assert_pending!(connect.poll());
        (listener.into_inner(), connect, filler)
    });
    let [(accepting, succeeds, _), (refusing, fails, _)] = &mut attempts;
    accepting.accept().unwrap();
    refusing.shutdown(std::net::Shutdown::Both).unwrap();

    rig.finish(succeeds).unwrap().peer_addr().unwrap();
    assert_eq!(rig.finish(fails).unwrap_err().kind(), ErrorKind::ConnectionRefused);
}

#[runtime::test]
async fn a_port_in_use_is_refused_and_the_next_address_is_tried() {
    let first = TcpListener::bind(ANY_PORT).await.unwrap();
    let addresses = [first.local_addr().unwrap(), ANY_PORT.parse().unwrap()];
    assert_eq!(TcpListener::bind(addresses[0]).await.unwrap_err().kind(), ErrorKind::AddrInUse);
    let second = TcpListener::bind(&addresses[..]).await.unwrap();
    assert_ne!(second.local_addr().unwrap(), addresses[0]);
    assert_eq!(SockRef::from(&second).reuse_address().unwrap(), cfg!(unix));
}

#[test]
fn a_short_peek_leaves_the_data_readable() {
    let rig = Rig::new();
    let (mut stream, mut peer) = rig.tcp();
    peer.write_all(b"abc").unwrap();
    rig.run(stream.readable()).unwrap();

    let mut buf = [0; 64];
    let (mut reader, _) = stream.split();
    assert_eq!(assert_ready_ok!(task::spawn(reader.peek(&mut buf)).poll()), 3);
    let polled = task::spawn(poll_fn(|cx| reader.poll_peek(cx, &mut buf))).poll();
    assert_eq!(assert_ready_ok!(polled), 3);
    assert_eq!(stream.try_read(&mut buf).unwrap(), 3);
}

#[cfg(all(target_os = "linux", not(turnstile_portable)))]
#[test]
fn a_short_read_saves_the_next_system_call_and_a_full_one_does_not() {
    let rig = Rig::new();
    let (mut stream, mut peer) = rig.tcp();
    peer.write_all(b"abc").unwrap();
    rig.run(stream.readable()).unwrap();
    assert_eq!(rig.run(stream.read(&mut [0; 2])).unwrap(), 2);
    assert_eq!(assert_ready_ok!(task::spawn(stream.read(&mut [0; 2])).poll()), 1);
    assert_would_block(stream.try_io(Interest::READABLE, || Ok("a system call")));
}

#[test]
#[cfg(target_os = "linux")]
fn data_behind_an_urgent_mark_is_read_without_another_event() {
    let rig = Rig::new();
    let (mut stream, mut peer) = rig.tcp();
    assert_would_block(stream.try_read(&mut [0]));
    peer.write_all(b"abc").unwrap();
    SockRef::from(&peer).send_out_of_band(b"!").unwrap();
    peer.write_all(b"def").unwrap();
    // The portable back end trusts no short read, and so does not ask about urgent data.
    if !cfg!(turnstile_portable) {
        assert!(rig.run(stream.ready(Interest::PRIORITY)).unwrap().is_priority());
    }

    let mut buf = [0; 64];
    for expected in [b"abc", b"def"] {
        let read = rig.run(stream.read(&mut buf)).unwrap();
        assert_eq!(&buf[..read], expected);
    }
}

#[runtime::test]
#[cfg(target_os = "linux")]
async fn options_read_back_and_zero_linger_resets() {
    let listener = TcpListener::bind(ANY_PORT).await.unwrap();
    listener.set_ttl(7).unwrap();
    assert_eq!(listener.ttl().unwrap(), 7);
    let mut client = TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
    let (server, _) = guarded(listener.accept()).await.unwrap();

    for on in [true, false] {
        server.set_nodelay(on).unwrap();
        server.set_quickack(on).unwrap();
        assert_eq!((server.nodelay().unwrap(), server.quickack().unwrap()), (on, on));
    }
    server.set_ttl(9).unwrap();
    assert_eq!(server.ttl().unwrap(), 9);
    assert_eq!(server.linger().unwrap(), None);
    server.set_zero_linger().unwrap();
    assert_eq!(server.linger().unwrap(), Some(Duration::ZERO));

    drop(server);
    assert!(guarded(client.ready(Interest::ERROR)).await.unwrap().is_error());
    assert_eq!(client.take_error().unwrap().unwrap().kind(), ErrorKind::ConnectionReset);
    client.close().await.unwrap();
}
