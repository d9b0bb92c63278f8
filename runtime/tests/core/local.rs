//! `LocalSet` and `LocalRuntime`.

use std::cell::{Cell, RefCell};
use std::pin::{Pin, pin};
use std::rc::Rc;
use std::sync::{Arc, mpsc};
use std::task::Waker;
use std::thread::{self, ThreadId};

use runtime::diagnostics::Recovery;
use runtime::sync::{Mutex, oneshot};
use runtime::task::{self, JoinSet, LocalSet, coop, spawn_local, yield_now};
use runtime::time::sleep;
use runtime::{Builder, Handle, LocalRuntime, spawn};

use crate::support::*;

/// Is not `Send`, and says on which thread it is dropped.
struct Homebody(Rc<mpsc::Sender<ThreadId>>);

impl Drop for Homebody {
    fn drop(&mut self) {
        self.0.send(thread::current().id()).unwrap();
    }
}

fn homebody() -> (Homebody, mpsc::Receiver<ThreadId>) {
    let (sender, dropped_on) = mpsc::channel();
    (Homebody(Rc::new(sender)), dropped_on)
}

#[test]
fn a_local_task_stays_on_its_thread_whoever_wakes_or_joins_it() {
    on_each(|| async {
        let (set, here, (go, wait)) = (LocalSet::new(), thread::current().id(), oneshot::channel());
        let local = set.spawn_local(async move {
            wait.await.unwrap();
            sleep(MS).await;
            spawn_local(async { *Rc::new(thread::current().id()) }).await.unwrap()
        });
        let joiner = spawn(async {
            go.send(()).unwrap();
            local.await.unwrap()
        });
        assert_eq!(set.run_until(joiner).await.unwrap(), here);
    });
}

#[test]
fn awaiting_a_set_runs_every_task_and_those_that_they_spawn() {
    on_each(|| async {
        let (set, ended) = (LocalSet::new(), Rc::new(Cell::new(0)));
        for ended in std::iter::repeat_n(ended.clone(), 200) {
            set.spawn_local(async {
                yield_now().await;
                spawn_local(async move { (sleep(MS).await, ended.update(|ended| ended + 1)) });
            });
        }
        set.await;
        assert_eq!(ended.get(), 200);
    });
}

#[test]
fn an_abort_from_another_thread_leaves_the_drop_to_the_owner() {
    guarded(|| {
        let (runtime, set, local) = (single(), LocalSet::new(), LocalRuntime::new().unwrap());
        let [(a, in_set), (b, in_runtime)] = [homebody(), homebody()];
        let tasks = [set.spawn_local(hold(a)), local.spawn_local(hold(b))];
        let run = || (set.block_on(&runtime, yield_now()), local.block_on(yield_now()));
        run();
        thread::spawn(|| tasks.map(|task| task.abort())).join().unwrap();
        assert!(in_set.try_recv().is_err() && in_runtime.try_recv().is_err());
        run();
        assert_eq!([in_set.try_recv(), in_runtime.try_recv()], [Ok(thread::current().id()); 2]);
    });
}

#[test]
fn dropping_the_owner_drops_its_tasks_there_though_handles_live_on() {
    guarded(|| {
        let (runtime, set, local) = (single(), LocalSet::new(), LocalRuntime::new().unwrap());
        let (bodies, dropped_on): (Vec<_>, Vec<_>) = (0..4).map(|_| homebody()).unzip();
        let (mut bodies, mut tasks) = (bodies.into_iter().map(hold), Vec::new());
        for is_polled in [true, false] {
            tasks.push(set.spawn_local(bodies.next().unwrap()));
            tasks.push(local.spawn_local(bodies.next().unwrap()));
            if is_polled {
                set.block_on(&runtime, yield_now());
                local.block_on(yield_now());
            }
        }
        let _handle = local.handle().clone();
        drop((set, local));
        assert!(dropped_on.iter().all(|on| on.try_recv() == Ok(thread::current().id())));
        assert!(tasks.into_iter().all(|task| runtime.block_on(task).unwrap_err().is_cancelled()));
    });
}

