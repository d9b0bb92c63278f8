//! Sockets and the tasks around them.

use std::io::{Read, Write};
use std::sync::mpsc;

use futures_lite::future::poll_once;
use runtime::Builder;
use runtime::io::{AsyncReadExt, Interest, copy};
use runtime::net::{TcpListener, TcpStream};

use crate::rig::{ANY_PORT, PATIENCE, Rig, std_tcp_pair};

/// Repeats an operation that never waits, and expects another task to get a turn.
#[track_caller]
fn assert_yields<T>(rig: &Rig, mut operation: impl AsyncFnMut() -> T) {
    let yielded = rig.run(async {
        let other = runtime::spawn(async {});
        for _ in (0..100_000).take_while(|_| !other.is_finished()) {
            operation().await;
        }
        other.is_finished()
    });
    assert!(yielded);
}

#[test]
fn a_loop_on_a_socket_that_is_always_ready_yields() {
    let rig = Rig::new();
    let (mut stream, peer) = rig.tcp();
    drop(peer);
    rig.run(stream.readable()).unwrap();
    assert_yields(&rig, async || stream.read(&mut [0]).await.unwrap());
    assert_yields(&rig, async || stream.readable().await.unwrap());
    assert_yields(&rig, async || stream.peek(&mut [0]).await.unwrap());

    let (socket, _peer) = rig.udp();
    assert_yields(&rig, async || socket.send(b"x").await.unwrap());
}

#[test]
fn a_loop_that_always_fails_yields() {
    let rig = Rig::new();
    let (socket, _peer) = rig.udp();
    assert_yields(&rig, async || socket.send(&[0; 70_000]).await.unwrap_err());
}

#[test]
fn an_operation_that_blocks_though_the_stream_has_closed_still_yields() {
    let rig = Rig::new();
    let (stream, peer) = rig.tcp();
    drop(peer);
    rig.run(async {
        stream.readable().await.unwrap();
        let mut tries = 0;
        let blocked = stream.async_io::<()>(Interest::READABLE | Interest::WRITABLE, || {
            tries += 1;
            assert!(tries < 10_000, "it spins");
            Err(std::io::ErrorKind::WouldBlock.into())
        });
        assert!(poll_once(blocked).await.is_none());
    });
}

#[test]
fn a_blocked_worker_strands_no_socket() {
    let runtime = Builder::new_multi_thread().worker_threads(2).build().unwrap();
    let listener = runtime.block_on(TcpListener::bind(ANY_PORT)).unwrap();
    let address = listener.local_addr().unwrap();
    runtime.spawn(async move {
        while let Ok((stream, _)) = listener.accept().await {
            let (reader, writer) = stream.into_split();
            runtime::spawn(copy(reader, writer));
        }
    });

    for _ in 0..20 {
        // An event wakes the task that blocks, so it runs on the worker that was polling.
        let (trigger, mut trigger_peer) = std_tcp_pair();
        let (progress, reported) = mpsc::channel();
        let (release, held) = mpsc::channel::<()>();
        let blocker = runtime.spawn(async move {
            let trigger = TcpStream::from_std(trigger).unwrap();
            progress.send("waiting").unwrap();
            trigger.readable().await.unwrap();
            progress.send("blocking").unwrap();
            held.recv().unwrap_err();
        });
        assert_eq!(reported.recv_timeout(PATIENCE), Ok("waiting"));
        trigger_peer.write_all(b"x").unwrap();
        assert_eq!(reported.recv_timeout(PATIENCE), Ok("blocking"));

        let mut client = std::net::TcpStream::connect(address).unwrap();
        client.set_read_timeout(Some(PATIENCE)).unwrap();
        client.write_all(b"x").unwrap();
        client.read_exact(&mut [0]).expect("the free worker echoes");
        drop(release);
        runtime.block_on(blocker).unwrap();
    }
}

#[test]
fn a_task_that_never_rests_starves_no_socket() {
    let one_worker = Builder::new_multi_thread().worker_threads(1).build().unwrap();
    for runtime in [Rig::new().runtime, one_worker] {
        runtime.spawn(async {
            loop {
                runtime::task::yield_now().await;
            }
        });
        let (ours, mut peer) = std_tcp_pair();
        let reader = runtime.spawn(async move {
            let stream = TcpStream::from_std(ours)?;
            peer.write_all(b"x")?;
            stream.readable().await
        });
        runtime.block_on(crate::rig::guarded(reader)).unwrap().unwrap();
    }
}
