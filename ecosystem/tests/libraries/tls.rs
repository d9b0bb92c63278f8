//! tokio-rustls, through the feature `tokio-io`.

use std::sync::Arc;

use tokio::io::{AsyncReadExt, AsyncWriteExt, copy, split};
use tokio_rustls::rustls::crypto::ring;
use tokio_rustls::rustls::pki_types::PrivatePkcs8KeyDer;
use tokio_rustls::rustls::{ClientConfig, RootCertStore, ServerConfig};
use tokio_rustls::{TlsAcceptor, TlsConnector};

use crate::{connection, large_payload, run};

/// A server with a new certificate for `localhost`, and a client that trusts it.
fn endpoints() -> (TlsAcceptor, TlsConnector) {
    let made = rcgen::generate_simple_self_signed(["localhost".to_owned()]).unwrap();
    let key = PrivatePkcs8KeyDer::from(made.signing_key.serialize_der());
    let mut roots = RootCertStore::empty();
    roots.add(made.cert.der().clone()).unwrap();

    #[expect(deprecated, reason = "ring has no post-quantum ciphers, but builds far faster")]
    let provider = Arc::new(ring::default_provider());
    let server = ServerConfig::builder_with_provider(provider.clone());
    let server = server.with_safe_default_protocol_versions().unwrap().with_no_client_auth();
    let server = server.with_single_cert(vec![made.cert.into()], key.into()).unwrap();
    let client = ClientConfig::builder_with_provider(provider);
    let client = client.with_safe_default_protocol_versions().unwrap();
    let client = client.with_root_certificates(roots).with_no_client_auth();
    (Arc::new(server).into(), Arc::new(client).into())
}

#[test]
fn a_tls_session_echoes_and_closes_cleanly() {
    run(async {
        let (acceptor, connector) = endpoints();
        let (client, server) = connection().await;
        let server = runtime::spawn(async move {
            let (mut reader, mut writer) = split(acceptor.accept(server).await?);
            copy(&mut reader, &mut writer).await?;
            writer.shutdown().await
        });

        let session = connector.connect("localhost".try_into().unwrap(), client).await.unwrap();
        let (mut reader, mut writer) = split(session);
        let (sent, mut received) = (large_payload(), Vec::new());
        let send = async {
            writer.write_all(&sent).await?;
            writer.shutdown().await
        };
        runtime::try_join!(send, reader.read_to_end(&mut received)).unwrap();
        assert!(received == sent);
        server.await.unwrap().unwrap();
    });
}
