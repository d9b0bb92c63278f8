//! sqlx and tokio-postgres, against the PostgreSQL at `POSTGRES_URL`.

use std::sync::Arc;

use anyhow::{Result, bail};
use sqlx::postgres::PgPoolOptions;
use sqlx::{query, query_scalar};
use tokio::task::JoinHandle;
use tokio_postgres::error::SqlState;
use tokio_postgres::{Client, NoTls};

use crate::support::{CLIENTS, ROUNDS, payload, server_url, under_load, until};

const WHO_AM_I: &str = "select pg_backend_pid()";
const SLEEP: &str = "select pg_sleep(3600)";
const IS_ASLEEP: &str =
    "select exists (select from pg_stat_activity where pid = $1 and wait_event = 'PgSleep')";
const CANCEL: &str = "select pg_cancel_backend($1)";
/// Waits until that connection's process has gone.
const TERMINATE: &str = "select pg_terminate_backend($1, 60000)";

#[tokio::main]
pub async fn with_sqlx() -> Result<()> {
    let url = server_url("POSTGRES_URL")?;
    let pool = PgPoolOptions::new().max_connections(4).connect(&url).await?;
    query("create table sales (amount bigint)").execute(&pool).await?;
    let shared = pool.clone();
    under_load(move |number| {
        let pool = shared.clone();
        async move {
            let mut sale = pool.begin().await?;
            query("insert into sales values ($1)").bind(number as i64).execute(&mut *sale).await?;
            // The others are rolled back by being dropped.
            if number % 2 == 0 {
                sale.commit().await?;
            }
            Ok(())
        }
    })
    .await?;
    let total: i64 = query_scalar("select sum(amount)::bigint from sales").fetch_one(&pool).await?;
    assert_eq!(total as usize, (0..CLIENTS * ROUNDS).step_by(2).sum::<usize>());
    query("drop table sales").execute(&pool).await?;

    // A query is dropped while it runs, and the pool's only connection is then used again.
    let single = PgPoolOptions::new().max_connections(1).connect(&url).await?;
    let first: i32 = query_scalar(WHO_AM_I).fetch_one(&single).await?;
    let is_asleep = async || Ok(query_scalar(IS_ASLEEP).bind(first).fetch_one(&pool).await?);
    tokio::select! {
        outcome = query(SLEEP).execute(&single) => bail!("it woke early: {outcome:?}"),
        asleep = until(is_asleep) => asleep?,
    }
    query(CANCEL).bind(first).execute(&pool).await?;
    let second: i32 = query_scalar(WHO_AM_I).fetch_one(&single).await?;

    // The server hangs up, and the pool reconnects.
    query(TERMINATE).bind(second).execute(&pool).await?;
    let third: i32 = query_scalar(WHO_AM_I).fetch_one(&single).await?;
    assert_ne!(third, second);

    tokio::join!(pool.close(), single.close());
    Ok(())
}

async fn connect() -> Result<(Client, JoinHandle<Result<(), tokio_postgres::Error>>)> {
    let (client, connection) = tokio_postgres::connect(&server_url("POSTGRES_URL")?, NoTls).await?;
    Ok((client, tokio::spawn(connection)))
}

#[tokio::main]
pub async fn with_tokio_postgres() -> Result<()> {
    let ((client, connection), (admin, _)) = tokio::try_join!(connect(), connect())?;
    let client = Arc::new(client);
    let shared = client.clone();
    under_load(move |number| {
        let (client, bytes) = (shared.clone(), payload(if number == 0 { 1 << 22 } else { number }));
        async move {
            let row = client.query_one("select $1::bytea", &[&bytes]).await?;
            assert!(row.get::<_, &[u8]>(0) == bytes, "value {number} has changed");
            Ok(())
        }
    })
    .await?;

    // A query is cancelled over a second connection, and the first goes on.
    let pid: i32 = client.query_one(WHO_AM_I, &[]).await?.get(0);
    let cancel = async {
        until(async || Ok(admin.query_one(IS_ASLEEP, &[&pid]).await?.get(0))).await?;
        anyhow::Ok(client.cancel_token().cancel_query(NoTls).await?)
    };
    let (slept, cancelled) = tokio::join!(client.batch_execute(SLEEP), cancel);
    cancelled?;
    assert_eq!(slept.unwrap_err().code(), Some(&SqlState::QUERY_CANCELED));
    assert_eq!(client.query_one(WHO_AM_I, &[]).await?.get::<_, i32>(0), pid);

    // The server hangs up, which the idle connection notices by itself.
    admin.execute(TERMINATE, &[&pid]).await?;
    assert!(connection.await?.is_err() && client.is_closed());
    let (client, _) = connect().await?;
    assert_ne!(client.query_one(WHO_AM_I, &[]).await?.get::<_, i32>(0), pid);
    Ok(())
}
