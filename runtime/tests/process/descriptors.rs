//! Sockets by the thousand, and when descriptors run out.

use std::fs::File;
use std::os::fd::AsFd;

use runtime::Builder;
use runtime::io::{AsyncReadExt, AsyncWriteExt, copy};
use runtime::net::{TcpListener, TcpStream, UnixStream};
use runtime::task::JoinSet;

use crate::alone;
use crate::system::{Holdings, Limit, watched_descriptors, with_limit};

#[test]
fn five_thousand_connections_are_held_at_once_and_all_released() {
    const CONNECTIONS: u16 = 5000;

    async fn crowd() -> Vec<TcpStream> {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let mut streams = Vec::new();
        for _ in 0..CONNECTIONS {
            streams.push(TcpStream::connect(listener.local_addr().unwrap()).await.unwrap());
            let (reader, writer) = listener.accept().await.unwrap().0.into_split();
            runtime::spawn(copy(reader, writer));
        }
        assert!(Holdings::now().descriptors > 2 * usize::from(CONNECTIONS));

        let mut clients = JoinSet::new();
        for (number, mut stream) in (0..CONNECTIONS).zip(streams) {
            clients.spawn(async move {
                // Leaves no ports in TIME_WAIT for later tests to run short of.
                stream.set_zero_linger().unwrap();
                stream.write_all(&number.to_be_bytes()).await.unwrap();
                let mut reply = [0; 2];
                stream.read_exact(&mut reply).await.unwrap();
                assert_eq!(u16::from_be_bytes(reply), number);
                stream
            });
        }
        clients.join_all().await
    }

    alone(|| {
        let before = Holdings::now();
        let runtime = Builder::new_multi_thread().worker_threads(2).build().unwrap();
        let needed = 2 * u64::from(CONNECTIONS) + 100;
        let streams = with_limit(Limit::Descriptors, needed, || runtime.block_on(crowd()));
        assert_eq!(streams.len(), usize::from(CONNECTIONS));
        drop((runtime, streams));
        assert_eq!(Holdings::now(), before);
    });
}

/// Runs `test` alone, on a current-thread runtime, with few descriptors to be had.
fn with_few_descriptors(test: impl Future<Output = ()>) {
    alone(|| {
        let runtime = Builder::new_current_thread().build().unwrap();
        with_limit(Limit::Descriptors, 64, || runtime.block_on(test));
    });
}

#[test]
fn accepting_resumes_after_descriptors_ran_out() {
    with_few_descriptors(async {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let _client = TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
        let hoard: Vec<_> = std::iter::from_fn(|| File::open("/dev/null").ok()).collect();

        let other = runtime::spawn(async {});
        for _ in 0..1000 {
            let error = listener.accept().await.unwrap_err();
            assert_eq!(error.raw_os_error(), Some(libc::EMFILE));
        }
        assert!(other.is_finished(), "failures are charged to the budget");
        assert_eq!(UnixStream::pair().unwrap_err().raw_os_error(), Some(libc::EMFILE));

        // No new connection comes, and so no new event.
        drop(hoard);
        listener.accept().await.unwrap();
    });
}

#[test]
fn a_dropped_socket_is_deregistered_though_a_duplicate_keeps_it_open() {
    with_few_descriptors(async {
        drop(UnixStream::pair());
        let before = watched_descriptors();
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let _duplicate = listener.as_fd().try_clone_to_owned().unwrap();
        assert!(watched_descriptors() > before);
        drop(listener);
        assert_eq!(watched_descriptors(), before);
    });
}

#[test]
#[cfg(feature = "signal")]
fn a_waiting_child_holds_one_descriptor_or_none_if_none_is_free() {
    use std::future::poll_fn;
    use std::process::{Command, Stdio};

    with_few_descriptors(async {
        drop(UnixStream::pair());
        let open = || Holdings::now().descriptors;
        for limit in [64, 0] {
            let mut child = Command::new("cat").stdin(Stdio::piped()).spawn().unwrap();
            let (before, mut exit) = (open(), runtime::raw::ChildExit::default());
            let mut wait = |cx: &mut std::task::Context<'_>, child: &mut _| {
                with_limit(Limit::Descriptors, limit, || exit.poll(child, cx))
            };
            assert!(poll_fn(|cx| wait(cx, &mut child).is_pending().into()).await);
            assert!(open() <= before + 1);
            child.stdin = None;
            assert!(poll_fn(|cx| wait(cx, &mut child)).await.unwrap().success());
        }
    });
}
