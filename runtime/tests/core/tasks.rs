//! Spawning, joining, aborting and ids.

use std::collections::HashSet;
use std::future::{pending, poll_fn};
use std::hint::black_box;
use std::pin::Pin;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, mpsc};
use std::task::{Poll, Waker};
use std::{io, thread};

use runtime::spawn;
use runtime::sync::oneshot;
use runtime::task::{self, AbortHandle, JoinSet, yield_now};

use crate::support::*;

#[test]
fn thousands_of_tasks_spawned_by_a_task_each_give_their_output() {
    on_each(|| async {
        let parent = spawn(async {
            let children = Vec::from_iter((0..3000).map(|n| spawn(async move { n })));
            for (n, child) in children.into_iter().enumerate() {
                assert_eq!(child.await.unwrap(), n);
            }
        });
        parent.await.unwrap();
    });
}

#[test]
fn a_detached_task_runs_on_and_its_output_is_dropped() {
    on_each(|| async {
        let (drops, (go, wait)) = (Counter::new(), oneshot::channel());
        let output = drops.token();
        let task = spawn(async move { wait.await.map(|()| output) });
        let _keeps_it_allocated = task.abort_handle();
        drop(task);
        go.send(()).unwrap();
        drops.reaches(1).await;
    });
}

#[test]
fn dropping_the_handle_of_a_finished_task_drops_its_output() {
    on_each(|| async {
        let drops = Counter::new();
        let task = spawn(std::future::ready(drops.token()));
        let _keeps_it_allocated = task.abort_handle();
        while !task.is_finished() {
            yield_now().await;
        }
        assert_eq!(drops.get(), 0);
        drop(task);
        assert_eq!(drops.get(), 1);
    });
}

#[test]
fn a_panic_reaches_the_joiner_and_spares_the_worker() {
    on_each(|| async {
        let task = spawn(async { panic!("out of {}", black_box("tea")) });
        let id = task.id();
        let error = task.await.unwrap_err();
        assert!(error.is_panic() && !error.is_cancelled() && !error.is_deadlock());
        assert_eq!(error.id(), id);
        assert_eq!(error.to_string(), format!("task {id} panicked: out of tea"));
        assert_eq!(*error.into_panic().downcast::<String>().unwrap(), "out of tea");
        assert_eq!(spawn(async { 7 }).await.unwrap(), 7);
    });
}

#[test]
fn an_abort_drops_the_future_before_the_joiner_hears_of_it() {
    on_each(|| async {
        let drops = Counter::new();
        let task = spawn_holding(drops.token()).await;
        let handle = task.abort_handle();
        assert!(!handle.is_finished());
        thread::scope(|scope| _ = scope.spawn(|| handle.clone().abort()));
        let error = task.await.unwrap_err();
        assert_eq!(drops.get(), 1);
        assert!(error.is_cancelled() && !error.is_panic() && handle.is_finished());
        assert_eq!(
            io::Error::from(error.try_into_panic().unwrap_err()).kind(),
            io::ErrorKind::Other
        );
    });
}

#[runtime::test]
async fn a_task_aborted_before_it_starts_is_never_polled() {
    let task = spawn(async { unreachable!() });
    task.abort();
    assert!(task.await.unwrap_err().is_cancelled());
}

#[test]
fn an_abort_after_the_end_leaves_the_output() {
    on_each(|| async {
        let task = spawn(async { 7 });
        while !task.is_finished() {
            yield_now().await;
        }
        task.abort();
        assert_eq!(task.await.unwrap(), 7);
    });
}

#[test]
fn a_task_that_aborts_itself_stops_at_its_next_wait() {
    on_each(|| async {
        for yields in [false, true] {
            let (send, own_handle) = oneshot::channel::<AbortHandle>();
            let task = spawn(async move {
                own_handle.await.unwrap().abort();
                if yields { yield_now().await } else { pending().await }
            });
            send.send(task.abort_handle()).unwrap();
            assert!(task.await.unwrap_err().is_cancelled());
        }
    });
}

#[runtime::test]
async fn a_join_handle_wakes_only_its_newest_waker() {
    let (old, new, (go, wait)) = (Counter::new(), Counter::new(), oneshot::channel());
    let mut task = spawn(wait);
    assert!(poll_with(Pin::new(&mut task), &old.clone().into()).is_pending());
    assert!(poll_with(Pin::new(&mut task), &new.clone().into()).is_pending());
    go.send(7).unwrap();
    yield_now().await;
    assert_eq!((old.get(), new.get()), (0, 1));
    assert_eq!(task.await.unwrap(), Ok(7));
}

#[test]
fn a_task_knows_its_id_while_it_runs_and_while_it_is_dropped() {
    on_each(|| async {
        assert_eq!(task::try_id(), None);
        for task in [spawn(async { task::id() }), task::spawn_blocking(task::id)] {
            assert_eq!(task.id(), task.abort_handle().id());
            assert_eq!(task.id(), task.await.unwrap());
        }
        let (send, id) = oneshot::channel();
        let task = spawn_holding(on_drop(|| _ = send.send(task::try_id()))).await;
        task.abort();
        assert_eq!(id.await.unwrap(), Some(task.id()));
    });
}

#[test]
fn ids_are_unique_across_threads_and_runtimes() {
    let ids = || {
        let runtime = single();
        Vec::from_iter((0..1500).map(|_| runtime.spawn(async {}).id()))
    };
    let threads = [thread::spawn(ids), thread::spawn(ids)];
    let all: HashSet<_> = threads.into_iter().flat_map(|thread| thread.join().unwrap()).collect();
    assert_eq!(all.len(), 3000);
}

