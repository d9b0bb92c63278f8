//! The cost of tasks and timers themselves.

use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use smol::future::poll_once;

use crate::contenders::{Contender, Executor, Runtime, Semaphore};
use crate::measure::{Metric, Sample, heap, time_each};
use crate::setup::Setup;

/// Spawns all the tasks, then joins them in order and adds up their results.
pub async fn fork_join<E: Executor, F>(tasks: u64, task: impl FnMut(u64) -> F) -> u64
where
    F: Future<Output = u64> + Send + 'static,
{
    let tasks: Vec<_> = (0..tasks).map(task).map(E::spawn).collect();
    let mut sum = 0;
    for task in tasks {
        sum += task.await;
    }
    sum
}

async fn spawn_batches<E: Executor>(setup: Setup) -> Sample {
    const BATCH: u64 = 1000;
    let batches = setup.scaled(100);
    let started = Instant::now();
    for _ in 0..batches {
        let sum = fork_join::<E, _>(BATCH, |id| async move { id }).await;
        assert_eq!(sum, BATCH * (BATCH - 1) / 2, "a task's result is wrong");
    }
    time_each(started.elapsed(), batches * BATCH)
}

pub fn spawn_from_task<E: Executor>(setup: Setup) -> Sample {
    E::run(setup, async { E::spawn(spawn_batches::<E>(setup)).await })
}

pub fn spawn_from_main<E: Executor>(setup: Setup) -> Sample {
    E::run(setup, spawn_batches::<E>(setup))
}

/// An operation is one leaf.
pub fn tree<E: Executor>(setup: Setup) -> Sample {
    const WIDTH: u64 = 10;

    #[expect(clippy::manual_async_fn, reason = "`Send` cannot be inferred through recursion")]
    fn leaves<E: Executor>(depth: u32) -> impl Future<Output = u64> + Send {
        async move {
            if depth == 0 {
                return 1;
            }
            let children: Vec<_> = (0..WIDTH).map(|_| E::spawn(leaves::<E>(depth - 1))).collect();
            let mut sum = 0;
            for child in children {
                sum += child.await;
            }
            sum
        }
    }

    let depth = setup.scaled(100_000).min(100_000).ilog(WIDTH);
    let trees = setup.scaled(1);
    E::run(setup, async {
        let started = Instant::now();
        for _ in 0..trees {
            assert_eq!(E::spawn(leaves::<E>(depth)).await, WIDTH.pow(depth), "a leaf is missing");
        }
        time_each(started.elapsed(), trees * WIDTH.pow(depth))
    })
}

/// Times `tasks` tasks that each do `operations` things, and return how many of them went right.
fn repeat<E: Executor, F>(setup: Setup, tasks: u64, operations: u64, task: fn(u64) -> F) -> Sample
where
    F: Future<Output = u64> + Send + 'static,
{
    let operations = setup.scaled(operations);
    E::run(setup, async {
        let started = Instant::now();
        let right = fork_join::<E, _>(tasks, |_| task(operations)).await;
        assert_eq!(right, tasks * operations, "a future was ready that should have been pending");
        time_each(started.elapsed(), right)
    })
}

pub fn yields<E: Executor>(setup: Setup) -> Sample {
    repeat::<E, _>(setup, 200, 5000, |yields| async move {
        let mut all = pin!(async {
            for _ in 0..yields {
                E::yield_now().await;
            }
        });
        let mut suspensions = 0;
        std::future::poll_fn(|cx| {
            let poll = all.as_mut().poll(cx);
            suspensions += u64::from(poll.is_pending());
            poll
        })
        .await;
        suspensions
    })
}

/// Each timer stays armed across a yield, as a timeout does around an operation that soon ends.
pub fn cancelled_timers<R: Runtime>(setup: Setup) -> Sample {
    repeat::<R, _>(setup, 64, 2000, |timers| async move {
        let mut armed = 0;
        for _ in 0..timers {
            let mut timer = pin!(R::sleep(Duration::from_secs(30)));
            armed += u64::from(poll_once(timer.as_mut()).await.is_none());
            R::yield_now().await;
        }
        armed
    })
}

/// Bytes asked of the allocator, for the task and for whatever the runtime and semaphore keep.
pub fn waiting_task_heap<C: Contender>(setup: Setup) -> Sample {
    struct Shared<S> {
        semaphore: S,
        arrived: AtomicU64,
    }

    let count = setup.scaled(50_000);
    let shared = Arc::new(Shared { semaphore: C::Semaphore::new(0), arrived: AtomicU64::new(0) });
    C::Executor::run(setup, async {
        let mut tasks = Vec::with_capacity(count as usize);
        heap::start_counting();
        tasks.extend((0..count).map(|_| {
            let shared = shared.clone();
            C::Executor::spawn(async move {
                shared.arrived.fetch_add(1, Relaxed);
                drop(shared.semaphore.acquire().await);
            })
        }));
        while shared.arrived.load(Relaxed) < count {
            std::thread::sleep(Duration::from_millis(1));
        }
        let growth = heap::stop_counting();
        assert_eq!(Arc::strong_count(&shared), tasks.len() + 1, "a task did not wait");

        shared.semaphore.add_permit();
        for task in tasks {
            task.await;
        }
        [(Metric::Memory, growth as f64 / count as f64)].into()
    })
}
