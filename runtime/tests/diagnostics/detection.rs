use std::pin::pin;

use runtime::diagnostics::Recovery;
use runtime::sync::{
    Barrier, Condition, Monitor, Mutex, RwLock, RwLockUpgradableReadGuard, oneshot,
};
use runtime::task::yield_now;

use crate::support::{Watched, forever, lock_twice, names};

#[test]
fn a_cycle_is_reported_once_while_other_tasks_run() {
    let watched = Watched::new(Recovery::Leave);
    watched.spawn("busy", async {
        loop {
            runtime::time::sleep(std::time::Duration::from_millis(1)).await;
        }
    });
    let tasks = watched.ring(&["a", "b", "c"]);
    let report = watched.report();
    assert_eq!(names(report.tasks()), ["a", "b", "c"]);
    let mut cycle = report.cycle();
    let first = cycle.iter().position(|&id| id == tasks[0].id()).unwrap();
    cycle.rotate_left(first);
    assert_eq!(cycle, tasks.iter().map(|task| task.id()).collect::<Vec<_>>());
    assert!(!report.is_futurelock());

    watched.assert_nothing_reported();
    assert!(tasks.iter().all(|task| !task.is_finished()));
}

#[test]
fn the_report_gives_the_lines_that_spawned_took_and_asked() {
    let watched = Watched::new(Recovery::Leave);
    let line = line!();
    let task = watched.spawn("twice", async {
        let lock = Mutex::new(());
        let _first = lock.lock().await;
        let _second = lock.lock().await;
    });
    let (file, id) = (file!(), task.id());
    let [spawned, created, took, asked] = [1, 2, 3, 4].map(|offset| line + offset);
    let expected = format!(
        "error: deadlock: task {id} \"twice\" waits for itself
  task {id} \"twice\", spawned at {file}:{spawned}:24
    holds mutex from {file}:{created}
      --> {file}:{took}:27
    waits for mutex from {file}:{created}
      --> {file}:{asked}:28
  = cycle:
      task {id} \"twice\" waits for mutex from {file}:{created}, held by task {id} \"twice\""
    );
    assert_eq!(watched.report().to_string(), expected);
}

#[test]
fn tasks_that_only_queue_behind_a_deadlock_are_not_part_of_it() {
    let watched = Watched::new(Recovery::Leave);
    let lock = forever(Mutex::new(()));
    watched.spawn("cause", async {
        let _first = lock.lock().await;
        runtime::spawn(lock.lock());
        let _second = lock.lock().await;
    });
    assert_eq!(names(watched.report().tasks()), ["cause"]);
}

#[test]
fn a_nested_read_behind_a_queued_writer() {
    let watched = Watched::new(Recovery::Leave);
    let (lock, reading) = (forever(RwLock::new(()).named("table")), forever(Barrier::new(2)));
    watched.spawn("reader", async {
        let _outer = lock.read().await;
        reading.wait().await;
        while lock.waiters() == 0 {
            yield_now().await;
        }
        let _inner = lock.read().await;
    });
    watched.spawn("writer", async {
        reading.wait().await;
        let _guard = lock.write().await;
    });
    let report = watched.report();
    assert_eq!(names(report.tasks()), ["reader", "writer"]);
    let text = report.to_string();
    assert!(text.contains("waits to read rwlock \"table\", queued behind task"), "{text}");
    assert!(text.contains("waits to write rwlock \"table\", held by task"), "{text}");
}

#[test]
fn an_upgrade_while_the_same_task_reads() {
    let watched = Watched::new(Recovery::Leave);
    watched.spawn("upgrader", async {
        let lock = RwLock::new(());
        let _read = lock.read().await;
        let _write = RwLockUpgradableReadGuard::upgrade(lock.upgradable_read().await).await;
    });
    assert!(watched.report().to_string().contains("waits to upgrade"));
}

#[test]
fn a_downgraded_guard_still_keeps_a_writer_out() {
    let watched = Watched::new(Recovery::Leave);
    watched.spawn("downgrader", async {
        let lock = RwLock::new(());
        let _read = lock.write().await.downgrade();
        let _write = lock.write().await;
    });
    assert!(watched.report().to_string().contains("reads rwlock"));
}

