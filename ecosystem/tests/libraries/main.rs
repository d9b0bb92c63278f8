//! Real libraries over loopback. No tokio runtime is ever started.

mod budget;
mod codec;
mod combinators;
mod files_and_processes;
mod http;
mod tls;

use runtime::net::{TcpListener, TcpStream};
use runtime::time::{Duration, timeout};

/// Runs a test on two workers, and fails it if it hangs.
fn run(test: impl Future<Output = ()>) {
    let runtime = runtime::Builder::new_multi_thread().worker_threads(2).build().unwrap();
    runtime
        .block_on(async { timeout(Duration::from_secs(60), test).await.expect("the test hung") });
}

/// The client's end of a new connection, and the server's.
async fn connection() -> (TcpStream, TcpStream) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let client = TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
    let (server, _) = listener.accept().await.unwrap();
    client.set_nodelay(true).unwrap();
    server.set_nodelay(true).unwrap();
    (client, server)
}

/// More than one read, one TLS record or one HTTP/2 window can carry.
fn large_payload() -> Vec<u8> {
    (0..1 << 20).map(|i| (i % 251) as u8).collect()
}
