//! `on_warning`, and what looking does to a program. The `hangs` package tests each kind of report.

#![cfg_attr(
    any(not(target_os = "linux"), turnstile_portable),
    allow(unused, reason = "some tests are for Linux alone")
)]

use std::io::Read;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use runtime::diagnostics::{Warning, WarningKind};
use runtime::sync::{Mutex, Notify, oneshot};
use runtime::task::{self, LocalSet, Priority};
use runtime::time::{sleep, timeout};
use runtime::{Builder, Runtime};
use serde_json::Value;

use crate::support::{PATIENCE, forever, lock_twice, names};

const HOUR: Duration = Duration::from_secs(3600);

struct Warned {
    runtime: Runtime,
    warnings: mpsc::Receiver<Warning>,
}

impl Warned {
    fn by(builder: &mut Builder) -> Self {
        let (sender, warnings) = mpsc::channel();
        builder.patience(Duration::from_millis(100));
        builder.on_warning(move |warning| _ = sender.send(warning.clone()));
        Self { runtime: builder.build().unwrap(), warnings }
    }

    fn new() -> Self {
        Self::by(Builder::new_multi_thread().worker_threads(2))
    }

    /// On a loaded machine any poll may outlast so short a patience, so other warnings are skipped.
    fn next(&self, wanted: impl Fn(&Warning) -> bool) -> Warning {
        let next = || self.warnings.recv_timeout(PATIENCE).expect("there was no such warning");
        std::iter::repeat_with(next).find(wanted).unwrap()
    }

    fn next_of(&self, kind: WarningKind) -> Warning {
        self.next(|warning| warning.kind() == kind)
    }
}

#[test]
fn a_warning_aborts_nothing_and_the_program_goes_on() {
    let warned = Warned::new();
    let (stop, stopped) = oneshot::channel();
    let task = warned.runtime.spawn(async {
        runtime::select! { () = lock_twice() => unreachable!(), answer = stopped => answer.unwrap() }
    });
    assert_eq!(warned.next_of(WarningKind::ProbableDeadlock).tasks()[0].id(), task.id());
    stop.send(7).unwrap();
    assert_eq!(warned.runtime.block_on(task).unwrap(), 7);
}

#[test]
fn a_callback_that_panics_is_called_again() {
    let (sender, calls) = mpsc::channel();
    let mut builder = Builder::new_multi_thread();
    builder.patience(Duration::from_millis(50)).on_warning(move |warning| {
        sender.send(warning.kind()).unwrap();
        panic!("the log is full");
    });
    let runtime = builder.build().unwrap();
    for _ in 0..2 {
        runtime.spawn(async { timeout(HOUR, lock_twice()).await });
        while calls.recv_timeout(PATIENCE).unwrap() != WarningKind::ProbableDeadlock {}
    }
}

#[test]
#[should_panic(expected = "the patience must be above zero")]
fn a_patience_of_zero_is_refused() {
    Builder::new_multi_thread().patience(Duration::ZERO);
}

#[test]
fn a_cycle_in_a_local_set_on_one_thread_is_found_and_traced() {
    let Warned { runtime, warnings } = Warned::by(&mut Builder::new_current_thread());
    let (found, is_found) = oneshot::channel();
    std::thread::spawn(move || {
        found.send(warnings.iter().find(|w| w.kind() == WarningKind::ProbableDeadlock))
    });
    let local = LocalSet::new();
    local.spawn_local(async { timeout(HOUR, lock_twice()).await });
    let warning = local.block_on(&runtime, async { timeout(PATIENCE, is_found).await });
    let text = warning.unwrap().unwrap().unwrap().to_string();
    assert!(text.contains("waits for a timer that is due in"), "{text}");
}

#[test]
fn nothing_is_expected_of_a_current_thread_runtime_between_calls() {
    let (idle, driven) = (Warned::by(&mut Builder::new_current_thread()), Warned::new());
    let lock = forever(Mutex::new(()));
    let hold = || async { drop((lock.lock().await, sleep(HOUR).await)) };
    idle.runtime.spawn(hold());
    idle.runtime.spawn(hold());
    idle.runtime.block_on(async {
        while lock.waiters() == 0 {
            task::yield_now().await;
        }
    });
    // Three warnings in turn take three times the patience.
    for _ in 0..3 {
        driven.runtime.spawn(async { timeout(HOUR, lock_twice()).await });
        driven.next_of(WarningKind::ProbableDeadlock);
    }
    assert!(idle.warnings.try_iter().all(|warning| warning.kind() != WarningKind::HeldLock));
}

