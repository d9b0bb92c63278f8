//! Sockets without their runtime: before it, beside it and after it.

use std::io::{self, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};

use futures_lite::future::block_on;
#[cfg(unix)]
use runtime::io::unix::AsyncFd;
use runtime::io::{AsyncReadExt, AsyncWriteExt};
use runtime::net::{TcpListener, TcpStream};
use tokio_test::{assert_pending, assert_ready, task};

use crate::rig::{ANY_PORT, Rig, std_tcp_pair};

#[track_caller]
fn assert_shut_down<T: std::fmt::Debug>(outcome: io::Result<T>) {
    let error = outcome.unwrap_err();
    assert!(error.to_string().contains("has shut down"), "{error}");
}

#[test]
fn shutdown_fails_waiting_operations_and_later_ones() {
    let rig = Rig::new();
    let ((mut stream, _peer), (socket, _udp_peer)) = (rig.tcp(), rig.udp());
    let listener = rig.run(TcpListener::bind(ANY_PORT)).unwrap();
    #[cfg(unix)]
    let fd = rig.run(async { AsyncFd::new(_udp_peer) }).unwrap();
    let mut accept = task::spawn(listener.accept());
    let mut read = task::spawn(async { stream.read(&mut [0]).await });
    assert_pending!(accept.poll());
    assert_pending!(read.poll());

    drop(rig);
    assert!(accept.is_woken() && read.is_woken());
    assert_shut_down(assert_ready!(accept.poll()));
    assert_shut_down(assert_ready!(read.poll()));
    drop(read);

    assert_shut_down(block_on(stream.write(b"x")));
    assert_eq!(stream.try_read(&mut [0]).unwrap_err().kind(), std::io::ErrorKind::WouldBlock);
    assert_shut_down(block_on(socket.send(b"x")));
    #[cfg(unix)]
    assert_shut_down(block_on(fd.writable()));
    stream.into_std().unwrap().write_all(b"still a socket").unwrap();
}

#[test]
fn a_handle_to_a_stopped_runtime_makes_no_sockets() {
    let handle = Rig::new().runtime.handle().clone();
    let _inside = handle.enter();
    assert_shut_down(block_on(TcpListener::bind(ANY_PORT)));
    #[cfg(unix)]
    assert_shut_down(runtime::net::UnixStream::pair());
}

#[test]
fn making_a_socket_outside_a_runtime_panics() {
    let (plain, _peer) = std_tcp_pair();
    let panic = catch_unwind(AssertUnwindSafe(|| TcpStream::from_std(plain))).unwrap_err();
    assert!(panic.downcast_ref::<String>().unwrap().contains("no Turnstile runtime"));
}

#[test]
fn a_socket_works_on_another_executor() {
    let runtime = runtime::Builder::new_multi_thread().worker_threads(1).build().unwrap();
    let adopt = |end| runtime.block_on(async { TcpStream::from_std(end) }).unwrap();
    let [mut near, mut far] = <[_; 2]>::from(std_tcp_pair()).map(adopt);
    let elsewhere = Rig::new();
    let mut read = task::spawn(async { far.read(&mut [0]).await });
    assert_pending!(read.poll());
    block_on(near.write_all(b"x")).unwrap();
    assert_eq!(elsewhere.finish(&mut read).unwrap(), 1);
}

#[test]
fn timers_and_sleeping_workers_carry_on_across_the_first_socket() {
    for _ in 0..50 {
        let runtime = runtime::Builder::new_multi_thread().worker_threads(3).build().unwrap();
        let (_inside, (done, are_done)) = (runtime.enter(), std::sync::mpsc::channel());
        let mut sleep = Box::pin(runtime::time::sleep(std::time::Duration::from_millis(5)));
        let (has_fired, (set, is_set)) = (done.clone(), std::sync::mpsc::channel());
        runtime.spawn(async move {
            let is_over = futures_lite::future::poll_once(&mut sleep).await.is_some();
            set.send(()).unwrap();
            if !is_over {
                sleep.await;
            }
            has_fired.send(())
        });
        is_set.recv().unwrap();

        let (ours, mut peer) = std_tcp_pair();
        let ours = TcpStream::from_std(ours).unwrap();
        runtime.spawn(async move { ours.readable().await.map(|()| done.send(())) });
        peer.write_all(b"!").unwrap();
        (0..2).for_each(|_| are_done.recv_timeout(crate::rig::PATIENCE).unwrap());
    }
}
