//! What is allocated, and that it all comes back.

use std::future::pending;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use runtime::sync::{Barrier, Latch, Mutex, Notify, RwLock, Semaphore, mpsc};
use runtime::task::{spawn_blocking, yield_now};
use runtime::time::{Duration, sleep, timeout};
use runtime::{Builder, join, spawn};

use crate::allocator::{ALLOCATIONS, LIVE_BYTES};
use crate::system::Holdings;
use crate::{alone, builders, eventually};

const HOUR: Duration = Duration::from_secs(3600);

/// Checks that a task makes `expected` allocations in each `step`, once queues have their room.
fn assert_allocates<F: Future<Output = ()> + Send + 'static>(expected: usize, step: fn() -> F) {
    const STEPS: usize = 200;
    // With one worker, the warm-up reaches every queue that the measurement does.
    for builder in
        [&mut Builder::new_current_thread(), Builder::new_multi_thread().worker_threads(1)]
    {
        let runtime = builder.diagnostics(false).build().unwrap();
        let task = runtime.spawn(async move {
            let count = async || {
                let before = ALLOCATIONS.load(Relaxed);
                for _ in 0..STEPS {
                    step().await;
                }
                ALLOCATIONS.load(Relaxed) - before
            };
            // The best of a few, since the other threads may still be starting.
            let mut fewest = count().await;
            for _ in 0..5 {
                fewest = fewest.min(count().await);
            }
            fewest
        });
        assert_eq!(runtime.block_on(task).unwrap(), expected * STEPS);
    }
}

#[test]
fn a_spawn_allocates_once() {
    alone(|| {
        assert_allocates(1, || async { spawn(async {}).await.unwrap() });
        assert_allocates(1, || async { spawn(sleep(Duration::from_micros(1))).await.unwrap() });
    });
}

/// Makes `second` wait until `first`'s output has been dropped.
async fn contend(first: impl Future, second: impl Future) {
    let held = first.await;
    join!(biased; second, async { drop((yield_now().await, held)) });
}

#[test]
fn waiting_allocates_nothing() {
    alone(|| {
        assert_allocates(0, || async {
            let (mutex, rwlock, semaphore) = (Mutex::new(()), RwLock::new(()), Semaphore::new(1));
            contend(mutex.lock(), mutex.lock()).await;
            contend(rwlock.read(), rwlock.write()).await;
            contend(semaphore.acquire(), semaphore.acquire()).await;
            let (barrier, notify) = (Barrier::new(2), Notify::new());
            join!(barrier.wait(), barrier.wait());
            join!(biased; notify.notified(), async { notify.notify_one() });
            timeout(HOUR, sleep(Duration::from_micros(1))).await.unwrap();
        });
    });
}

