//! What sockets keep of the tasks that have used them.

use std::future::poll_fn;
use std::hint::black_box;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use futures_lite::future::poll_once;
use runtime::io::unix::AsyncFd;
use runtime::io::{AsyncReadExt, AsyncWriteExt};
use runtime::net::unix::pipe::pipe;
use runtime::net::{TcpListener, UdpSocket, UnixStream};
use runtime::task::yield_now;
use runtime::{Builder, spawn};

use crate::allocator::LIVE_BYTES;
use crate::alone;

fn run(test: impl Future<Output = ()>) {
    alone(|| Builder::new_current_thread().diagnostics(false).build().unwrap().block_on(test));
}

async fn give_up(wait: impl Future) {
    assert!(poll_once(wait).await.is_none());
}

/// Checks that tasks which give up a wait on a resource, and then hand that back, are freed.
macro_rules! check_freed {
    ($make:expr, |$resource:ident| $wait:expr) => {{
        // Small enough to be kept in the task's own allocation.
        const BALLAST: usize = 1000;
        const TASKS: usize = 50;
        let mut resources = Vec::with_capacity(TASKS);
        for _ in 0..TASKS {
            resources.push($make);
        }
        let before = LIVE_BYTES.load(Relaxed);
        for _ in 0..TASKS {
            #[allow(unused_mut)]
            let mut $resource = resources.remove(0);
            let task = spawn(async move {
                let ballast = [0_u8; BALLAST];
                give_up($wait).await;
                yield_now().await;
                black_box(&ballast);
                $resource
            });
            resources.push(task.await.unwrap());
        }
        let kept = LIVE_BYTES.load(Relaxed).saturating_sub(before);
        assert!(kept < TASKS * BALLAST / 4, "{kept} bytes after {}", stringify!($wait));
    }};
}

#[test]
fn a_cancelled_wait_does_not_keep_its_finished_task() {
    run(async {
        check_freed!(UnixStream::pair().unwrap(), |pair| pair.0.read(&mut [0]));
        check_freed!(pipe().unwrap(), |ends| ends.1.read(&mut [0]));
        static FLOOD: [u8; 1 << 22] = [0; _];
        check_freed!(UnixStream::pair().unwrap(), |pair| pair.0.write_all(&FLOOD));
        check_freed!(TcpListener::bind("127.0.0.1:0").await.unwrap(), |listener| {
            poll_fn(|cx| listener.poll_accept(cx))
        });
        check_freed!(UdpSocket::bind("127.0.0.1:0").await.unwrap(), |socket| {
            poll_fn(|cx| socket.poll_recv(cx, &mut [0]))
        });
        let watched = || std::io::pipe().map(|(reader, writer)| (AsyncFd::new(reader), writer));
        check_freed!(watched().unwrap(), |ends| {
            poll_fn(|cx| ends.0.as_ref().unwrap().poll_read_ready(cx))
        });
    });
}

#[test]
fn a_finishing_task_leaves_a_later_waiters_waker_alone() {
    run(async {
        let socket = Arc::new(UdpSocket::bind("127.0.0.1:0").await.unwrap());
        let receive = |socket: Arc<UdpSocket>| poll_fn(move |cx| socket.poll_recv(cx, &mut [0]));
        let earlier = spawn(receive(socket.clone()));
        yield_now().await;
        let later = spawn(receive(socket.clone()));
        yield_now().await;
        earlier.abort();
        earlier.await.unwrap_err();
        socket.send_to(b"x", socket.local_addr().unwrap()).await.unwrap();
        assert_eq!(later.await.unwrap().unwrap(), 1);
    });
}

#[test]
fn a_long_lived_task_does_not_remember_every_socket() {
    run(async {
        let (mut shared, _peer) = UnixStream::pair().unwrap();
        let mut before = 0;
        for round in 0..2000 {
            if round == 100 {
                before = LIVE_BYTES.load(Relaxed);
            }
            give_up(UnixStream::pair().unwrap().0.read(&mut [0])).await;
            give_up(shared.read(&mut [0])).await;
            let borrower = spawn(async move {
                give_up(shared.read(&mut [0])).await;
                shared
            });
            shared = borrower.await.unwrap();
        }
        let grown = LIVE_BYTES.load(Relaxed).saturating_sub(before);
        assert!(grown < 10_000, "{grown} bytes");
    });
}
