//! Programs written for tokio and its libraries. Each checks its own results and prints nothing.
//!
//! `services NAME` runs one, and `services` alone lists them.

mod actix;
mod grpc;
mod postgres;
mod redis;
mod support;
mod web;

use anyhow::{Context, Result, ensure};

type Program = fn() -> Result<()>;

const PROGRAMS: &[(&str, Program)] = &[
    ("http1", web::http1),
    ("http2", web::http2),
    ("tls", web::tls),
    ("blocking-client", web::blocking_client),
    ("websocket", web::websocket),
    ("served-file", web::served_file),
    ("graceful-stop", web::graceful_stop),
    ("tonic", grpc::main),
    ("actix-web", actix::main),
    ("sqlx", postgres::with_sqlx),
    ("tokio-postgres", postgres::with_tokio_postgres),
    ("redis", redis::main),
];

fn main() -> Result<()> {
    let Some(wanted) = std::env::args().nth(1) else {
        PROGRAMS.iter().for_each(|(name, _)| println!("{name}"));
        return Ok(());
    };
    let (_, run) = PROGRAMS.iter().find(|(name, _)| *name == wanted).context("no such program")?;

    // When a patch does not fit, cargo only warns. Outside a runtime, each tokio says whose it is.
    let complaint = tokio::runtime::Handle::try_current().unwrap_err().to_string();
    ensure!(complaint.contains("Turnstile"), "cargo has fallen back to the real tokio");
    run()
}
