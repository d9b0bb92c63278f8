//! The budget, against combinators that pause futures, poll thousands, or block.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use futures::future::select_all;
use futures::{FutureExt, StreamExt, stream};
use runtime::sync::{Mutex, mpsc};
use runtime::time::{Duration, timeout};

#[runtime::test(start_paused = true)]
async fn a_buffered_stream_and_its_consumer_share_a_mutex() {
    let total = Mutex::new(0);
    let add = async || *total.lock().await += 1;
    let mut jobs = stream::iter(0..1000).map(|_| add()).buffer_unordered(4);
    let drain = async {
        while jobs.next().await.is_some() {
            add().await;
        }
    };
    timeout(Duration::from_secs(1), drain).await.expect("it hung");
    assert_eq!(*total.lock().await, 2000);
}

/// Receives from any of thousands of ready channels, until another task has had a turn.
async fn receive_until_another_task_runs() {
    let ran = Arc::new(AtomicBool::new(false));
    let flag = ran.clone();
    runtime::spawn(async move { flag.store(true, Relaxed) });
    // With no sender, each is always ready.
    let mut receivers = Vec::from_iter((0..3000).map(|_| mpsc::channel::<()>(1).1));
    for _ in 0..130 {
        select_all(receivers.iter_mut().map(|receiver| receiver.recv().boxed())).await;
    }
    assert!(ran.load(Relaxed));
}

#[runtime::test]
async fn a_loop_over_thousands_of_ready_channels_yields() {
    receive_until_another_task_runs().await;
    // This one passes only the first of a poll's wakes on to the task.
    receive_until_another_task_runs().shared().await;
}

/// An executor that knows nothing of the runtime, for a future that never has to wait.
fn block_on(future: impl Future<Output = ()>) {
    let mut future = std::pin::pin!(future);
    while future.as_mut().now_or_never().is_none() {}
}

#[runtime::test]
async fn a_foreign_block_on_inside_a_task_finishes() {
    let mut receiver = mpsc::channel::<()>(1).1;
    let mut drain = || {
        block_on(async {
            for _ in 0..1000 {
                assert_eq!(receiver.recv().await, None);
            }
        });
    };
    drain();
    // Also in a poll that has already woken its own task.
    futures::join!(runtime::task::yield_now(), async { drain() });
}
