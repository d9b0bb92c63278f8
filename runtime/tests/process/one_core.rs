//! A thread that waits for another lets that one have the core.

use std::sync::{Arc, Barrier};
use std::time::Duration;
use std::{fs, thread};

use runtime::sync::mpsc;
use runtime::task::yield_now;
use runtime::{Builder, select};

use crate::alone;
use crate::cores::{Loop, keep_to_one_core, lower_priority};
use crate::system::{processor_time, status_field};

/// How often the system has taken the core from this thread, or it has offered it.
fn preemptions() -> u64 {
    status_field(
        &fs::read_to_string("/proc/thread-self/status").unwrap(),
        "nonvoluntary_ctxt_switches",
    )
}

#[test]
fn a_thread_parks_while_one_of_low_priority_is_preempted_inside_a_channel() {
    alone(|| {
        keep_to_one_core();
        let (sender, receiver) = runtime::sync::mpmc::channel(8);
        let echo = receiver.clone();
        let _loops = (
            Loop::busy(),
            Loop::start(lower_priority, move || _ = (sender.try_send(()), echo.try_recv())),
        );
        // Each sleep lets the other thread run, and be stopped at some new place.
        for _ in 0..300 {
            thread::sleep(Duration::from_millis(5));
            let before = preemptions();
            assert!(receiver.len() <= 8);
            let lost = preemptions() - before;
            assert!(lost < 5, "it competed for the core {lost} times");
        }
    });
}

/// Polls `inbox` between yields, and passes each number on, less one.
async fn count_down(mut inbox: mpsc::UnboundedReceiver<u32>, outbox: mpsc::UnboundedSender<u32>) {
    loop {
        select! {
            number = inbox.recv() => match number {
                Some(number @ 1..) => outbox.send(number - 1).unwrap(),
                _ => return,
            },
            () = yield_now() => {}
        }
    }
}

#[test]
fn a_task_that_only_yields_does_not_keep_the_core_from_the_worker_that_it_waits_for() {
    const MESSAGES: u32 = 500;
    alone(|| {
        keep_to_one_core();
        let runtime =
            Builder::new_multi_thread().worker_threads(2).diagnostics(false).build().unwrap();
        let ((ping, pings), (pong, pongs)) = (mpsc::unbounded_channel(), mpsc::unbounded_channel());
        ping.send(MESSAGES).unwrap();
        let (before, on_two_workers) = (processor_time(), Arc::new(Barrier::new(2)));
        let tasks = [(pings, pong), (pongs, ping)].map(|(inbox, outbox)| {
            let barrier = on_two_workers.clone();
            runtime.spawn(async move { (barrier.wait(), count_down(inbox, outbox).await) })
        });
        tasks.into_iter().for_each(|task| _ = runtime.block_on(task).unwrap());
        // Otherwise each message would burn a whole time slice, which is longer than this.
        let each = (processor_time() - before) / MESSAGES;
        assert!(each < Duration::from_micros(600), "each message took {each:?} of the core");
    });
}
