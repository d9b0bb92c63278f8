//! tonic's server and client, with the health service, whose generated code is published.

use anyhow::{Context, Result};
use tokio::net::TcpListener;
use tokio::sync::oneshot;
use tonic::Code;
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Endpoint, Server};
use tonic_health::ServingStatus::{NotServing, Serving};
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_client::HealthClient;

use crate::support::{ANY_PORT, under_load};

fn about(service: &str) -> HealthCheckRequest {
    HealthCheckRequest { service: service.to_owned() }
}

#[tokio::main]
pub async fn main() -> Result<()> {
    let (reporter, service) = tonic_health::server::health_reporter();
    reporter.set_service_status("till", Serving).await;
    let listener = TcpListener::bind(ANY_PORT).await?;
    let url = format!("http://{}", listener.local_addr()?);
    let incoming = TcpIncoming::from(listener).with_nodelay(Some(true));
    let (stop, stopped) = oneshot::channel::<()>();
    let stopped = async { stopped.await.unwrap() };
    let server =
        tokio::spawn(Server::builder().serve_with_incoming_shutdown(service, incoming, stopped));

    let mut client = HealthClient::new(Endpoint::from_shared(url)?.connect().await?);
    let shared = client.clone();
    under_load(move |_| {
        let mut client = shared.clone();
        async move {
            assert_eq!(client.check(about("till")).await?.get_ref().status(), Serving.into());
            Ok(())
        }
    })
    .await?;
    assert_eq!(client.check(about("vault")).await.unwrap_err().code(), Code::NotFound);

    let mut changes = client.watch(about("till")).await?.into_inner();
    for (now, next) in [(Serving, NotServing), (NotServing, Serving)] {
        assert_eq!(changes.message().await?.context("the stream ended")?.status(), now.into());
        reporter.set_service_status("till", next).await;
    }

    drop((changes, client));
    stop.send(()).unwrap();
    Ok(server.await??)
}
