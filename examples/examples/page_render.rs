//! Rendering a page.
//!
//! A page is made of parts that come from different servers. The requests go out together, and the
//! page must be rendered once, when the last has come back. A latch counts them down. Unlike a
//! barrier, it holds up only the renderer: a request that has finished does not wait for the
//! others.

use std::process::ExitCode;
use std::sync::{Arc, OnceLock};

use clap::Parser;
use runtime::sync::Latch;
use runtime::time::Instant;
use support::{Runner, between, millis, say, work};

/// Renders a page once every request for its parts has finished.
#[derive(Parser, Clone, Copy)]
struct Args {
    /// How many parts the page has.
    #[arg(long, default_value_t = 5, value_parser = between(1, 10_000))]
    requests: usize,

    #[command(flatten)]
    runner: Runner,
}

struct Page {
    parts: Vec<OnceLock<String>>,
    outstanding: Latch,
}

async fn load_page(requests: usize) -> String {
    let page = Arc::new(Page {
        parts: vec![OnceLock::new(); requests],
        outstanding: Latch::new(requests),
    });

    for index in 0..requests {
        let page = page.clone();
        runtime::spawn(async move {
            let part = fetch(index + 1).await;
            page.parts[index].set(part).unwrap();
            page.outstanding.count_down();
        });
    }

    page.outstanding.wait().await;
    page.parts.iter().map(|part| part.get().expect("rendered too early").as_str()).collect()
}

/// Stands for a request to a server. Some are slower than others.
async fn fetch(part: usize) -> String {
    let start = Instant::now();
    work(40 + part * 130 % 200).await;
    say!("{:>6}  part {part} arrives", millis(start.elapsed()));
    format!("  <section>Part {part}</section>\n")
}

fn main() -> ExitCode {
    let args = Args::parse();
    args.runner.run(|| async {
        let start = Instant::now();
        let parts = load_page(args.requests).await;
        say!("{:>6}  the page is rendered\n\n<main>\n{parts}</main>", millis(start.elapsed()));
    })
}
