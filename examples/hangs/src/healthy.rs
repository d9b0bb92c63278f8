//! Programs that wait for a long time and are not to be warned of. They have no faulty form.

use std::sync::Arc;
use std::time::Duration;

use futures::stream::{self, StreamExt};
use runtime::net::TcpListener;
use runtime::sync::{Mutex, Notify, Semaphore, mpsc, oneshot};
use runtime::task::{JoinSet, block_in_place, spawn_blocking};
use runtime::time::sleep;
use runtime::{select, spawn};

use crate::{long_work, programs};

programs!(
    idle_server,
    queues_that_move,
    accept_loop_at_its_limit,
    permits_sent_to_workers,
    branches_take_turns,
    ready_then_waits_for_stop,
    handle_left_after_select,
    long_blocking_job,
    blocks_in_place,
    opposite_orders_in_turn,
);

/// Idle receivers and listeners, a lock held for ever that nobody wants, and a task that awaits it all.
async fn idle_server(_: bool) {
    let server = spawn(async {
        let (instance, (_commands, mut inbox)) = (Mutex::new(()), mpsc::channel::<()>(1));
        let _only_one = instance.lock().await;
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        select! { _ = listener.accept() => {}, _ = inbox.recv() => {} }
    });
    select! { _ = server => {}, () = long_work() => {} }
}

/// Each task waits for longer than the patience, at a lock, a channel or the pool.
async fn queues_that_move(_: bool) {
    static LEDGER: Mutex<()> = Mutex::new(());
    const TURN: Duration = Duration::from_millis(5);
    let (mut tasks, (entries, mut log)) = (JoinSet::new(), mpsc::channel(1));
    for _ in 0..400 {
        let entries = entries.clone();
        tasks.spawn(async move { entries.send(()).await.unwrap() });
        tasks.spawn(async { drop((LEDGER.lock().await, sleep(TURN).await)) });
        tasks.spawn_blocking(|| std::thread::sleep(2 * TURN));
    }
    drop(entries);
    while log.recv().await.is_some() {
        sleep(TURN).await;
    }
    tasks.join_all().await;
}

/// By the records, the loop holds every permit and waits for another.
async fn accept_loop_at_its_limit(_: bool) {
    let connections = Arc::new(Semaphore::new(3));
    for _ in 0..4 {
        let permit = connections.clone().acquire_owned().await.unwrap();
        sleep(Duration::from_millis(1)).await;
        spawn(async move { drop((long_work().await, permit)) });
    }
}

async fn permits_sent_to_workers(_: bool) {
    let (slots, (jobs, mut queue)) = (Arc::new(Semaphore::new(2)), mpsc::unbounded_channel());
    spawn(async move {
        while let Some(_permit) = queue.recv().await {
            long_work().await;
        }
    });
    for _ in 0..3 {
        jobs.send(slots.clone().acquire_owned().await.unwrap()).unwrap();
    }
}

/// One task has every permit and wants more, but the branches that have them are at work.
async fn branches_take_turns(_: bool) {
    let connections = Semaphore::new(2);
    let download = |slow: bool| {
        let connections = &connections;
        async move {
            let _connection = connections.acquire().await.unwrap();
            if slow { long_work().await } else { crate::work().await }
        }
    };
    let downloads = || [true, true, false, false].map(download);
    futures::future::join_all(downloads()).await;
    stream::iter(downloads()).buffer_unordered(3).count().await;
}

/// A send and then a wait on a oneshot, which look like a request to a task that awaits the sender.
async fn ready_then_waits_for_stop(_: bool) {
    let ((ready, mut is_ready), (stop, stopped)) = (mpsc::channel(1), oneshot::channel());
    let server = spawn(async move {
        ready.send(()).await.unwrap();
        stopped.await.unwrap()
    });
    spawn(async move {
        long_work().await;
        stop.send(())
    });
    is_ready.recv().await;
    server.await.unwrap();
}

/// The parent once waited for its child, and is now doing something else with the permit.
async fn handle_left_after_select(_: bool) {
    static UPLOADS: Semaphore = Semaphore::new(1);
    let permit = UPLOADS.acquire().await;
    let mut child = spawn(async { drop(UPLOADS.acquire().await) });
    select! { _ = &mut child => {}, () = crate::work() => {} }
    long_work().await;
    drop(permit);
    child.await.unwrap();
}

async fn long_blocking_job(_: bool) {
    static DONE: Notify = Notify::new();
    spawn(async { DONE.notified().await });
    spawn_blocking(|| std::thread::sleep(Duration::from_secs(2))).await.unwrap();
}

async fn blocks_in_place(_: bool) {
    spawn(async { block_in_place(|| std::thread::sleep(Duration::from_secs(2))) }).await.unwrap();
}

/// It cannot deadlock as it is run, so only `TURNSTILE_LOCK_ORDER=1` has anything to say.
async fn opposite_orders_in_turn(_: bool) {
    let (left, right) = (Mutex::new(()), Mutex::new(()));
    drop((left.lock().await, right.lock().await));
    drop((right.lock().await, left.lock().await));
}
