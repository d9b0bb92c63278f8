//! The record of waits is shared by the process, so tests of its size have a process of their own.
#![cfg(not(turnstile_loom))]

use std::sync::{Arc, mpsc};
use std::time::Duration;

use runtime::Builder;
use runtime::diagnostics::Recovery;
use runtime::sync::{Barrier, Mutex};

/// Recursion would overflow the stack here, and anything quadratic would never finish.
#[test]
fn a_deadlock_at_the_end_of_a_chain_of_100_000_tasks_is_found() {
    const TASKS: usize = 100_000;
    let (sender, reports) = mpsc::channel();
    let mut builder = Builder::new_multi_thread();
    builder.on_deadlock(move |deadlock| {
        sender.send(deadlock.tasks().len()).unwrap();
        Recovery::Leave
    });
    let runtime = builder.build().unwrap();
    let locks: Arc<[_]> = (0..TASKS).map(|_| Mutex::new(())).collect();
    let all_hold = Arc::new(Barrier::new(TASKS));
    for index in 0..TASKS {
        let (locks, all_hold) = (locks.clone(), all_hold.clone());
        runtime.spawn(async move {
            let _own = locks[index].lock().await;
            all_hold.wait().await;
            let _next = locks[if index == TASKS - 1 { index - 1 } else { index + 1 }].lock().await;
        });
    }
    assert_eq!(reports.recv_timeout(Duration::from_secs(300)), Ok(2));
}
