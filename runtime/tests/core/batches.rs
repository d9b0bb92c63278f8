//! Work in progress goes on while a large batch of new tasks starts.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex, mpsc};

use runtime::sync::{self, oneshot};
use runtime::task::{JoinSet, yield_now};
use runtime::{Runtime, spawn};

use crate::support::*;

const BATCH: usize = 5000;

/// Runs the tasks on one worker, which starts none until it has them all.
fn run_batch<F>(runtime: &Runtime, is_from_outside: bool, tasks: Vec<F>)
where
    F: Future<Output = ()> + Send + 'static,
{
    if is_from_outside {
        let (release, released) = mpsc::channel::<()>();
        let (_entered, _blocker) = (runtime.enter(), runtime.spawn(async move { released.recv() }));
        let tasks = JoinSet::from_iter(tasks);
        drop(release);
        runtime.block_on(tasks.join_all());
    } else {
        runtime
            .block_on(runtime.spawn(async { JoinSet::from_iter(tasks).join_all().await }))
            .unwrap();
    }
}

#[test]
fn few_exchanges_of_a_batch_are_open_at_once() {
    for is_from_outside in [false, true] {
        guarded(move || {
            let (runtime, counts) = (multi(1), Arc::new([0, 0].map(AtomicUsize::new)));
            // A server, which answers each request in a new task.
            let (connect, mut listener) = sync::mpsc::unbounded_channel::<oneshot::Sender<()>>();
            runtime.spawn(async move {
                while let Some(client) = listener.recv().await {
                    spawn(async { client.send(()) });
                }
            });
            let exchange = |_| {
                let (connect, counts) = (connect.clone(), counts.clone());
                async move {
                    let [open, most] = &*counts;
                    most.fetch_max(open.fetch_add(1, SeqCst) + 1, SeqCst);
                    let (client, reply) = oneshot::channel();
                    connect.send(client).unwrap();
                    reply.await.unwrap();
                    yield_now().await;
                    open.fetch_sub(1, SeqCst);
                }
            };
            run_batch(&runtime, is_from_outside, (0..BATCH).map(exchange).collect());
            let most = counts[1].load(SeqCst);
            assert!(most < BATCH / 10, "{most} were open at once");
        });
    }
}

#[test]
fn the_tasks_of_a_batch_start_in_order() {
    for is_from_outside in [false, true] {
        guarded(move || {
            let log = Arc::new(Mutex::new(Vec::new()));
            let task = |number| {
                let log = log.clone();
                async move {
                    log.lock().unwrap().push(number);
                    yield_now().await;
                }
            };
            run_batch(&multi(1), is_from_outside, (0..BATCH).map(task).collect());
            assert!(log.lock().unwrap().iter().copied().eq(0..BATCH));
        });
    }
}

#[test]
fn a_batch_is_not_starved_by_work_that_never_ends() {
    guarded(|| {
        let (runtime, yields) = (multi(1), Counter::new());
        let counter = yields.clone();
        let batch = async move {
            spawn(async move {
                loop {
                    counter.add();
                    yield_now().await;
                }
            });
            JoinSet::from_iter((0..BATCH).map(|_| async {})).join_all().await;
            yields.get()
        };
        let yields = runtime.block_on(runtime.spawn(batch)).unwrap();
        assert!((BATCH / 100..BATCH / 10).contains(&yields), "{yields} yields");
    });
}
