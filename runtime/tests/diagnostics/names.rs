//! Every primitive and channel can be given the name that reports use.

use std::future::pending;

use runtime::sync::*;
use runtime::task::yield_now;
use runtime::{Handle, join, spawn};

/// Leaves a task waiting, and checks that a dump has the name of what it waits for.
async fn assert_shown(name: &str, wait: impl Future<Output: Send> + Send + 'static) {
    let task = spawn(wait);
    yield_now().await;
    let dump = Handle::current().dump().to_string();
    assert!(dump.contains(name), "no {name} in {dump}");
    task.abort();
}

#[runtime::test]
async fn a_channel_is_named_through_either_end() {
    let (sender, mut receiver) = mpsc::channel::<()>(1);
    let _sender = sender.named("orders");
    assert_shown("orders", async move { receiver.recv().await }).await;

    let (sender, receiver) = mpsc::unbounded_channel::<()>();
    let _receiver = receiver.named("events");
    assert_shown("events", async move { sender.closed().await }).await;

    let (_sender, receiver) = mpmc::channel::<()>(1);
    assert_shown("chores", async { receiver.named("chores").recv().await }).await;
    let (_sender, receiver) = broadcast::channel::<()>(1);
    assert_shown("headlines", async { receiver.named("headlines").recv().await }).await;
    let (_sender, receiver) = watch::channel(());
    assert_shown("settings", async { receiver.named("settings").changed().await }).await;
    let (_sender, receiver) = oneshot::channel::<()>();
    assert_shown("verdict", receiver.named("verdict")).await;
}

#[runtime::test]
async fn events_cells_and_locks_are_named() {
    assert_shown("loaded", async { Latch::new(1).named("loaded").wait().await }).await;
    assert_shown("doorbell", async { Notify::new().named("doorbell").notified().await }).await;
    assert_shown("endpoint", async { *SetOnce::<()>::new().named("endpoint").wait().await }).await;
    assert_shown("schema", async {
        *OnceCell::<()>::new().named("schema").get_or_init(pending).await
    })
    .await;
    let hold = async {
        ReentrantMutex::new(()).named("journal").with(async |()| pending::<()>().await).await
    };
    assert_shown("journal", hold).await;

    let bank = Banker::new(&[1]).named("plotters");
    let [mut first, mut second] = [(); 2].map(|()| bank.register(&[1]).unwrap());
    assert_shown("plotters", async move { join!(first.request(&[1]), second.request(&[1])) }).await;
}
