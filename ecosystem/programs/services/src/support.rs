//! What the programs share.

use std::time::Duration;

use anyhow::{Context, Result};
use tokio::task::JoinSet;
use tokio_rustls::rustls::crypto::{CryptoProvider, ring};

pub const ANY_PORT: &str = "127.0.0.1:0";
pub const CLIENTS: usize = 16;
pub const ROUNDS: usize = 25;

/// Runs [`CLIENTS`] tasks at once, each of which makes [`ROUNDS`] calls with numbers of its own.
/// `LOAD_SECONDS` spreads the calls over that long.
pub async fn under_load<F>(call: impl Fn(usize) -> F + Clone + Send + 'static) -> Result<()>
where
    F: Future<Output = Result<()>> + Send,
{
    let seconds = std::env::var("LOAD_SECONDS").map_or(Ok(0), |seconds| seconds.parse())?;
    let pause = Duration::from_secs(seconds) / ROUNDS as u32;
    let mut clients = JoinSet::new();
    for client in 0..CLIENTS {
        let call = call.clone();
        clients.spawn(async move {
            for round in 0..ROUNDS {
                call(client * ROUNDS + round).await?;
                tokio::time::sleep(pause).await;
            }
            Ok(())
        });
    }
    clients.join_all().await.into_iter().collect()
}

/// Waits for something that a server does in its own time.
pub async fn until(mut holds: impl AsyncFnMut() -> Result<bool>) -> Result<()> {
    while !holds().await? {
        tokio::time::sleep(Duration::from_millis(5)).await;
    }
    Ok(())
}

/// Bytes in which a lost, repeated or misplaced part would show.
pub fn payload(length: usize) -> Vec<u8> {
    (0..).flat_map(u32::to_le_bytes).take(length).collect()
}

/// The address of a server that `.ci/programs` has started.
pub fn server_url(variable: &str) -> Result<String> {
    std::env::var(variable).with_context(|| format!("{variable} is not set: run .ci/programs"))
}

/// A client that never leaves this host.
pub fn http_client() -> reqwest::ClientBuilder {
    // It fails only if this has been done already.
    let _ = crypto().install_default();
    reqwest::Client::builder().no_proxy().tls_certs_only([])
}

#[expect(deprecated, reason = "ring has no post-quantum ciphers, but builds far faster")]
pub fn crypto() -> CryptoProvider {
    ring::default_provider()
}
