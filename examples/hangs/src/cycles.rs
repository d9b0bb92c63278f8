//! Tasks that wait for each other.

use std::sync::Arc;
use std::time::Duration;

use futures::stream::{self, FuturesUnordered, StreamExt};
use runtime::net::TcpListener;
use runtime::sync::{Barrier, Mutex, RwLock, Semaphore, mpsc, oneshot};
use runtime::task::{JoinSet, spawn_blocking};
use runtime::time::{interval, timeout};
use runtime::{Handle, select, spawn};

use crate::{HOUR, programs, work};

programs!(
    in_timeout,
    in_select,
    in_unordered,
    after_lost_select,
    polled_all_along,
    asked_again_each_tick,
    owned_guards,
    nested_read,
    through_join_set,
    through_blocking_job,
    block_on_in_full_pool,
    mutual_send,
    self_send,
    actor_calls_itself,
    guard_across_send,
    parent_keeps_permit,
    pool_twice,
    buffered_owns_permits,
    futurelock,
);

static CHECKING: Mutex<u32> = Mutex::new(100).named("checking");
static SAVINGS: Mutex<u32> = Mutex::new(100).named("savings");
static BOTH_HOLD_ONE: Barrier = Barrier::new(2);

/// Takes two locks, in opposite orders on the two sides unless it is `fixed`.
async fn transfer(saving: bool, fixed: bool) {
    let (first, second) =
        if saving || fixed { (&CHECKING, &SAVINGS) } else { (&SAVINGS, &CHECKING) };
    let _first = first.lock().await;
    if !fixed {
        BOTH_HOLD_ONE.wait().await;
    }
    let _second = second.lock().await; // culprit
}

/// Runs the two sides of a transfer as two tasks, each in the wrapping that `wrap` gives it.
async fn both_sides<F: Future<Output: Send> + Send + 'static>(wrap: impl Fn(bool) -> F) {
    for side in [spawn(wrap(true)), spawn(wrap(false))] {
        side.await.unwrap();
    }
}

async fn in_timeout(fixed: bool) {
    both_sides(|saving| timeout(HOUR, transfer(saving, fixed))).await;
}

async fn in_select(fixed: bool) {
    both_sides(|saving| async move {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        select! { () = transfer(saving, fixed) => {}, _ = listener.accept() => {} }
    })
    .await;
}

async fn in_unordered(fixed: bool) {
    both_sides(|saving| FuturesUnordered::from_iter([transfer(saving, fixed)]).count()).await;
}

/// The interval that lost still has the task's waker.
async fn after_lost_select(fixed: bool) {
    both_sides(|saving| async move {
        let mut ticks = interval(HOUR);
        ticks.tick().await;
        select! { () = work() => {}, _ = ticks.tick() => {} }
        transfer(saving, fixed).await;
    })
    .await;
}

async fn polled_all_along(fixed: bool) {
    both_sides(|saving| async move {
        let mut ticks = interval(Duration::from_millis(10));
        let mut transfer = std::pin::pin!(transfer(saving, fixed));
        loop {
            select! { () = &mut transfer => break, _ = ticks.tick() => {} }
        }
    })
    .await;
}

/// Each tick gives up the wait, and the next turn of the loop begins it again.
async fn asked_again_each_tick(fixed: bool) {
    let held = (!fixed).then_some(CHECKING.lock().await);
    let mut ticks = interval(Duration::from_millis(70));
    loop {
        select! {
            _ = CHECKING.lock() => break, // culprit
            _ = ticks.tick() => {}
        }
    }
    drop(held);
}

async fn owned_guards(fixed: bool) {
    let [left, right] = [0, 0].map(Mutex::new).map(Arc::new);
    both_sides(|turn| {
        let (first, second) = if turn || fixed {
            (left.clone(), right.clone())
        } else {
            (right.clone(), left.clone())
        };
        async move {
            let _first = first.lock_owned().await;
            if !fixed {
                BOTH_HOLD_ONE.wait().await;
            }
            let _second = second.lock_owned().await; // culprit
        }
    })
    .await;
}

/// A second read queues behind a writer, which waits for the first.
async fn nested_read(fixed: bool) {
    static ROUTES: RwLock<u32> = RwLock::new(0).named("routes");
    let outer = ROUTES.read().await;
    let writer = spawn(timeout(HOUR, async { *ROUTES.write().await += 1 }));
    while ROUTES.waiters() == 0 {
        work().await;
    }
    if !fixed {
        drop(ROUTES.read().await); // culprit
    }
    drop(outer);
    writer.await.unwrap().unwrap();
}

async fn through_join_set(fixed: bool) {
    let total = CHECKING.lock().await;
    let mut parts = JoinSet::new();
    for _ in 0..5 {
        parts.spawn(async { *CHECKING.lock().await += 1 });
    }
    if fixed {
        drop(total);
    }
    parts.join_all().await; // culprit
}

async fn through_blocking_job(fixed: bool) {
    let total = CHECKING.lock().await;
    let job = spawn_blocking(|| *CHECKING.blocking_lock() += 1); // culprit
    if fixed {
        drop(total);
    }
    job.await.unwrap();
}

