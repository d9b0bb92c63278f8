//! `axum::serve`, called by reqwest and tungstenite.

use std::net::SocketAddr;
use std::sync::Arc;

use anyhow::{Context, Result};
use axum::Router;
use axum::body::Bytes;
use axum::extract::ws::{WebSocket, WebSocketUpgrade};
use axum::routing::{get, post};
use axum::serve::Listener;
use futures_util::{SinkExt, StreamExt};
use reqwest::{Certificate, Client, StatusCode, Version};
use tokio::net::{TcpListener, TcpStream};
use tokio::process::Command;
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::Notify;
use tokio_rustls::rustls::ServerConfig;
use tokio_rustls::rustls::pki_types::PrivateKeyDer;
use tokio_rustls::{TlsAcceptor, server::TlsStream};
use tokio_tungstenite::tungstenite::Message;
use tower_http::services::ServeFile;

use crate::support::{ANY_PORT, crypto, http_client, payload, under_load, until};

/// More than a new socket's buffers and HTTP/2's first window hold.
const LARGE: usize = 1_500_000;

fn echo() -> Router {
    Router::new().route("/", post(async |body: Bytes| body))
}

async fn serve(app: Router) -> Result<SocketAddr> {
    let listener = TcpListener::bind(ANY_PORT).await?;
    let address = listener.local_addr()?;
    tokio::spawn(axum::serve(listener, app).into_future());
    Ok(address)
}

/// Sends one large body and many small ones, and expects each back over `version`.
async fn check_echo(client: Client, url: String, version: Version) -> Result<()> {
    under_load(move |number| {
        let body = payload(if number == 0 { LARGE } else { number });
        let request = client.post(&url).body(body.clone());
        async move {
            let response = request.send().await?.error_for_status()?;
            assert_eq!(response.version(), version);
            assert!(response.bytes().await? == body, "body {number} has changed");
            Ok(())
        }
    })
    .await
}

#[tokio::main]
pub async fn http1() -> Result<()> {
    // A name, so that it is looked up on the blocking pool.
    let url = format!("http://localhost:{}", serve(echo()).await?.port());
    let client = http_client().local_address(Some([127, 0, 0, 1].into())).build()?;
    check_echo(client, url, Version::HTTP_11).await
}

#[tokio::main]
pub async fn http2() -> Result<()> {
    let url = format!("http://{}", serve(echo()).await?);
    check_echo(http_client().http2_prior_knowledge().build()?, url, Version::HTTP_2).await
}

struct TlsListener(TcpListener, TlsAcceptor);

impl Listener for TlsListener {
    type Io = TlsStream<TcpStream>;
    type Addr = SocketAddr;

    async fn accept(&mut self) -> (Self::Io, SocketAddr) {
        loop {
            let (stream, peer) = Listener::accept(&mut self.0).await;
            if let Ok(stream) = self.1.accept(stream).await {
                return (stream, peer);
            }
        }
    }

    fn local_addr(&self) -> std::io::Result<SocketAddr> {
        self.0.local_addr()
    }
}

#[tokio::main]
pub async fn tls() -> Result<()> {
    let identity = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()])?;
    let key = PrivateKeyDer::Pkcs8(identity.signing_key.serialize_der().into());
    let mut config = ServerConfig::builder_with_provider(crypto().into())
        .with_safe_default_protocol_versions()?
        .with_no_client_auth()
        .with_single_cert(vec![identity.cert.der().clone()], key)?;
    config.alpn_protocols = vec![b"h2".into(), b"http/1.1".into()];
    let listener = TlsListener(TcpListener::bind(ANY_PORT).await?, Arc::new(config).into());
    let url = format!("https://{}", listener.local_addr()?);
    tokio::spawn(axum::serve(listener, echo()).into_future());

    let root = Certificate::from_der(identity.cert.der())?;
    let trusting = || http_client().tls_certs_only([root.clone()]);
    check_echo(trusting().http1_only().build()?, url.clone(), Version::HTTP_11).await?;
    check_echo(trusting().build()?, url, Version::HTTP_2).await
}

/// The blocking client starts a runtime of its own, on a thread of its own.
pub fn blocking_client() -> Result<()> {
    let server = tokio::runtime::Runtime::new()?;
    let url = format!("http://{}", server.block_on(serve(echo()))?);
    let client = reqwest::blocking::ClientBuilder::from(http_client()).build()?;
    for length in [0, 1, LARGE] {
        let body = reqwest::blocking::Body::new(std::io::Cursor::new(payload(length)));
        assert!(client.post(&url).body(body).send()?.bytes()? == payload(length));
    }
    Ok(())
}

#[tokio::main]
pub async fn websocket() -> Result<()> {
    async fn repeat(mut socket: WebSocket) {
        while let Some(Ok(message)) = socket.recv().await {
            if socket.send(message).await.is_err() {
                break;
            }
        }
    }
    let upgrade = async |request: WebSocketUpgrade| request.on_upgrade(repeat);
    let address = serve(Router::new().route("/", get(upgrade))).await?;

    let (socket, _) = tokio_tungstenite::connect_async(format!("ws://{address}")).await?;
    let (mut outgoing, mut incoming) = socket.split();
    let messages = || (0..200).chain([LARGE]).map(|length| Message::binary(payload(length)));
    let sender = tokio::spawn(async move {
        for message in messages() {
            outgoing.send(message).await?;
        }
        anyhow::Ok(outgoing)
    });
    for expected in messages() {
        assert!(incoming.next().await.context("the server hung up")?? == expected);
    }
    Ok(sender.await??.close().await?)
}

#[tokio::main]
pub async fn served_file() -> Result<()> {
    let path = std::env::temp_dir().join(format!("served-file-{}", std::process::id()));
    let contents = payload(LARGE);
    tokio::fs::write(&path, &contents).await?;
    let address = serve(Router::new().route_service("/", ServeFile::new(&path))).await?;
    let client = http_client().build()?;
    let fetch = || client.get(format!("http://{address}"));

    assert!(fetch().send().await?.bytes().await? == contents);
    let part = fetch().header("range", "bytes=70000-199999").send().await?;
    assert_eq!(part.status(), StatusCode::PARTIAL_CONTENT);
    assert!(part.bytes().await? == contents[70_000..200_000]);

    tokio::fs::remove_file(&path).await?;
    assert_eq!(fetch().send().await?.status(), StatusCode::NOT_FOUND);
    Ok(())
}

/// After `SIGTERM` the listener closes, and a request in progress is still answered.
#[tokio::main]
pub async fn graceful_stop() -> Result<()> {
    static STARTED: Notify = Notify::const_new();
    static MAY_FINISH: Notify = Notify::const_new();
    let slow = async || {
        STARTED.notify_one();
        MAY_FINISH.notified().await;
        "finished"
    };
    let listener = TcpListener::bind(ANY_PORT).await?;
    let address = listener.local_addr()?;
    let mut terminate = signal(SignalKind::terminate())?;
    let server = axum::serve(listener, Router::new().route("/", get(slow)))
        .with_graceful_shutdown(async move { terminate.recv().await.unwrap() });
    let server = tokio::spawn(server.into_future());

    let request = tokio::spawn(http_client().build()?.get(format!("http://{address}")).send());
    STARTED.notified().await;
    assert!(Command::new("sh").args(["-c", "kill -TERM $PPID"]).status().await?.success());
    until(async || Ok(TcpListener::bind(address).await.is_ok())).await?;
    assert!(!server.is_finished());

    MAY_FINISH.notify_one();
    assert_eq!(request.await??.text().await?, "finished");
    Ok(server.await??)
}
