//! Tests that count the process's descriptors or change their limit, and so take turns.

#![cfg(not(turnstile_loom))]

use std::fs::{self, File};
use std::os::fd::AsFd;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use runtime::Builder;
use runtime::io::{AsyncReadExt, AsyncWriteExt, copy};
use runtime::net::{TcpListener, TcpStream, UnixStream};
use runtime::task::JoinSet;
use runtime::time::timeout;

/// Only a hang takes this long.
const PATIENCE: Duration = Duration::from_secs(120);

/// Waits for this test's turn, and sets the soft limit on descriptors.
#[expect(unsafe_code, reason = "std has no wrapper for resource limits")]
fn alone_with_limit(soft: u64) -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    let turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: `limit` is valid to write.
    assert_eq!(unsafe { libc::getrlimit(libc::RLIMIT_NOFILE, &mut limit) }, 0);
    assert!(soft <= limit.rlim_max, "this test needs `ulimit -Hn` to be at least {soft}");
    limit.rlim_cur = soft;
    // SAFETY: `limit` is valid to read.
    assert_eq!(unsafe { libc::setrlimit(libc::RLIMIT_NOFILE, &limit) }, 0);
    turn
}

fn open_descriptors() -> usize {
    fs::read_dir("/proc/self/fd").unwrap().count()
}

/// How many descriptors the process's epoll instances watch.
fn watched_descriptors() -> usize {
    let entries = fs::read_dir("/proc/self/fdinfo").unwrap();
    let infos = entries.filter_map(|entry| fs::read_to_string(entry.unwrap().path()).ok());
    infos.map(|info| info.matches("tfd:").count()).sum()
}

#[test]
fn five_thousand_connections_are_held_at_once_and_all_released() {
    const CONNECTIONS: u16 = 5000;
    let _turn = alone_with_limit(2 * u64::from(CONNECTIONS) + 100);
    let before = open_descriptors();
    let runtime = Builder::new_multi_thread().worker_threads(2).build().unwrap();
    let crowd = async {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let mut streams = Vec::new();
        for _ in 0..CONNECTIONS {
            streams.push(TcpStream::connect(listener.local_addr().unwrap()).await.unwrap());
            let (reader, writer) = listener.accept().await.unwrap().0.into_split();
            runtime::spawn(copy(reader, writer));
        }
        assert!(open_descriptors() > 2 * usize::from(CONNECTIONS));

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
    };
    let streams = runtime.block_on(async { timeout(PATIENCE, crowd).await }).unwrap();
    assert_eq!(streams.len(), usize::from(CONNECTIONS));
    drop((runtime, streams));
    assert_eq!(open_descriptors(), before);
}

#[test]
fn accepting_resumes_after_descriptors_ran_out() {
    let _turn = alone_with_limit(64);
    Builder::new_current_thread().build().unwrap().block_on(async {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let _client = TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
        let hoard: Vec<_> = std::iter::from_fn(|| File::open("/dev/null").ok()).collect();

        let other = runtime::spawn(async {});
        for _ in 0..1000 {
            let error = timeout(PATIENCE, listener.accept()).await.unwrap().unwrap_err();
            assert_eq!(error.raw_os_error(), Some(libc::EMFILE));
        }
        assert!(other.is_finished(), "failures are charged to the budget");
        assert_eq!(UnixStream::pair().unwrap_err().raw_os_error(), Some(libc::EMFILE));

        // No new connection comes, and so no new event.
        drop(hoard);
        timeout(PATIENCE, listener.accept()).await.unwrap().unwrap();
    });
}

#[test]
fn a_dropped_socket_is_deregistered_though_a_duplicate_keeps_it_open() {
    let _turn = alone_with_limit(64);
    Builder::new_current_thread().build().unwrap().block_on(async {
        let before = watched_descriptors();
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let _duplicate = listener.as_fd().try_clone_to_owned().unwrap();
        assert!(watched_descriptors() > before);
        drop(listener);
        assert_eq!(watched_descriptors(), before);
    });
}
