//! A web server hands out pages while a back end replaces them, and nobody may see half a page.
//!
//! That is readers and writers, so the pages sit behind an `RwLock` (see `site.rs`). A `Semaphore`
//! bounds the connections, and at the end it also tells when the last one has closed. A `Latch`
//! announces that end to all of them.
//!
//! ```text
//! cargo run --example web_server
//! curl --upload-file README.md http://127.0.0.1:8080/readme
//! curl http://127.0.0.1:8080/readme
//! ```

mod site;

use std::convert::Infallible;
use std::io;
use std::net::Ipv4Addr;
use std::pin::pin;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use clap::Parser;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use runtime::io::{copy, sink};
use runtime::net::{TcpListener, TcpStream};
use runtime::select;
use runtime::signal;
use runtime::sync::{Latch, Semaphore};
use runtime::time::{Duration, sleep, timeout};
use site::{Limits, Site};
use support::{between, complain, say};

const FIRST_BACK_OFF: Duration = Duration::from_millis(5);
const LONGEST_BACK_OFF: Duration = Duration::from_secs(1);
/// How long a closing connection goes on discarding what the client sends.
const LINGER: Duration = Duration::from_secs(1);

/// Serves pages on 127.0.0.1 until Ctrl-C. `PUT /name` stores a page and `GET /name` returns it.
#[derive(Parser)]
#[command(name = "web_server")]
struct Flags {
    /// The port to listen on. 0 picks a free one.
    #[arg(long, default_value_t = 8080)]
    port: u16,

    /// Connections served at once. The rest wait their turn.
    #[arg(long, default_value_t = 1024, value_parser = between(1, 1_000_000))]
    max_connections: usize,

    /// The largest page, in bytes.
    #[arg(long, default_value_t = 1 << 20, value_parser = between(1, 1 << 30))]
    max_body: usize,

    /// Pages kept, counting the built-in one.
    #[arg(long, default_value_t = 1000, value_parser = between(1, 1_000_000))]
    max_pages: usize,

    /// Milliseconds allowed for a request's header, for its body, and for finishing after Ctrl-C.
    /// A client that does not read its reply is cut off after three to six times as long.
    #[arg(long, default_value_t = 10_000, value_parser = between(1, 3_600_000))]
    timeout_ms: usize,
}

struct Server {
    site: Site,
    timeout: Duration,
    /// One permit for each connection.
    slots: Arc<Semaphore>,
    stopping: Latch,
}

#[runtime::main]
async fn main() -> ExitCode {
    match run(Flags::parse()).await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            complain(format_args!("error: {error}"));
            ExitCode::FAILURE
        }
    }
}

async fn run(flags: Flags) -> io::Result<()> {
    let Flags { port, max_connections, max_body, max_pages, timeout_ms } = flags;
    let timeout = Duration::from_millis(timeout_ms as u64);
    let server = Arc::new(Server {
        site: Site::new(Limits { max_body, max_pages, body_timeout: timeout }),
        timeout,
        slots: Arc::new(Semaphore::new(max_connections)),
        stopping: Latch::new(1),
    });

    // Before the announcement, so that any Ctrl-C after it is heard.
    #[cfg(unix)]
    let mut ctrl_c = signal::unix::signal(signal::unix::SignalKind::interrupt())?;
    #[cfg(windows)]
    let mut ctrl_c = signal::windows::ctrl_c()?;
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port))
        .await
        .map_err(|error| io::Error::other(format!("cannot listen on port {port}: {error}")))?;
    say!("listening on http://{}", listener.local_addr()?);

    // The loser is dropped, and the listener with it.
    select! {
        never = accept_for_ever(listener, &server) => match never {},
        _ = ctrl_c.recv() => {}
    }

    server.stopping.count_down();
    complain("finishing open requests (Ctrl-C again to quit now)");
    select! {
        _every_slot = server.slots.acquire_many(max_connections as u32) => return Ok(()),
        () = sleep(timeout) => {}
        _ = ctrl_c.recv() => {}
    }
    let open = max_connections - server.slots.available_permits();
    Err(io::Error::other(format!("connections cut off unfinished: {open}")))
}

async fn accept_for_ever(listener: TcpListener, server: &Arc<Server>) -> Infallible {
    loop {
        // The slot comes first, so that the overflow waits in the system's backlog.
        let slot = server.slots.clone().acquire_owned().await.expect("it is never closed");
        let stream = accept(&listener).await;
        let server = server.clone();
        runtime::spawn(async move {
            serve(stream, &server).await;
            drop(slot);
        });
    }
}

/// A failure usually means that descriptors have run out, which only waiting can cure.
async fn accept(listener: &TcpListener) -> TcpStream {
    let mut pause = FIRST_BACK_OFF;
    loop {
        match listener.accept().await {
            Ok((stream, _)) => return stream,
            Err(error) => complain(format_args!("cannot accept, pausing for {pause:?}: {error}")),
        }
        sleep(pause).await;
        pause = LONGEST_BACK_OFF.min(pause * 2);
    }
}

/// Serves one connection. Its errors are the client's doing, and end only that connection.
async fn serve(mut stream: TcpStream, server: &Server) {
    let _ = stream.set_nodelay(true);
    let has_asked = AtomicBool::new(false);
    let respond = async |request| {
        has_asked.store(true, Relaxed);
        Ok::<_, Infallible>(server.site.respond(request).await)
    };
    let outcome = {
        let mut connection = pin!(
            http1::Builder::new()
                .timer(runtime::hyper::Timer)
                .header_read_timeout(server.timeout)
                .half_close(true)
                .serve_connection(&mut stream, service_fn(respond))
        );
        select! {
            biased;
            () = server.stopping.wait() => {
                connection.as_mut().graceful_shutdown();
                connection.await
            }
            outcome = &mut connection => outcome,
            () = stopped_reading(&has_asked, server.timeout) => return,
        }
    };
    // Closing with unread input resets the connection, and a client that is still sending an
    // oversized page would never see why.
    if outcome.is_ok() {
        let _ = timeout(LINGER, copy(stream, sink())).await;
    }
}

/// hyper has no timeout for writing, so a client that never reads would keep its slot for ever.
/// Between two requests come a body, a reply and a header, and only the reply can overrun.
async fn stopped_reading(has_asked: &AtomicBool, timeout: Duration) {
    loop {
        sleep(3 * timeout).await;
        if !has_asked.swap(false, Relaxed) {
            return;
        }
    }
}
