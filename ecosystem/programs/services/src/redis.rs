//! The redis crate, against the Redis at `REDIS_URL`.

use anyhow::{Context, Result, bail};
use futures_util::StreamExt;
use redis::aio::{ConnectionManager, ConnectionManagerConfig};
use redis::{AsyncCommands, Client, cmd};

use crate::support::{CLIENTS, ROUNDS, server_url, under_load, until};

async fn connect(client: &Client) -> Result<ConnectionManager> {
    // The default limits are a second or less, which a busy machine can miss.
    let config =
        ConnectionManagerConfig::new().set_connection_timeout(None).set_response_timeout(None);
    Ok(ConnectionManager::new_with_config(client.clone(), config).await?)
}

async fn who_am_i(connection: &mut ConnectionManager) -> redis::RedisResult<u64> {
    cmd("CLIENT").arg("ID").query_async(connection).await
}

#[tokio::main]
pub async fn main() -> Result<()> {
    let client = Client::open(server_url("REDIS_URL")?)?;
    let (mut user, mut admin) = tokio::try_join!(connect(&client), connect(&client))?;
    let shared = user.clone();
    under_load(move |number| {
        let mut user = shared.clone();
        async move { Ok(user.incr("total", number).await?) }
    })
    .await?;
    let total: usize = user.get_del("total").await?;
    assert_eq!(total, (0..CLIENTS * ROUNDS).sum::<usize>());

    let mut subscriber = client.get_async_pubsub().await?;
    subscriber.subscribe("news").await?;
    () = admin.publish("news", "extra").await?;
    let message = subscriber.on_message().next().await.context("the server hung up")?;
    assert_eq!(message.get_payload::<String>()?, "extra");

    // A command is dropped while it waits, and its late reply goes to nobody else.
    let first = who_am_i(&mut user).await?;
    let is_blocked = async || {
        let clients: String = cmd("INFO").arg("clients").query_async(&mut admin).await?;
        Ok(clients.contains("blocked_clients:1"))
    };
    tokio::select! {
        outcome = user.blpop::<_, ()>("jobs", 0.0) => bail!("it woke early: {outcome:?}"),
        blocked = until(is_blocked) => blocked?,
    }
    () = admin.rpush("jobs", "late").await?;
    assert_eq!(who_am_i(&mut user).await?, first);

    // The server hangs up. The command that finds out may fail, and the manager reconnects.
    cmd("CLIENT").arg("KILL").arg("ID").arg(first).exec_async(&mut admin).await?;
    let _ = who_am_i(&mut user).await;
    assert_ne!(who_am_i(&mut user).await?, first);
    Ok(())
}