struct CountsDrops(&'static AtomicUsize);

impl Drop for CountsDrops {
    fn drop(&mut self) {
        self.0.fetch_add(1, Relaxed);
    }
}

#[test]
fn a_thousand_runtimes_give_back_their_threads_descriptors_and_heap() {
    static DROPS: AtomicUsize = AtomicUsize::new(0);

    async fn counted(future: impl Future, _counted: CountsDrops) {
        future.await;
    }

    fn cycle(round: usize) {
        let builder = &mut builders()[round % 2];
        let runtime = builder.diagnostics(round % 4 < 2).build().unwrap();
        let (keep_open, mut inbox) = mpsc::channel::<()>(1);
        runtime.block_on(async {
            let listener = runtime::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
            spawn(counted(async move { listener.accept().await.is_ok() }, CountsDrops(&DROPS)));
            spawn(counted(sleep(HOUR), CountsDrops(&DROPS)));
            spawn(counted(async move { inbox.recv().await }, CountsDrops(&DROPS)));
            spawn_blocking(|| ()).await.unwrap();
            spawn(counted(pending::<()>(), CountsDrops(&DROPS)));
        });
        drop((runtime, keep_open));
    }

    alone(|| {
        let before = Holdings::now();
        let cycle = |round| {
            cycle(round);
            assert_eq!(Holdings::now(), before);
        };
        // Diagnostics keep a page of records for each thread that has had a wait at the same time,
        // which depends on luck. A crowd of waits leaves more pages than any cycle needs.
        builders()[0].diagnostics(true).build().unwrap().block_on(async {
            let closed = Semaphore::new(0);
            let mut waits = Vec::from_iter((0..512).map(|_| Box::pin(closed.acquire())));
            for wait in &mut waits {
                assert!(futures_lite::future::poll_once(wait).await.is_none());
            }
        });
        // The first few fill what else the process keeps for good.
        (0..20).for_each(cycle);
        let heap = LIVE_BYTES.load(Relaxed);
        (20..1020).for_each(cycle);
        assert_eq!(DROPS.load(Relaxed), 4 * 1020);
        // Under a byte for each runtime.
        assert!(LIVE_BYTES.load(Relaxed) < heap + 1000, "{heap} grew to {LIVE_BYTES:?}");
    });
}

#[test]
fn a_million_tasks_wait_at_once_and_all_finish() {
    const TASKS: usize = 1_000_000;
    alone(|| {
        let runtime = builders()[1].diagnostics(false).build().unwrap();
        let shared = Arc::new((Semaphore::new(0), Latch::new(TASKS)));
        let (gate, finished) = &*shared;
        let before = LIVE_BYTES.load(Relaxed);
        for _ in 0..TASKS {
            let shared = shared.clone();
            runtime.spawn(async move {
                shared.0.acquire().await.unwrap().forget();
                shared.1.count_down();
            });
        }
        while gate.waiters() < TASKS {
            std::thread::sleep(Duration::from_millis(100));
        }
        let each = (LIVE_BYTES.load(Relaxed) - before) / TASKS;
        println!("{each} bytes for each waiting task");
        assert!(each <= 384);
        gate.add_permits(TASKS);
        finished.blocking_wait();
        eventually("the memory is back", || LIVE_BYTES.load(Relaxed) < before + (1 << 20));
    });
}

#[test]
fn diagnostics_give_back_what_they_took_for_a_burst() {
    const TASKS: usize = 50_000;
    alone(|| {
        let runtime = builders()[1].diagnostics(true).patience(HOUR).build().unwrap();
        let waiting = Arc::new(Latch::new(TASKS));
        let before = LIVE_BYTES.load(Relaxed);
        let start = |_| {
            let ((sender, mut receiver), waiting) = (mpsc::channel::<()>(1), waiting.clone());
            runtime.spawn(async move {
                let lock = Mutex::new(());
                let _held = lock.lock().await;
                join!(biased; receiver.recv(), async { waiting.count_down() });
            });
            sender
        };
        let mut senders: Vec<_> = (0..TASKS).map(start).collect();
        waiting.blocking_wait();
        // In this order, the last few records to end are on every page of the table.
        fastrand::Rng::with_seed(0).shuffle(&mut senders);
        drop(senders);
        // Each of the three threads may keep half a megabyte of a table that took six.
        eventually("the memory is back", || LIVE_BYTES.load(Relaxed) < before + 1_800_000);
    });
}

/// Checks that `burst` leaves little more allocated than there was before it.
fn assert_gives_memory_back<F: Future<Output: Send> + Send + 'static>(burst: fn() -> F) {
    for mut builder in builders() {
        let runtime = builder.diagnostics(false).build().unwrap();
        let before = LIVE_BYTES.load(Relaxed);
        let _kept = runtime.block_on(runtime.spawn(burst())).unwrap();
        eventually("the memory is back", || LIVE_BYTES.load(Relaxed) < before + 400_000);
    }
}

#[test]
fn cancelled_timers_give_their_memory_back_though_the_last_is_still_set() {
    alone(|| {
        assert_gives_memory_back(|| async {
            let mut timers = Vec::from_iter((0..100_000).map(|_| Box::pin(sleep(HOUR))));
            for timer in &mut timers {
                assert!(futures::poll!(timer).is_pending());
            }
            timers.pop()
        });
    });
}

#[test]
fn run_queues_give_their_memory_back() {
    alone(|| {
        assert_gives_memory_back(|| async {
            for task in Vec::from_iter((0..200_000).map(|_| spawn(async {}))) {
                task.await.unwrap();
            }
        });
    });
}
