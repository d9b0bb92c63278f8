//! An axum server that names only tokio. It is built once on tokio and once on the stand-in.
//!
//! `axum-tokio [SECONDS [PORT]]` prints its address on loopback, and serves for that long (60 s by
//! default, on any free port). `TOKIO_WORKER_THREADS` sets the number of workers.

use std::any::type_name;
use std::error::Error;
use std::net::Ipv4Addr;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::State;
use axum::http::StatusCode;
use axum::routing::get;
use axum::serve::ListenerExt;
use tokio::net::TcpListener;
use tokio::sync::{Semaphore, mpsc, oneshot};
use tokio::task::JoinHandle;
use tokio::time::{sleep, timeout};

const PAGE: &str = "Hello, world!\n";
/// Fewer than the benchmarks have connections, so that requests can queue for one.
const PERMITS: usize = 32;
const PATIENCE: Duration = Duration::from_secs(30);

/// A task that answers each number with a function of it.
#[derive(Clone)]
struct Actor(mpsc::Sender<(u64, oneshot::Sender<u64>)>);

impl Actor {
    fn start(mut answer: impl FnMut(u64) -> u64 + Send + 'static) -> Self {
        let (requests, mut inbox) = mpsc::channel::<(u64, oneshot::Sender<u64>)>(PERMITS);
        tokio::spawn(async move {
            while let Some((question, reply)) = inbox.recv().await {
                // The client may have hung up.
                let _ = reply.send(answer(question));
            }
        });
        Self(requests)
    }

    async fn ask(&self, question: u64) -> Option<u64> {
        let (reply, answer) = oneshot::channel();
        self.0.send((question, reply)).await.ok()?;
        answer.await.ok()
    }
}

struct Service {
    permits: Semaphore,
    tickets: Actor,
    doubler: Actor,
}

/// Takes a permit, sets a timeout, spawns, and asks two other tasks over channels.
async fn busy(State(service): State<Arc<Service>>) -> Result<&'static str, StatusCode> {
    let _permit = service.permits.acquire().await.map_err(|_| StatusCode::SERVICE_UNAVAILABLE)?;
    let answers = timeout(PATIENCE, async {
        let ticket = service.tickets.ask(1).await?;
        let doubler = service.doubler.clone();
        let doubled = tokio::spawn(async move { doubler.ask(ticket).await }).await.ok()??;
        Some((ticket, doubled))
    });
    match answers.await {
        Ok(Some((ticket, doubled))) if doubled == 2 * ticket => Ok(PAGE),
        Ok(_) => Err(StatusCode::INTERNAL_SERVER_ERROR),
        Err(_) => Err(StatusCode::GATEWAY_TIMEOUT),
    }
}

/// Cargo only warns when it ignores a patch, and the benchmark would then compare tokio with itself.
fn check_runtime() -> Result<(), String> {
    // The stand-in's handle is Turnstile's own type.
    let is_tokio = type_name::<JoinHandle<()>>().starts_with("tokio::");
    let found = if is_tokio { "tokio" } else { "turnstile" };
    match env!("CARGO_BIN_NAME") {
        name if name.ends_with(found) => Ok(()),
        name => Err(format!("{name} was built on {found}; `cargo tree -i tokio` shows why")),
    }
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    check_runtime()?;
    let argument = |index, default: u16| match std::env::args().nth(index) {
        Some(text) => text.parse().map_err(|_| "the arguments are [SECONDS [PORT]]"),
        None => Ok(default),
    };
    let (seconds, port) = (argument(1, 60)?, argument(2, 0)?);

    let mut issued = 0;
    let service = Service {
        permits: Semaphore::new(PERMITS),
        tickets: Actor::start(move |count| {
            issued += count;
            issued
        }),
        doubler: Actor::start(|number| 2 * number),
    };
    let routes = Router::new()
        .route("/bare", get(async || PAGE))
        .route("/busy", get(busy))
        .with_state(Arc::new(service));

    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).await?;
    println!("{}", listener.local_addr()?);
    let listener = listener.tap_io(|stream| stream.set_nodelay(true).expect("this is TCP"));
    tokio::select! {
        served = axum::serve(listener, routes).into_future() => Ok(served?),
        () = sleep(Duration::from_secs(seconds.into())) => Ok(()),
    }
}
