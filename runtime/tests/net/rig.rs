//! A runtime that delivers events only when a test says so.

use std::io::ErrorKind;
use std::net;
use std::task::Poll;
use std::time::{Duration, Instant};

use runtime::net::{TcpStream, UdpSocket};
use runtime::{Builder, Runtime};
use tokio_test::task::Spawn;

/// Only a hang takes this long.
pub const PATIENCE: Duration = Duration::from_secs(60);
pub const ANY_PORT: &str = "127.0.0.1:0";

pub struct Rig {
    pub runtime: Runtime,
}

impl Rig {
    pub fn new() -> Self {
        Self { runtime: Builder::new_current_thread().build().unwrap() }
    }

    pub fn run<F: Future>(&self, future: F) -> F::Output {
        self.runtime.block_on(guarded(future))
    }

    /// Delivers the events that the system has now, by waiting for a later one.
    pub fn turn(&self) {
        self.run(async {
            let (near, far) = (net::UdpSocket::bind(ANY_PORT), UdpSocket::bind(ANY_PORT).await);
            let (near, far) = (near.unwrap(), far.unwrap());
            near.send_to(b"!", far.local_addr().unwrap()).unwrap();
            far.readable().await.unwrap();
        });
    }

    pub fn turn_until(&self, mut done: impl FnMut() -> bool) {
        let start = Instant::now();
        while !done() {
            assert!(start.elapsed() < PATIENCE, "the event never came");
            self.turn();
        }
    }

    /// Finishes a pending future, polling it only when it has been woken.
    pub fn finish<F: Future>(&self, task: &mut Spawn<F>) -> F::Output {
        loop {
            self.turn_until(|| task.is_woken());
            let _inside = self.runtime.enter();
            if let Poll::Ready(output) = task.poll() {
                return output;
            }
        }
    }

    /// One of our streams with a blocking peer.
    pub fn tcp(&self) -> (TcpStream, net::TcpStream) {
        let (ours, peer) = std_tcp_pair();
        let _inside = self.runtime.enter();
        (TcpStream::from_std(ours).unwrap(), peer)
    }

    /// One of our sockets with a blocking peer, connected to each other.
    pub fn udp(&self) -> (UdpSocket, net::UdpSocket) {
        let peer = net::UdpSocket::bind(ANY_PORT).unwrap();
        let ours = self.run(UdpSocket::bind(ANY_PORT)).unwrap();
        self.run(ours.connect(peer.local_addr().unwrap())).unwrap();
        peer.connect(ours.local_addr().unwrap()).unwrap();
        (ours, peer)
    }
}

/// Fails a future that hangs, even if the timer's wake would have let it finish.
pub async fn guarded<F: Future>(future: F) -> F::Output {
    runtime::select! {
        biased;
        () = runtime::time::sleep(PATIENCE) => panic!("the test hung"),
        output = future => output,
    }
}

pub fn std_tcp_pair() -> (net::TcpStream, net::TcpStream) {
    let listener = net::TcpListener::bind(ANY_PORT).unwrap();
    let client = net::TcpStream::connect(listener.local_addr().unwrap()).unwrap();
    client.set_nodelay(true).unwrap();
    (listener.accept().unwrap().0, client)
}

/// Holds a UDP port that refuses datagrams, because it listens only to itself.
pub fn refusing_udp_port() -> net::UdpSocket {
    let socket = net::UdpSocket::bind(ANY_PORT).unwrap();
    socket.connect(socket.local_addr().unwrap()).unwrap();
    socket
}

#[track_caller]
pub fn assert_would_block<T: std::fmt::Debug>(outcome: std::io::Result<T>) {
    assert_eq!(outcome.unwrap_err().kind(), ErrorKind::WouldBlock);
}

/// An address that no other test has. On Linux it is an abstract name, which leaves no file.
#[cfg(unix)]
pub fn unique_unix_name() -> String {
    let folder = if cfg!(target_os = "linux") { "\0" } else { "/tmp/" };
    format!("{folder}turnstile-{}-{}", std::process::id(), fastrand::u64(..))
}
