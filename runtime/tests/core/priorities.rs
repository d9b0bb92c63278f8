//! Which of the ready tasks runs first.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex, mpsc as std_mpsc};
use std::thread;

use runtime::sync::oneshot;
use runtime::task::Priority::{High, Low, Normal};
use runtime::task::{self, JoinHandle, LocalSet, Priority, yield_now};
use runtime::time::sleep;
use runtime::{Builder, spawn};

use crate::support::*;

type Job = std::pin::Pin<Box<dyn Future<Output = ()> + Send>>;
pub type Spawner = fn(Priority, Job) -> JoinHandle<()>;

pub fn spawn_at<F>(priority: Priority, future: F) -> JoinHandle<F::Output>
where
    F: Future<Output: Send> + Send + 'static,
{
    task::Builder::new().priority(priority).spawn(future).unwrap()
}

/// Runs `test` as a task of each scheduler that has one thread, with diagnostics off and on.
pub fn on_one_thread<F: Future<Output = ()> + Send + 'static>(test: fn(Spawner) -> F) {
    let local: Spawner =
        |level, job| task::Builder::new().priority(level).spawn_local(job).unwrap();
    for diagnostics in [false, true] {
        guarded(move || {
            let (mut single, mut multi) =
                (Builder::new_current_thread(), Builder::new_multi_thread());
            for builder in [&mut single, multi.worker_threads(1)] {
                let runtime = builder.diagnostics(diagnostics).build().unwrap();
                println!("{runtime:?}, diagnostics: {diagnostics}");
                runtime.block_on(detached(|job| runtime.spawn(job), test(spawn_at)));
            }
            println!("local");
            let (set, runtime) = (LocalSet::new(), single.build().unwrap());
            set.block_on(&runtime, detached(|job| set.spawn_local(job), test(local)));
            let runtime = single.build_local(Default::default()).unwrap();
            runtime.block_on(detached(|job| runtime.spawn_local(job), test(local)));
        });
    }
}

/// Runs `future` as a task and gives its output, without lending it a priority as a join would.
fn detached<T: Send + 'static>(
    spawn: impl FnOnce(Job) -> JoinHandle<()>,
    future: impl Future<Output = T> + Send + 'static,
) -> impl Future<Output = T> {
    let (send, output) = oneshot::channel();
    spawn(Box::pin(async move { drop(send.send(future.await)) }));
    async { output.await.expect("the task has panicked") }
}

/// The order of the turns of tasks that each take `steps`.
async fn order(spawn: Spawner, levels: &[Priority], steps: usize) -> Vec<(Priority, usize)> {
    let log = Arc::new(Mutex::new(Vec::new()));
    let tasks = Vec::from_iter(levels.iter().enumerate().map(|(number, &level)| {
        let log = log.clone();
        let job = async move {
            for _ in 0..steps {
                log.lock().unwrap().push((task::priority(), number));
                yield_now().await;
            }
        };
        detached(move |job| spawn(level, job), job)
    }));
    for task in tasks {
        task.await;
    }
    log.lock().unwrap().clone()
}

#[test]
fn the_highest_runs_first_and_equals_run_in_order() {
    on_one_thread(|spawn| async move {
        let order = order(spawn, &[Low, Normal, High, Low, High, Normal], 1).await;
        assert_eq!(order, [(High, 2), (High, 4), (Normal, 1), (Normal, 5), (Low, 0), (Low, 3)]);
    });
}

#[test]
fn each_lower_level_gets_about_one_turn_in_sixteen() {
    on_one_thread(|spawn| async move {
        let order = order(spawn, &[Low, Normal, High], 1600).await;
        for level in [Low, Normal] {
            let turns = order[..1600].iter().filter(|turn| turn.0 == level).count();
            assert!((90..=110).contains(&turns), "{level:?} had {turns} turns");
        }
    });
}

#[test]
fn a_high_tasks_socket_and_timer_are_noticed_within_two_slow_polls() {
    on_one_thread(|spawn| async move {
        let ((near, far), heard) = (crate::support::socket_pair(), Counter::new());
        let (count, seen) = (heard.clone(), heard.clone());
        let waiter = async move {
            near.readable().await.unwrap();
            count.add();
            sleep(MS).await;
            count.add();
        };
        let low = async move {
            for _ in 0..101 {
                yield_now().await;
            }
            drop(far);
            for _ in 0..2 {
                thread::sleep(MS / 100);
                yield_now().await;
            }
            assert!(seen.get() >= 1);
            thread::sleep(3 * MS);
            yield_now().await;
            assert_eq!(seen.get(), 2);
        };
        spawn(High, Box::pin(waiter));
        detached(|job| spawn(Low, job), low).await;
    });
}

#[test]
fn a_high_task_does_not_wait_on_one_worker_while_another_runs_lower_ones() {
    for (lower, higher) in [(Low, High), (Normal, High), (Low, Normal)] {
        guarded(move || {
            let (runtime, turns) = (multi(2), Counter::new());
            let blocker = async move {
                let (stop, count) = (Arc::new(AtomicBool::new(false)), turns.clone());
                let stopped = stop.clone();
                spawn_at(lower, async move {
                    while !stopped.load(SeqCst) {
                        count.add();
                        yield_now().await;
                    }
                });
                while turns.get() == 0 {
                    thread::yield_now();
                }
                for _ in 0..20 {
                    let ((ran, has_run), count) = (std_mpsc::channel(), turns.clone());
                    spawn_at(higher, async move { ran.send(count.get()) });
                    let queued_at = turns.get();
                    assert!(has_run.recv().unwrap() <= queued_at + 2);
                }
                stop.store(true, SeqCst);
            };
            runtime.block_on(runtime.spawn(blocker)).unwrap();
        });
    }
}

#[test]
fn a_task_starts_with_its_spawners_priority_and_may_change_its_own() {
    on_each(|| async {
        let of_child = async || detached(spawn, async { task::priority() }).await;
        assert_eq!((task::priority(), of_child().await), (Normal, Normal));
        let changes = detached(|job| spawn_at(Low, job), async move {
            let before = of_child().await;
            task::set_priority(High);
            (before, task::priority(), of_child().await)
        });
        assert_eq!(changes.await, (Low, High, High));
        let named = |job| task::Builder::new().priority(Low).name("named").spawn(job).unwrap();
        assert_eq!(detached(named, async { task::priority() }).await, Low);
    });
    assert_eq!(task::priority(), Normal);
}

#[test]
fn the_main_future_takes_its_turns_by_priority() {
    single().block_on(async {
        task::set_priority(High);
        let low = spawn_at(Low, async {});
        for _ in 0..10 {
            yield_now().await;
        }
        assert!(!low.is_finished());
        task::set_priority(Low);
        let high = spawn_at(High, async { (yield_now().await, yield_now().await) });
        yield_now().await;
        assert!(high.is_finished());
    });
}

#[test]
#[should_panic = "outside a task"]
fn there_is_no_priority_to_set_outside_a_task() {
    task::set_priority(High);
}