#[test]
fn a_monitor_is_followed_through_a_signal() {
    let watched = Watched::new(Recovery::Leave);
    let (monitor, condition) = (forever(Monitor::new(())), forever(Condition::new()));
    let outer = forever(Mutex::new(()));
    watched.spawn("waiter", async {
        let _inside = condition.wait(monitor.enter().await).await;
        let _outer = outer.lock().await;
    });
    watched.settle();
    watched.spawn("signaller", async {
        let _outer = outer.lock().await;
        let _inside = condition.signal(monitor.enter().await).await;
    });
    assert_eq!(names(watched.report().tasks()), ["signaller", "waiter"]);
}

#[test]
fn awaiting_a_task_that_wants_our_lock() {
    let watched = Watched::new(Recovery::Leave);
    let lock = forever(Mutex::new(()));
    watched.spawn("parent", async {
        let _guard = lock.lock().await;
        let child = runtime::task::Builder::new().name("child").spawn(lock.lock());
        drop(child.unwrap().await);
    });
    let report = watched.report();
    assert_eq!(names(report.tasks()), ["child", "parent"]);
    assert!(report.to_string().contains("\"parent\" waits for task"), "{report}");
}

#[test]
fn a_select_between_two_stuck_locks_is_stuck() {
    let watched = Watched::new(Recovery::Leave);
    watched.spawn("either", async {
        let (a, b) = (Mutex::new(()), Mutex::new(()));
        let _both = (a.lock().await, b.lock().await);
        runtime::select! { _ = a.lock() => {}, _ = b.lock() => {} }
    });
    assert_eq!(watched.report().tasks()[0].waits().len(), 2);
}

#[test]
fn a_cycle_is_reported_once_its_last_way_out_has_gone() {
    let watched = Watched::new(Recovery::Leave);
    let (give_up, way_out) = oneshot::channel::<()>();
    watched.spawn("late", async {
        let lock = Mutex::new(());
        let _first = lock.lock().await;
        let mut second = pin!(lock.lock());
        runtime::select! { _ = &mut second => {}, _ = way_out => {} }
        drop(second.await);
    });
    watched.assert_nothing_reported();
    drop(give_up);
    assert_eq!(names(watched.report().tasks()), ["late"]);
}

#[test]
fn a_cancelled_receive_does_not_hide_a_later_deadlock() {
    let watched = Watched::new(Recovery::Leave);
    watched.spawn("receiver", async {
        let (_sender, mut receiver) = runtime::sync::mpsc::channel::<()>(1);
        runtime::select! { _ = receiver.recv() => {}, () = yield_now() => {} }
        lock_twice().await;
    });
    assert_eq!(names(watched.report().tasks()), ["receiver"]);
}

#[test]
fn a_futurelock_is_named_with_both_lines() {
    let watched = Watched::new(Recovery::Leave);
    let line = line!();
    watched.spawn("forgetful", async {
        let lock = Mutex::new(());
        let holder = lock.lock().await;
        let mut loser = pin!(lock.lock());
        runtime::select! { _ = &mut loser => {}, () = yield_now() => {} }
        drop(holder);
        yield_now().await;
        let _again = lock.lock().await;
    });
    let report = watched.report();
    assert!(report.is_futurelock());
    let (file, first, again) = (file!(), line + 4, line + 8);
    let expected = format!(
        "was handed to a future that its task no longer polls
      --> {file}:{first}:35
    and the same task waits on that lock again
      --> {file}:{again}:27"
    );
    assert!(report.to_string().contains(&expected), "{report}");
}

#[test]
fn an_abandoned_wait_for_a_task_that_has_ended_does_not_hide_a_later_deadlock() {
    let watched = Watched::new(Recovery::Leave);
    watched.spawn("impatient", async {
        let mut child = runtime::spawn(std::future::pending::<()>());
        runtime::select! { _ = &mut child => {}, () = yield_now() => {} }
        child.abort();
        lock_twice().await;
    });
    assert_eq!(names(watched.report().tasks()), ["impatient"]);
}