#[test]
fn a_destructor_may_spawn_into_the_set_that_is_being_dropped() {
    let (set, drops) = (LocalSet::new(), Counter::new());
    let token = drops.token();
    set.spawn_local(hold(on_drop(|| assert!(spawn_local(hold(token)).is_finished()))));
    drop(set);
    assert_eq!(drops.get(), 1);
}

#[test]
fn a_spawn_or_wake_from_outside_the_set_wakes_whoever_polls_it() {
    let (mut set, wakes, (go, wait)) = (LocalSet::new(), Counter::new(), oneshot::channel());
    let waker = Waker::from(wakes.clone());
    set.spawn_local(wait);
    assert!(poll_with(Pin::new(&mut set), &waker).is_pending());
    let entered = set.enter();
    spawn_local(async {});
    drop(entered);
    assert_eq!(wakes.get(), 1);
    assert!(poll_with(Pin::new(&mut set), &waker).is_pending());
    go.send(()).unwrap();
    assert_eq!(wakes.get(), 2);
    assert!(poll_with(Pin::new(&mut set), &waker).is_ready());
}

#[runtime::test]
async fn local_tasks_take_turns_with_each_other_and_with_the_runtime() {
    let (set, log, outside) = (LocalSet::new(), Rc::new(RefCell::new(Vec::new())), Counter::new());
    for name in ['a', 'b'] {
        let (log, outside) = (log.clone(), outside.clone());
        set.spawn_local(async move {
            for _ in 0..2 {
                log.borrow_mut().push((name, outside.get()));
                let outside = outside.clone();
                spawn(async move { outside.add() });
                yield_now().await;
            }
        });
    }
    set.await;
    assert_eq!(*log.borrow(), [('a', 0), ('b', 0), ('b', 2), ('a', 2)]);
}

#[test]
fn tasks_that_wake_each_other_for_ever_do_not_starve_the_main_future() {
    on_each(|| async {
        let set = LocalSet::new();
        // With one baton, a task would take its own notification and never wait.
        let [first, second] = [(); 2].map(|()| Rc::new(runtime::sync::Notify::new()));
        for (mine, theirs) in [(first.clone(), second.clone()), (second, first)] {
            set.spawn_local(async move {
                loop {
                    theirs.notify_one();
                    mine.notified().await;
                }
            });
        }
        set.run_until(sleep(MS)).await;
    });
}

#[runtime::test]
async fn a_local_task_does_not_spend_the_budget_of_whoever_polls_the_set() {
    let mut set = LocalSet::new();
    set.spawn_local(async {
        loop {
            coop::consume_budget().await;
        }
    });
    assert!(poll_with(pin!(&mut set), Waker::noop()).is_pending());
    assert!(coop::has_budget_remaining());
}

#[runtime::test(flavor = "local", name = "kitchen")]
async fn a_join_set_takes_local_tasks() {
    assert_eq!(Handle::current().name(), Some("kitchen"));
    let (mut tasks, set) = (JoinSet::new(), LocalSet::new());
    tasks.spawn_local_on(async { Rc::new(2) }, &set);
    tasks.spawn_local(async { Rc::new(1) });
    assert_eq!(*tasks.join_next().await.unwrap().unwrap(), 1);
    assert_eq!(set.run_until(tasks.join_all()).await, [Rc::new(2)]);
    assert_ne!(set.id(), Handle::current().id());
}

#[test]
fn a_deadlock_among_local_tasks_is_reported_and_can_be_broken() {
    guarded(|| {
        let (report, reports) = mpsc::channel();
        let runtime = Builder::new_current_thread()
            .on_deadlock(move |deadlock| {
                report.send(deadlock.to_string()).unwrap();
                Recovery::AbortOne
            })
            .build()
            .unwrap();
        let error = LocalSet::new().block_on(&runtime, async {
            let locks_twice = task::Builder::new().name("greedy").spawn_local(async {
                let lock = Arc::new(Mutex::new(()));
                let _guards = (lock.lock().await, lock.lock().await);
            });
            locks_twice.unwrap().await.unwrap_err()
        });
        assert!(error.is_deadlock() && reports.recv().unwrap().contains("greedy"));
    });
}
