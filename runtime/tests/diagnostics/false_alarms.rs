use std::sync::Arc;
use std::time::Duration;

use futures::stream::FuturesUnordered;
use futures::{FutureExt, StreamExt};
use runtime::diagnostics::Recovery;
use runtime::sync::{
    Condvar, Mutex, Policy, RwLock, RwLockUpgradableReadGuard, Semaphore, lock_all, mpsc, oneshot,
};
use runtime::task::yield_now;
use runtime::time::{sleep, timeout};

use crate::support::{Watched, forever, lock_twice};

const HOUR: Duration = Duration::from_secs(3600);

/// Runs `task`, which never ends, and returns how many cycles the dump suspects.
fn not_reported(task: impl Future<Output: Send> + Send + 'static) -> usize {
    let watched = Watched::new(Recovery::Leave);
    let task = watched.spawn("innocent", task);
    watched.settle();
    let dump = watched.runtime.handle().dump();
    assert!(dump.deadlocks().is_empty(), "{dump}");
    assert_eq!(dump.to_string().contains("suspected cycle"), !dump.suspected().is_empty());
    watched.assert_nothing_reported();
    assert!(!task.is_finished());
    dump.suspected().len()
}

#[test]
fn a_cycle_with_a_timer() {
    assert_eq!(not_reported(async { timeout(HOUR, lock_twice()).await }), 1);
}

#[test]
fn a_cycle_with_a_socket() {
    let task = async {
        let listener = runtime::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        runtime::select! { () = lock_twice() => {}, _ = listener.accept() => {} }
    };
    assert_eq!(not_reported(task), 1);
}

#[test]
fn a_cycle_with_a_foreign_waker() {
    let (_sender, receiver) = tokio::sync::oneshot::channel::<()>();
    assert_eq!(
        not_reported(async {
            runtime::select! { () = lock_twice() => {}, _ = receiver => {} }
        }),
        1
    );
}

/// The task has one waker and one wait, but the set has the waker, and wakes it for the timer too.
#[test]
fn a_cycle_with_a_timer_behind_a_combinators_own_wakers() {
    let task = async {
        FuturesUnordered::from_iter([lock_twice().boxed(), sleep(HOUR).boxed()]).next().await
    };
    assert_eq!(not_reported(task), 1);
}

/// The lost future's waker has gone, and must not be mistaken for the timer's.
#[test]
fn a_futurelock_with_a_timer() {
    let task = async {
        let lock = Mutex::new(());
        let holder = lock.lock().await;
        let mut loser = std::pin::pin!(lock.lock());
        runtime::select! { _ = &mut loser => {}, () = yield_now() => {} }
        drop(holder);
        drop(timeout(HOUR, lock.lock()).await);
    };
    assert_eq!(not_reported(task), 1);
}

#[test]
fn a_select_in_which_one_lock_can_still_come() {
    let outside = forever(Mutex::new(()));
    let _held_by_this_thread = outside.blocking_lock();
    assert_eq!(
        not_reported(async {
            runtime::select! { () = lock_twice() => {}, _ = outside.lock() => {} }
        }),
        1
    );
}

#[test]
fn two_branches_of_a_join_taking_turns() {
    let task = async {
        let lock = Mutex::new(());
        let turn = async || {
            let _guard = lock.lock().await;
            sleep(HOUR).await;
        };
        runtime::join!(turn(), turn())
    };
    assert_eq!(not_reported(task), 1);
}

#[test]
fn an_owned_guard_that_has_moved() {
    let (give_away, _keeper) = oneshot::channel();
    let task = async {
        let lock = Arc::new(Mutex::new(()));
        give_away.send(lock.clone().lock_owned().await).unwrap();
        drop(lock.lock().await);
    };
    assert_eq!(not_reported(task), 1);
}

#[test]
fn a_semaphore_that_an_outsider_could_add_to() {
    let task = async {
        let semaphore = Semaphore::new(1);
        let _first = semaphore.acquire().await;
        drop(semaphore.acquire().await);
    };
    assert_eq!(not_reported(task), 1);
}

#[test]
fn a_condvar_and_a_channel_that_an_outsider_could_signal() {
    let task = async {
        let (lock, changed) = (Mutex::new(()), Condvar::new());
        let (_sender, mut receiver) = mpsc::channel::<()>(1);
        drop(runtime::join!(changed.wait(lock.lock().await), receiver.recv()));
    };
    assert_eq!(not_reported(task), 0);
}