#[test]
fn in_json_names_stay_text_whatever_they_hold() {
    const NAME: &str = "\"}],\"kind\":\"x\\\n\u{0}\u{1b}[31m\u{2028}é";
    let warned = Warned::new();
    let _entered = warned.runtime.enter();
    let lock = forever(Mutex::new(()).named(NAME));
    let twice =
        async { timeout(HOUR, async { drop((lock.lock().await, lock.lock().await)) }).await };
    task::Builder::new().name(NAME).priority(Priority::High).spawn(twice).unwrap();
    let warning = warned.next_of(WarningKind::ProbableDeadlock);
    assert!(warning.to_string().contains(", priority High, "), "{warning}");
    let (warning, dump) = (warning.to_json(), warned.runtime.handle().dump().to_json());
    assert!(warning.starts_with(r#"{"kind":"probable_deadlock","#), "{warning}");
    for json in [warning, dump] {
        assert!(!json.contains(|c: char| c.is_control() || c == '\u{2028}'), "{json}");
        let task = &serde_json::from_str::<Value>(&json).unwrap()["tasks"][0];
        assert_eq!([&task["name"], &task["holds"][0]["resource"]["name"]], [NAME; 2]);
        assert_eq!([&task["waits"][0]["kind"], &task["waits"][1]["kind"]], ["mutex", "timer"]);
        assert!(task["waits"][0]["seconds"].as_f64().unwrap() > 0.0, "{json}");
    }
}

#[test]
fn a_dump_keeps_every_place_in_a_queue_and_loses_no_wake_up() {
    let runtime = Builder::new_multi_thread().diagnostics(false).build().unwrap();
    let (order, gate) = (forever(Mutex::new(Vec::new())), forever(Notify::new()));
    let held = order.blocking_lock();
    let queue_up = |number| {
        let task = runtime.spawn(async move {
            order.lock().await.push(number);
            gate.notified().await;
            sleep(Duration::from_millis(1)).await;
        });
        while order.waiters() <= number {
            std::thread::yield_now();
        }
        task
    };
    let tasks: Vec<_> = (0..20).map(queue_up).collect();
    while runtime.handle().dump().tasks().iter().filter(|task| task.waits().len() == 1).count() < 20
    {
    }
    drop(held);
    for task in &tasks {
        while !task.is_finished() {
            gate.notify_one();
            runtime.handle().dump();
        }
    }
    assert_eq!(*order.blocking_lock(), Vec::from_iter(0..20));
}

#[test]
fn a_dump_does_not_have_a_deadlock_reported_again() {
    let watched = crate::support::Watched::new(runtime::diagnostics::Recovery::Leave);
    watched.ring(&["left", "right"]);
    assert_eq!(names(watched.report().tasks()), ["left", "right"]);
    assert_eq!(watched.runtime.handle().dump().deadlocks().len(), 1);
    watched.assert_nothing_reported();
}

#[test]
fn a_task_that_only_returns_pending_is_polled_once() {
    let warned = Warned::new();
    let polls = forever(AtomicUsize::new(0));
    let task = warned.runtime.spawn(std::future::poll_fn(|_| {
        polls.fetch_add(1, Relaxed);
        std::task::Poll::<()>::Pending
    }));
    warned.runtime.spawn(task);
    warned.next_of(WarningKind::NoWaker);
    warned.runtime.handle().dump();
    assert_eq!(polls.load(Relaxed), 1);
}

#[test]
fn a_lock_that_a_thread_outside_keeps_is_a_stall() {
    let (warned, lock) = (Warned::new(), forever(Mutex::new(())));
    let _held = lock.blocking_lock();
    warned.runtime.spawn(async { drop(lock.lock().await) });
    assert!(warned.next_of(WarningKind::HeldLock).to_string().contains("a thread outside"));
}

#[cfg(all(target_os = "linux", not(turnstile_portable)))]
mod stacks {
    use std::net::{TcpListener, TcpStream};

    use super::*;

    fn stack(task: &Value) -> String {
        task["chain"]
            .as_array()
            .map(|frames| frames.iter().map(Value::to_string).collect())
            .unwrap_or_default()
    }

    /// A thread that allocates and frees is often inside `malloc`, where a handler may do neither.
    #[test]
    fn a_stack_can_be_taken_at_any_instruction() {
        #[inline(never)]
        fn churns_the_heap(stop: &AtomicBool) {
            while !stop.load(Relaxed) {
                std::hint::black_box(format!("{:?}", vec![vec![0u8; 3000]; 3]));
            }
        }
        let runtime =
            Builder::new_multi_thread().worker_threads(1).on_warning(|_| ()).build().unwrap();
        let stop = Arc::new(AtomicBool::new(false));
        let seen = stop.clone();
        runtime.spawn(async move { churns_the_heap(&seen) });
        let dump = || {
            serde_json::from_str::<Value>(&runtime.handle().dump().to_json()).unwrap_or_default()
        };
        let stacks = std::iter::repeat_with(|| stack(&dump()["tasks"][0]));
        let began = std::time::Instant::now();
        let stacks = stacks.take_while(|_| began.elapsed() < PATIENCE);
        let found = stacks.filter(|stack| stack.contains("churns_the_heap")).take(20).count();
        stop.store(true, Relaxed);
        assert_eq!(found, 20);
    }

    #[test]
    fn taking_a_stack_fails_no_blocking_read() {
        for limit in [None, Some(HOUR)] {
            let warned = Warned::new();
            let listener = TcpListener::bind("127.0.0.1:0").unwrap();
            let mut stream = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
            stream.set_read_timeout(limit).unwrap();
            let reader = warned.runtime.spawn(async move { stream.read(&mut [0]) });
            let peer = listener.accept().unwrap();
            let text = warned.next_of(WarningKind::StuckPoll).to_string();
            drop(peer);
            assert_eq!(warned.runtime.block_on(reader).unwrap().unwrap(), 0);
            assert_eq!(text.contains("there is no stack"), limit.is_some(), "{text}");
        }
    }
}