#[runtime::test]
async fn named_tasks_run_like_any_other() {
    let task = task::Builder::new().name("async").spawn(async { 3 }).unwrap();
    let job = task::Builder::new().name("blocking").spawn_blocking(|| 4).unwrap();
    assert_eq!(task.await.unwrap() + job.await.unwrap(), 7);
}

#[test]
fn yielding_tasks_take_turns() {
    // On one thread the last to yield goes first, as on tokio.
    for (runtime, order) in [(single(), "abccbaabc"), (multi(1), "abcabcabc")] {
        let log = Arc::new(Mutex::new(String::new()));
        let player = |name| {
            let log = log.clone();
            async move {
                for _ in 0..3 {
                    log.lock().unwrap().push(name);
                    yield_now().await;
                }
            }
        };
        let players = ['a', 'b', 'c'].map(player);
        runtime
            .block_on(runtime.spawn(async { JoinSet::from_iter(players).join_all().await }))
            .unwrap();
        assert_eq!(*log.lock().unwrap(), order);
    }
}

#[test]
fn wakes_of_a_task_that_is_already_queued_are_not_lost() {
    const WAKES: usize = 20_000;
    on_each(|| async {
        let count = Arc::new(AtomicUsize::new(0));
        let task = spawn(async move {
            let threads = [own_waker().await, own_waker().await].map(|waker| {
                let count = count.clone();
                thread::spawn(move || {
                    for _ in 0..WAKES {
                        count.fetch_add(1, Relaxed);
                        waker.wake_by_ref();
                    }
                })
            });
            let done = || count.load(Relaxed) == 2 * WAKES;
            poll_fn(|_| if done() { Poll::Ready(()) } else { Poll::Pending }).await;
            threads
        });
        task.await.unwrap().into_iter().for_each(|thread| thread.join().unwrap());
    });
}

#[test]
fn more_wakers_than_a_poll_counts_locally_keep_the_task_alive() {
    on_each(|| async {
        let (export, exported) = mpsc::channel::<Vec<Waker>>();
        let task = spawn(async move {
            let mut wakers = vec![own_waker().await; 150_000];
            // While they are still uncounted, so that the shared count goes below zero.
            let early = wakers.split_off(30_000);
            thread::spawn(|| drop(early)).join().unwrap();
            export.send(wakers).unwrap();
        });
        task.await.unwrap();
        for waker in exported.recv().unwrap() {
            assert!(waker.will_wake(&waker.clone()));
            waker.wake();
        }
    });
}

#[test]
fn a_huge_future_does_not_overflow_the_stack() {
    /// Two of this size fit on a thread's stack, and three do not. On Windows a debug build copies
    /// each argument once more.
    const SIZE: usize = if cfg!(windows) { 350_000 } else { 700_000 };

    struct Huge([u8; SIZE]);

    impl Future for Huge {
        type Output = u8;

        fn poll(self: Pin<&mut Self>, _: &mut std::task::Context<'_>) -> Poll<u8> {
            Poll::Ready(black_box(&self.0)[12_345])
        }
    }

    /// Made in one frame, which is all that the runtime's copies are measured against.
    const HUGE: Huge = Huge([7; _]);

    fn in_set(spawn: fn(&mut JoinSet<u8>) -> task::AbortHandle) -> u8 {
        let (runtime, mut set) = (runtime::LocalRuntime::new().unwrap(), JoinSet::new());
        runtime.block_on(async { (spawn(&mut set), set.join_all().await).1[0] })
    }

    fn joined(spawn: fn() -> task::JoinHandle<u8>) -> u8 {
        runtime::LocalRuntime::new().unwrap().block_on(async { spawn().await.unwrap() })
    }

    #[runtime::main(flavor = "current_thread")]
    async fn under_the_attribute() -> u8 {
        let bytes = [7; SIZE];
        yield_now().await;
        black_box(&bytes)[12_345]
    }

    let ways: [fn() -> u8; _] = [
        || joined(|| spawn(HUGE)),
        || joined(|| task::spawn_local(HUGE)),
        || joined(|| runtime::Handle::current().spawn(HUGE)),
        || joined(|| task::Builder::new().spawn(HUGE).unwrap()),
        || in_set(|set| set.spawn(HUGE)),
        || in_set(|set| set.spawn_local(HUGE)),
        || runtime::block_on(HUGE),
        || single().block_on(HUGE),
        || multi(1).handle().block_on(HUGE),
        || runtime::LocalRuntime::new().unwrap().block_on(HUGE),
        || task::LocalSet::new().block_on(&single(), HUGE),
        || {
            let runtime = multi(1);
            runtime.block_on(runtime.spawn(HUGE)).unwrap()
        },
        under_the_attribute,
    ];
    for (index, way) in ways.into_iter().enumerate() {
        let thread = std::thread::Builder::new().name(format!("way {index}"));
        let thread = thread.stack_size(2 << 20).spawn(way);
        assert_eq!(thread.unwrap().join().unwrap(), 7);
    }
}

#[runtime::test]
async fn an_over_aligned_future_is_aligned() {
    #[repr(align(256))]
    struct Aligned(u8);

    for _ in 0..8 {
        let task = spawn(async {
            let value = Aligned(0);
            yield_now().await;
            black_box(&raw const value.0).addr()
        });
        assert_eq!(task.await.unwrap() % 256, 0);
    }
}

#[test]
fn an_output_that_nobody_awaits_is_dropped_in_its_tasks_name() {
    let runtime = runtime::Builder::new_current_thread().build().unwrap();
    let (send, receive) = std::sync::mpsc::channel();
    let task = runtime.spawn(async { on_drop(move || _ = send.send(task::try_id())) });
    let id = task.id();
    runtime.block_on(task::yield_now());
    assert!(task.is_finished());
    drop(task);
    assert_eq!(receive.try_recv(), Ok(Some(id)));
}