/// Every thread of the pool waits for a job that needs a thread of the pool.
async fn block_on_in_full_pool(fixed: bool) {
    let outer = || {
        spawn_blocking(move || {
            Handle::current().block_on(async {
                BOTH_HOLD_ONE.wait().await;
                if !fixed {
                    spawn_blocking(|| ()).await.unwrap(); // culprit
                }
            });
        })
    };
    for job in [outer(), outer()] {
        job.await.unwrap();
    }
}

/// Two peers answer each message with two, until both channels are full.
async fn mutual_send(fixed: bool) {
    async fn peer(mut inbox: mpsc::Receiver<u32>, outbox: mpsc::Sender<u32>, fixed: bool) {
        while let Some(hops @ 1..) = inbox.recv().await {
            for _ in 0..2 {
                if fixed {
                    let _dropped_when_full = outbox.try_send(hops - 1);
                } else {
                    outbox.send(hops - 1).await.unwrap(); // culprit
                }
            }
        }
    }
    let ((to_left, left), (to_right, right)) = (mpsc::channel(2), mpsc::channel(2));
    to_left.send(100).await.unwrap();
    for peer in [spawn(peer(left, to_right, fixed)), spawn(peer(right, to_left, fixed))] {
        peer.await.unwrap();
    }
}

/// An event loop posts to its own queue, which a producer has filled.
async fn self_send(fixed: bool) {
    let (events, mut queue) = mpsc::channel(4);
    let own = events.clone();
    spawn(async move {
        for chunk in 1..=10 {
            events.send(chunk).await.unwrap();
        }
    });
    while let Some(event @ ..10) = queue.recv().await {
        if event == 1 {
            while own.capacity() > 0 {
                work().await;
            }
            if fixed {
                let _redraw_is_optional = own.try_send(0);
            } else {
                own.send(0).await.unwrap(); // culprit
            }
        }
    }
}

/// An actor uses its own client to answer a request.
async fn actor_calls_itself(fixed: bool) {
    type Client = mpsc::Sender<(u32, oneshot::Sender<u32>)>;
    async fn call(actor: &Client, key: u32) -> u32 {
        let (reply, answer) = oneshot::channel();
        actor.send((key, reply)).await.unwrap();
        answer.await.unwrap()
    }
    let (client, mut requests): (Client, _) = mpsc::channel(16);
    let own = client.clone();
    spawn(async move {
        while let Some((key, reply)) = requests.recv().await {
            let base = if key == 0 || fixed { 0 } else { call(&own, 0).await }; // culprit
            reply.send(base + key).unwrap();
        }
    });
    call(&client, 7).await;
}

/// The consumer needs the lock that the producer holds while it sends.
async fn guard_across_send(fixed: bool) {
    let (entries, mut log) = mpsc::channel(2);
    let consumer = spawn(async move {
        while let Some(amount) = log.recv().await {
            *CHECKING.lock().await += amount;
        }
    });
    let balance = (!fixed).then_some(CHECKING.lock().await);
    for amount in 0..10 {
        entries.send(amount).await.unwrap(); // culprit
    }
    drop((balance, entries));
    consumer.await.unwrap();
}

async fn parent_keeps_permit(fixed: bool) {
    let crawlers = Arc::new(Semaphore::new(1));
    let page = crawlers.clone().acquire_owned().await.unwrap();
    let link = spawn(async move { drop(crawlers.acquire_owned().await) }); // culprit
    if fixed {
        drop(page);
    }
    link.await.unwrap();
}

/// Every connection is in a transaction that asks the pool for a second one.
async fn pool_twice(fixed: bool) {
    let pool = Arc::new(Semaphore::new(2));
    let request = |_| {
        let pool = pool.clone();
        async move {
            let _transaction = pool.clone().acquire_owned().await.unwrap();
            BOTH_HOLD_ONE.wait().await;
            if !fixed {
                let _schema_query = pool.acquire_owned().await.unwrap(); // culprit
            }
        }
    };
    (0..20).map(request).collect::<JoinSet<_>>().join_all().await;
}

/// While the body of the loop runs, nothing polls the downloads that have the permits.
async fn buffered_owns_permits(fixed: bool) {
    let connections = Semaphore::new(2);
    let download = |_| async {
        let _connection = connections.acquire().await.unwrap();
        work().await;
    };
    let mut downloads = stream::iter(0..8).map(download).buffered(if fixed { 1 } else { 4 });
    while downloads.next().await.is_some() {
        let _upload = connections.acquire().await.unwrap(); // culprit
    }
}

/// A lock is handed to a queued future that its task has stopped polling.
async fn futurelock(fixed: bool) {
    async fn save() {
        *SAVINGS.lock().await += 1;
    }
    let compacting = SAVINGS.lock().await;
    let mut first = Box::pin(save());
    select! { () = &mut first => {}, () = work() => {} }
    drop(compacting);
    if fixed {
        drop(first);
    }
    timeout(HOUR, async {
        save().await; // culprit
    })
    .await
    .unwrap();
}
