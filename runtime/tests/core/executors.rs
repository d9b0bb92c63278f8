//! One stress test of the primitives, on each kind of executor.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use futures_lite::future::{poll_once, yield_now};
use runtime::sync::{Barrier, Condvar, Latch, Mutex, RwLock, Semaphore, mpmc};

use crate::support::*;

const PARTIES: usize = 6;
const ROUNDS: usize = 300;
const PERMITS: usize = 3;

type Job = Pin<Box<dyn Future<Output = ()> + Send>>;

struct Shared {
    count: Mutex<usize>,
    semaphore: Semaphore,
    admitted: AtomicUsize,
    /// A writer leaves the two equal.
    pair: RwLock<[usize; 2]>,
    turn: Mutex<usize>,
    turn_changed: Condvar,
    barrier: Barrier,
    leaders: AtomicUsize,
    channel: (mpmc::Sender<usize>, mpmc::Receiver<usize>),
    received: AtomicUsize,
    finished: Latch,
}

impl Shared {
    async fn party(&self, me: usize) {
        for round in 0..ROUNDS {
            let mut count = self.count.lock().await;
            let before = *count;
            yield_now().await;
            *count = before + 1;
            drop(count);

            // These give up their places in the queues, or what they were granted.
            drop(poll_once(self.semaphore.acquire_many(2)).await);
            drop(poll_once(self.pair.write()).await);

            let permit = self.semaphore.acquire().await.unwrap();
            assert!(self.admitted.fetch_add(1, Relaxed) < PERMITS);
            yield_now().await;
            self.admitted.fetch_sub(1, Relaxed);
            drop(permit);

            let mut pair = self.pair.write().await;
            pair[0] += 1;
            yield_now().await;
            pair[1] += 1;
            drop(pair);
            assert!(matches!(*self.pair.read().await, [left, right] if left == right));

            self.channel.0.send(round).await.unwrap();
            self.received.fetch_add(self.channel.1.recv().await.unwrap(), Relaxed);

            let turn = self.turn.lock().await;
            *self.turn_changed.wait_while(turn, |turn| *turn % PARTIES != me).await += 1;
            self.turn_changed.notify_all();
            self.leaders.fetch_add(self.barrier.wait().await.is_leader().into(), Relaxed);
        }
    }

    fn thread_party(&self, me: usize) {
        for round in 0..ROUNDS {
            *self.count.blocking_lock() += 1;

            let permit = self.semaphore.blocking_acquire().unwrap();
            assert!(self.admitted.fetch_add(1, Relaxed) < PERMITS);
            self.admitted.fetch_sub(1, Relaxed);
            drop(permit);

            self.pair.blocking_write().iter_mut().for_each(|half| *half += 1);

            self.channel.0.blocking_send(round).unwrap();
            self.received.fetch_add(self.channel.1.blocking_recv().unwrap(), Relaxed);

            let turn = self.turn.blocking_lock();
            *self.turn_changed.blocking_wait_while(turn, |turn| *turn % PARTIES != me) += 1;
            self.turn_changed.notify_all();
            self.leaders.fetch_add(self.barrier.blocking_wait().is_leader().into(), Relaxed);
        }
    }
}

/// Runs `threads` of the parties on plain threads, and gives the rest to `spawn`.
fn stress(threads: usize, spawn: impl Fn(Job)) {
    let shared = Arc::new(Shared {
        count: Mutex::new(0),
        semaphore: Semaphore::new(PERMITS),
        admitted: AtomicUsize::new(0),
        pair: RwLock::new([0; 2]),
        turn: Mutex::new(0),
        turn_changed: Condvar::new(),
        barrier: Barrier::new(PARTIES),
        leaders: AtomicUsize::new(0),
        channel: mpmc::channel(2),
        received: AtomicUsize::new(0),
        finished: Latch::new(PARTIES - threads),
    });
    for me in threads..PARTIES {
        let shared = shared.clone();
        spawn(Box::pin(async move {
            shared.party(me).await;
            shared.finished.count_down();
        }));
    }
    thread::scope(|scope| {
        let shared = &shared;
        (0..threads).for_each(|me| _ = scope.spawn(move || shared.thread_party(me)));
    });
    shared.finished.blocking_wait();
    assert_eq!(*shared.count.blocking_lock(), PARTIES * ROUNDS);
    assert_eq!(*shared.pair.blocking_read(), [PARTIES * ROUNDS; 2]);
    assert_eq!(shared.semaphore.available_permits(), PERMITS);
    assert_eq!(shared.leaders.load(Relaxed), ROUNDS);
    assert_eq!(shared.received.load(Relaxed), PARTIES * (0..ROUNDS).sum::<usize>());
}

fn on_this_runtime(threads: usize) {
    each_runtime(move |runtime| {
        let job = runtime.spawn_blocking(move || stress(threads, |job| drop(runtime::spawn(job))));
        runtime.block_on(job).unwrap();
    });
}

#[test]
fn the_primitives_work_on_this_runtime() {
    on_this_runtime(0);
}

#[test]
fn the_primitives_work_between_threads_and_tasks() {
    on_this_runtime(PARTIES / 2);
}

#[test]
fn the_primitives_work_on_tokio() {
    guarded(|| {
        let tokio = tokio::runtime::Builder::new_multi_thread().worker_threads(2).build().unwrap();
        stress(0, |job| drop(tokio.spawn(job)));
    });
}

#[test]
fn the_primitives_work_on_smol() {
    guarded(|| {
        let (executor, stop) = (smol::Executor::new(), Latch::new(1));
        thread::scope(|scope| {
            (0..2).for_each(|_| {
                _ = scope.spawn(|| futures_lite::future::block_on(executor.run(stop.wait())))
            });
            stress(0, |job| executor.spawn(job).detach());
            stop.count_down();
        });
    });
}