#[test]
fn a_nested_read_behind_a_writer_that_will_time_out() {
    let task = async {
        let lock = forever(RwLock::new(()));
        let _outer = lock.read().await;
        runtime::spawn(async { drop(timeout(HOUR, lock.write()).await) });
        while lock.waiters() == 0 {
            yield_now().await;
        }
        drop(lock.read().await);
    };
    assert_eq!(not_reported(task), 1);
}

/// Queues `reader` and then a writer. They look like a cycle, as no record shows this thread's guard.
fn a_reader_and_a_writer_wait_for<G>(
    held_by_this_thread: G,
    lock: &'static RwLock<()>,
    reader: impl Future<Output = ()> + Send + 'static,
) {
    let watched = Watched::new(Recovery::Leave);
    let reader = watched.spawn("reader", reader);
    watched.settle();
    let writer = watched.spawn("writer", async { drop(lock.write().await) });
    watched.settle();
    let dump = watched.runtime.handle().dump();
    assert_eq!((dump.deadlocks().len(), dump.suspected().len()), (0, 1), "{dump}");
    drop(held_by_this_thread);
    watched.runtime.block_on(async { reader.await.and(writer.await) }).unwrap();
}

#[test]
fn an_upgradable_read_that_waits_for_a_thread_with_a_writer_behind_it() {
    let lock = forever(RwLock::new(()));
    a_reader_and_a_writer_wait_for(lock.blocking_upgradable_read(), lock, async {
        drop((lock.read().await, lock.upgradable_read().await));
    });
}

#[test]
fn a_nested_read_that_waits_for_a_thread_to_make_room_with_a_writer_behind_it() {
    let lock = forever(RwLock::with_max_readers((), 2));
    a_reader_and_a_writer_wait_for(lock.blocking_read(), lock, async {
        drop((lock.read().await, lock.read().await));
    });
}

#[test]
fn a_nested_read_for_which_there_is_no_room_is_only_suspected() {
    let task = async {
        let lock = RwLock::with_max_readers((), 1);
        drop((lock.read().await, lock.read().await));
    };
    assert_eq!(not_reported(task), 1);
}

#[test]
fn a_select_in_which_a_blocking_job_can_still_end() {
    let watched = Watched::new(Recovery::Leave);
    let (_release, released) = oneshot::channel::<()>();
    let job = watched.runtime.spawn_blocking(|| released.blocking_recv());
    watched.spawn("innocent", async {
        runtime::select! { () = lock_twice() => {}, _ = job => {} }
    });
    watched.assert_nothing_reported();
}

#[test]
fn a_long_random_workload_that_keeps_to_one_order() {
    let watched = Watched::new(Recovery::Leave);
    let mutexes = forever([(); 4].map(Mutex::new));
    let policies = [Policy::Fifo, Policy::PhaseFair, Policy::PreferReaders, Policy::PreferWriters];
    let rwlocks = forever(policies.map(|policy| RwLock::with_policy((), policy)));
    let stop = forever(runtime::sync::Latch::new(1));
    let worker = |seed| async move {
        let (mut rng, mut rounds) = (fastrand::Rng::with_seed(seed), 0u64);
        while stop.count() > 0 {
            let (first, second) = (&mutexes[rng.usize(..2)], &mutexes[rng.usize(2..4)]);
            let _guards = if rng.bool() {
                [first.lock().await, second.lock().await]
            } else {
                lock_all([first, second]).await
            };
            let (rwlock, choice) = (&rwlocks[rng.usize(..4)], rng.u8(..5));
            let inner = async move {
                match choice {
                    0 => drop((rwlock.read().await, yield_now().await)),
                    1 => drop((rwlock.write().await, sleep(Duration::from_micros(300)).await)),
                    2 => drop(
                        RwLockUpgradableReadGuard::upgrade(rwlock.upgradable_read().await).await,
                    ),
                    3 => drop(timeout(Duration::from_micros(50), rwlock.write()).await),
                    _ => drop((rwlock.write().await.downgrade(), yield_now().await)),
                }
            };
            if rng.bool() {
                inner.await
            } else {
                runtime::spawn(inner).await.unwrap()
            }
            rounds += 1;
        }
        rounds
    };
    let workers: Vec<_> = (0..32).map(|seed| watched.spawn("worker", worker(seed))).collect();
    (0..2).for_each(|_| watched.assert_nothing_reported());
    stop.count_down();
    assert!(workers.into_iter().all(|worker| watched.runtime.block_on(worker).unwrap() > 0));
}
