//! An axum router behind hyper's server, called by hyper's client.

use std::sync::Arc;

use axum::Router;
use axum::body::{Body, Bytes, to_bytes};
use axum::extract::Path;
use axum::routing::{get, post};
use futures::future::join_all;
use hyper::body::Incoming;
use hyper::{Request, Response, StatusCode, Version, client, server};
use hyper_util::service::TowerToHyperService;
use runtime::hyper::{Executor, Timer};
use runtime::net::UnixStream;
use runtime::sync::Barrier;
use runtime::time::{Duration, Instant};

use crate::{connection, large_payload, run};

const PARTY: usize = 16;

fn app() -> TowerToHyperService<Router> {
    let barrier = Arc::new(Barrier::new(PARTY));
    let meet = move || async move { barrier.wait().await.is_leader().to_string() };
    let router = Router::new()
        .route("/hello/{name}", get(|Path(name): Path<String>| async move { format!("hi {name}") }))
        .route("/echo", post(|body: Bytes| async { body }))
        .route("/meet", get(meet));
    TowerToHyperService::new(router)
}

fn get_request(path: &str) -> Request<Body> {
    Request::get(format!("http://localhost{path}")).body(Body::empty()).unwrap()
}

async fn body(response: Response<Incoming>) -> Bytes {
    to_bytes(Body::new(response.into_body()), usize::MAX).await.unwrap()
}

async fn check_routes(
    version: Version,
    mut send: impl AsyncFnMut(Request<Body>) -> Response<Incoming>,
) {
    let greeting = send(get_request("/hello/you")).await;
    assert_eq!(greeting.version(), version);
    assert_eq!(body(greeting).await, "hi you");
    assert_eq!(send(get_request("/missing")).await.status(), StatusCode::NOT_FOUND);

    let upload = Request::post("http://localhost/echo").body(large_payload().into()).unwrap();
    assert!(body(send(upload).await).await == large_payload());
}

async fn check_http1<S>(client: S, server: S)
where
    S: hyper::rt::Read + hyper::rt::Write + Send + Unpin + 'static,
{
    let server = server::conn::http1::Builder::new().timer(Timer).serve_connection(server, app());
    let server = runtime::spawn(server);
    let (mut sender, connection) = client::conn::http1::handshake(client).await.unwrap();
    runtime::spawn(connection);

    check_routes(Version::HTTP_11, async move |request| {
        sender.ready().await.unwrap();
        sender.send_request(request).await.unwrap()
    })
    .await;
    server.await.unwrap().unwrap();
}

#[test]
fn axum_serves_http1_over_tcp_and_unix_sockets() {
    run(async {
        let (client, server) = connection().await;
        check_http1(client, server).await;
        let (client, server) = UnixStream::pair().unwrap();
        check_http1(client, server).await;
    });
}

#[test]
fn axum_serves_concurrent_http2_streams() {
    run(async {
        let (client, server) = connection().await;
        let mut builder = server::conn::http2::Builder::new(Executor);
        builder.timer(Timer).keep_alive_interval(Duration::from_millis(1));
        builder.keep_alive_timeout(Duration::from_secs(60));
        runtime::spawn(builder.serve_connection(server, app()));
        let (mut sender, connection) =
            client::conn::http2::handshake(Executor, client).await.unwrap();
        runtime::spawn(connection);

        check_routes(Version::HTTP_2, async |request| sender.send_request(request).await.unwrap())
            .await;

        // None is answered until all have arrived.
        let party = (0..PARTY).map(|_| sender.send_request(get_request("/meet")));
        let replies = join_all(party).await.into_iter().map(|reply| body(reply.unwrap()));
        assert_eq!(join_all(replies).await.iter().filter(|leads| *leads == "true").count(), 1);
    });
}

#[runtime::test(start_paused = true)]
async fn hypers_timeouts_follow_the_virtual_clock() {
    const HOUR: Duration = Duration::from_secs(3600);
    let (_silent, server) = UnixStream::pair().unwrap();
    runtime::time::advance(HOUR).await;
    let start = Instant::now();
    let mut builder = server::conn::http1::Builder::new();
    builder.timer(Timer).header_read_timeout(HOUR);
    assert!(builder.serve_connection(server, app()).await.unwrap_err().is_timeout());
    assert_eq!(start.elapsed(), HOUR);
}

#[runtime::test(start_paused = true)]
async fn hyper_can_move_a_deadline() {
    use hyper::rt::Timer as _;

    let start = Timer.now();
    let mut sleep = Timer.sleep(Duration::from_secs(9));
    Timer.reset(&mut sleep, start + Duration::from_secs(2));
    sleep.await;
    assert_eq!(Timer.now() - start, Duration::from_secs(2));
}
