//! What tokio offers on `wasm32-unknown-unknown`. `run.mjs` calls these, and checks their results.

use std::rc::Rc;
use std::sync::Arc;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::sync::{Mutex, mpsc, oneshot};
use tokio::task::{JoinSet, LocalSet, spawn_local, yield_now};

/// The sum of the numbers up to `count`, by way of tasks, a lock and a channel.
#[unsafe(no_mangle)]
#[tokio::main(flavor = "current_thread")]
pub async fn sum(count: u32) -> u32 {
    let ((sender, mut receiver), total) = (mpsc::channel(2), Arc::new(Mutex::new(0)));
    let mut tasks = JoinSet::new();
    for number in 1..=count {
        let (sender, total) = (sender.clone(), total.clone());
        tasks.spawn(async move {
            let mut total = total.lock().await;
            yield_now().await;
            *total += number;
            sender.send(*total).await.unwrap();
        });
    }
    drop(sender);
    let mut last = 0;
    while let Some(total) = receiver.recv().await {
        last = total;
    }
    last
}

/// `value`, by way of a local task, a pipe in memory and the macros.
#[unsafe(no_mangle)]
#[tokio::main(flavor = "current_thread")]
pub async fn echo(value: u32) -> u32 {
    let ((mut near, mut far), (_kept, never)) = (tokio::io::duplex(1), oneshot::channel::<u32>());
    let both = async {
        let value = Rc::new(value);
        let writer = spawn_local(async move { near.write_u32(*value).await });
        tokio::select! {
            (_, read) = async { tokio::join!(writer, far.read_u32()) } => read.unwrap(),
            _ = never => unreachable!(),
        }
    };
    LocalSet::new().run_until(both).await
}

/// Panics, since nothing could ever wake it.
#[unsafe(no_mangle)]
#[tokio::main(flavor = "current_thread")]
pub async fn wait_for_ever() {
    std::future::pending().await
}
