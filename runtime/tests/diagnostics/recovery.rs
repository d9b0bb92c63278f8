use runtime::diagnostics::Recovery;
use runtime::sync::{Barrier, Mutex, RwLock};

use crate::support::{Watched, forever, lock_twice, names};

fn aborted(watched: &Watched, tasks: Vec<runtime::task::JoinHandle<()>>) -> usize {
    let errors = tasks.into_iter().filter_map(|task| watched.runtime.block_on(task).err());
    let check = |error: &runtime::task::JoinError| {
        assert!(error.is_deadlock() && error.is_cancelled());
        assert!(error.to_string().contains("deadlock"));
    };
    errors.inspect(check).count()
}

#[test]
fn abort_one_lets_the_rest_finish() {
    let watched = Watched::new(Recovery::AbortOne);
    assert_eq!(aborted(&watched, watched.ring(&["a", "b", "c"])), 1);
}

#[test]
fn abort_all_aborts_every_task_of_the_cycle() {
    let watched = Watched::new(Recovery::AbortAll);
    assert_eq!(aborted(&watched, watched.ring(&["a", "b", "c"])), 3);
}

#[test]
fn abort_one_looks_again() {
    let watched = Watched::new(Recovery::AbortOne);
    let locks = forever([(); 3].map(RwLock::new));
    let all_read = forever(Barrier::new(3));
    // Each waits for both of the others, so any two of them are a deadlock.
    let task = |own: usize| {
        watched.spawn("writer", async move {
            let _reads = (locks[(own + 1) % 3].read().await, locks[(own + 2) % 3].read().await);
            all_read.wait().await;
            let _write = locks[own].write().await;
        })
    };
    assert_eq!(aborted(&watched, (0..3).map(task).collect()), 2);
    assert_eq!([watched.report().tasks().len(), watched.report().tasks().len()], [3, 2]);
}

#[test]
fn the_main_future_is_reported_but_never_aborted() {
    for recovery in [Recovery::AbortOne, Recovery::AbortAll] {
        let watched = Watched::new(recovery);
        let lock = forever(Mutex::new(()));
        let outcome = watched.runtime.block_on(async {
            let _guard = lock.lock().await;
            watched.spawn("child", lock.lock()).await
        });
        assert!(outcome.unwrap_err().is_deadlock());
        let report = watched.report();
        assert_eq!(names(report.tasks()), ["child", "main"]);
        assert!(report.tasks().iter().any(|task| task.is_main()));
    }
}

#[test]
fn a_current_thread_runtime_recovers() {
    let mut builder = runtime::Builder::new_current_thread();
    let runtime = builder.on_deadlock(|_| Recovery::AbortOne).build().unwrap();
    assert!(runtime.block_on(runtime.spawn(lock_twice())).unwrap_err().is_deadlock());
}

#[test]
fn a_panic_in_the_callback_does_not_end_detection() {
    let mut builder = runtime::Builder::new_multi_thread();
    let (first_call, called) = std::sync::mpsc::channel();
    builder.on_deadlock(move |deadlock| {
        if deadlock.tasks()[0].name() == Some("first") {
            first_call.send(()).unwrap();
            panic!("in the callback");
        }
        Recovery::AbortOne
    });
    let runtime = builder.build().unwrap();
    let _entered = runtime.enter();
    runtime::task::Builder::new().name("first").spawn(lock_twice()).unwrap();
    called.recv_timeout(crate::support::PATIENCE).unwrap();
    assert!(runtime.block_on(runtime.spawn(lock_twice())).unwrap_err().is_deadlock());
}

#[test]
fn an_ordinary_abort_is_not_called_a_deadlock() {
    let watched = Watched::new(Recovery::AbortAll);
    let task = watched.spawn("idle", std::future::pending::<()>());
    task.abort();
    assert!(!watched.runtime.block_on(task).unwrap_err().is_deadlock());
}
