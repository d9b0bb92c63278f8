//! Programs in which something has stopped, with no cycle to blame.

use std::future::poll_fn;
use std::io::Read;
use std::pin::pin;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::Poll;
use std::time::Duration;

use runtime::sync::{Mutex, Notify, mpsc, oneshot};
use runtime::task::{JoinSet, spawn_blocking, yield_now};
use runtime::{join, select, spawn};

use crate::{programs, work};

programs!(
    blocking_guard_across_await,
    every_worker_blocked,
    foreign_block_on,
    never_yields,
    waker_not_kept,
    future_made_at_each_poll,
    receiver_stopped,
    lock_kept,
    queued_writers,
    pool_full,
    shutdown_waits,
);

/// One branch of a join keeps a blocking lock's guard across an await, and the other writes.
async fn blocking_guard_across_await(fixed: bool) {
    let routes = std::sync::RwLock::new(80);
    let forward = async {
        let _table = (!fixed).then(|| routes.read().unwrap());
        work().await;
    };
    let discover = async {
        *routes.write().unwrap() = 443; // culprit
    };
    join!(biased; forward, discover);
}

async fn every_worker_blocked(fixed: bool) {
    static CACHE: std::sync::Mutex<u32> = std::sync::Mutex::new(0);
    let _refreshing = (!fixed).then(|| CACHE.lock().unwrap());
    let request = |_| async {
        *CACHE.lock().unwrap() += 1; // culprit
    };
    (0..10).map(request).collect::<JoinSet<_>>().join_all().await;
}

/// A synchronous wrapper waits for an answer that only the code after it can give.
async fn foreign_block_on(fixed: bool) {
    let task = spawn(async move {
        let (ask, answer) = oneshot::channel();
        let answer = async { answer.await.unwrap() };
        if fixed {
            join!(answer, async { ask.send(()).unwrap() });
        } else {
            futures_lite::future::block_on(answer); // culprit
            ask.send(()).unwrap();
        }
    });
    task.await.unwrap();
}

async fn never_yields(fixed: bool) {
    static READY: AtomicBool = AtomicBool::new(false);
    let wait = async {
        while fixed && !READY.load(Ordering::Relaxed) {
            yield_now().await;
        }
        #[expect(clippy::missing_spin_loop, reason = "no hint would mend it")]
        while !READY.load(Ordering::Relaxed) {} // culprit
    };
    join!(biased; wait, async { READY.store(true, Ordering::Relaxed) });
}

/// A hand-written poll returns `Pending` without keeping the waker.
async fn waker_not_kept(fixed: bool) {
    let (emit, mut events) = mpsc::unbounded_channel();
    let (polled, was_polled) = oneshot::channel();
    let listener = spawn(async move {
        let next = poll_fn(|cx| match events.try_recv() {
            Ok(event) => Poll::Ready(Some(event)),
            Err(_) if fixed => events.poll_recv(cx),
            Err(_) => Poll::Pending,
        });
        polled.send(()).unwrap();
        next.await // culprit
    });
    was_polled.await.unwrap();
    crate::long_work().await;
    emit.send("message").unwrap();
    println!("sent");
    listener.await.unwrap();
}

/// The future that kept the waker is dropped at the end of each poll.
async fn future_made_at_each_poll(fixed: bool) {
    static CHANGED: Notify = Notify::new();
    let listener = spawn(async move {
        if fixed {
            CHANGED.notified().await;
        } else {
            poll_fn(|cx| pin!(CHANGED.notified()).poll(cx)).await; // culprit
        }
    });
    crate::long_work().await;
    CHANGED.notify_one();
    listener.await.unwrap();
}

/// The consumer waits for something else, and the channel fills.
async fn receiver_stopped(fixed: bool) {
    static RESUMED: Notify = Notify::new();
    let (lines, mut input) = mpsc::channel(4);
    spawn(async move {
        while let Some(line) = input.recv().await {
            if line == 3 && !fixed {
                RESUMED.notified().await; // culprit
            }
        }
    });
    for line in 0..100 {
        lines.send(line).await.unwrap();
    }
}

/// `writers` tasks want a lock whose holder waits for a reply that never comes.
async fn kept_from(writers: usize, fixed: bool) {
    static JOURNAL: Mutex<usize> = Mutex::new(0).named("journal");
    let ((reply, answer), (locked, is_locked)) = (oneshot::channel(), oneshot::channel());
    spawn(async move {
        let _flushing = JOURNAL.lock().await;
        locked.send(()).unwrap();
        answer.await.unwrap(); // culprit
    });
    is_locked.await.unwrap();
    let write = |_| async { *JOURNAL.lock().await += 1 };
    let writers: JoinSet<_> = (0..writers).map(write).collect();
    if fixed {
        reply.send(()).unwrap();
    }
    writers.join_all().await;
}

async fn lock_kept(fixed: bool) {
    kept_from(1, fixed).await;
}

async fn queued_writers(fixed: bool) {
    kept_from(5000, fixed).await;
}

async fn pool_full(fixed: bool) {
    let wait = Duration::from_millis(if fixed { 10 } else { u64::MAX });
    for _ in 0..2 {
        spawn_blocking(move || std::thread::sleep(wait)); // culprit
    }
    spawn_blocking(|| ()).await.unwrap();
}

/// `main` has returned, but the runtime waits for a blocking read of the terminal (here a pipe).
async fn shutdown_waits(fixed: bool) {
    let (mut terminal, keyboard) = std::io::pipe().unwrap();
    let line = spawn_blocking(move || terminal.read(&mut [0; 80])); // culprit
    select! { _ = line => {}, () = work() => {} }
    if !fixed {
        std::mem::forget(keyboard);
    }
}
