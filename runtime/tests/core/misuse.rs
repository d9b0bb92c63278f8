//! Misuse panics at the caller's line, and says what is wrong.
#![allow(clippy::redundant_closure, reason = "the closure is what gives the call a line here")]

use std::cell::RefCell;
use std::future::ready;
use std::panic::{self, AssertUnwindSafe, Location};
use std::pin::Pin;
use std::sync::Once;
use std::task::Waker;

use runtime::task::{self, JoinSet};
use runtime::time::{self, Duration, Instant};
use runtime::{Builder, Handle, spawn};

use crate::support::*;
use crate::task_local::NUMBER;

thread_local!(static LAST_PANIC: RefCell<(String, String)> = RefCell::default());

/// Returns where `misuse` panicked, and with what message.
fn panic_of<T>(misuse: impl FnOnce() -> T) -> (String, String) {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let report = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            let (at, payload) = (info.location().unwrap(), info.payload());
            let formatted = payload.downcast_ref::<String>().map(String::as_str);
            let message = formatted.or(payload.downcast_ref::<&str>().copied()).unwrap_or("");
            let panic = (format!("{}:{}", at.file(), at.line()), message.to_owned());
            let _ = LAST_PANIC.try_with(|last| last.replace(panic));
            report(info);
        }));
    });
    assert!(panic::catch_unwind(AssertUnwindSafe(misuse)).is_err(), "it did not panic");
    LAST_PANIC.take()
}

#[track_caller]
fn panics_here<T>(advice: &str, misuse: impl FnOnce() -> T) {
    let (here, (place, message)) = (Location::caller(), panic_of(misuse));
    assert_eq!(place, format!("{}:{}", here.file(), here.line()));
    assert!(message.contains(advice), "{message}");
}

#[test]
fn what_needs_a_runtime_says_how_to_get_one() {
    const ADVICE: &str = "#[runtime::main]";
    panics_here(ADVICE, || spawn(async {}));
    panics_here(ADVICE, || task::spawn_blocking(|| ()));
    panics_here(ADVICE, || task::Builder::new().spawn(async {}));
    panics_here(ADVICE, || task::Builder::new().spawn_blocking(|| ()));
    panics_here(ADVICE, || JoinSet::new().spawn(async {}));
    panics_here(ADVICE, || JoinSet::new().spawn_blocking(|| ()));
    panics_here(ADVICE, || JoinSet::from_iter([async {}]));
    panics_here(ADVICE, || Handle::current().id());
    panics_here(ADVICE, || time::sleep(MS));
    panics_here(ADVICE, || time::sleep_until(Instant::now()));
    panics_here(ADVICE, || time::timeout(MS, async {}));
    panics_here(ADVICE, || time::timeout_at(Instant::now(), async {}));
    panics_here(ADVICE, || time::interval(MS));
    panics_here(ADVICE, || time::interval_at(Instant::now(), MS));
    panics_here(ADVICE, || time::pause());
    panics_here(ADVICE, || time::resume());
}

#[test]
fn block_on_inside_a_task_says_to_await() {
    fn try_each_block_on() {
        panics_here(".await", || Handle::current().block_on(ready(7)));
        panics_here(".await", || single().block_on(ready(7)));
        panics_here(".await", || runtime::block_on(ready(7)));
    }

    on_each(|| async {
        try_each_block_on();
        spawn(async { try_each_block_on() }).await.unwrap();
    });
}

#[test]
fn spawn_local_says_where_it_works() {
    panics_here("LocalSet::run_until", || task::spawn_local(async {}));
    on_each(|| async {
        panics_here("LocalSet::run_until", || JoinSet::new().spawn_local(async {}))
    });
    let local = runtime::LocalRuntime::new().unwrap();
    let handle = local.handle().clone();
    guarded(move || {
        let _entered = handle.enter();
        panics_here("another thread", || task::spawn_local(async {}));
    });
}

#[test]
fn impossible_options_are_refused() {
    let mut builder = Builder::new_multi_thread();
    panics_here("new_current_thread", || _ = builder.worker_threads(0));
    panics_here("at least one", || _ = builder.max_blocking_threads(0));
    panics_here("new_current_thread", || builder.build_local(Default::default()));
    panics_here("current-thread", || builder.start_paused(true).build());
}

#[runtime::test]
async fn misuse_of_time_is_named() {
    panics_here("period", || time::interval(Duration::ZERO));
    panics_here("overflow", || Instant::now() + Duration::MAX);
    panics_here("paused clock", || time::resume());
    let (line, mut advance) = (line!(), Box::pin(time::advance(MS)));
    let (_, message) = panic_of(|| poll_with(advance.as_mut(), Waker::noop()));
    assert!(message.contains(&format!("{}:{line}:", file!())) && message.contains("time::pause"));
    time::pause();
    panics_here("already", || time::pause());
    let mut advance = Box::pin(time::advance(Duration::MAX));
    assert!(panic_of(|| poll_with(advance.as_mut(), Waker::noop())).1.contains("overflow"));
}

#[runtime::test(flavor = "multi_thread", worker_threads = 1)]
async fn the_clock_of_a_multi_thread_runtime_cannot_be_paused() {
    panics_here("current-thread", || time::pause());
}

#[runtime::test]
async fn misuse_of_tasks_is_named() {
    panics_here("try_id", || task::id().to_string());
    panics_here("blank", || _ = Builder::new_current_thread().name(" "));
    panics_here("scope", || NUMBER.get());
    NUMBER.sync_scope(1, || {
        panics_here("inside `with`", || NUMBER.with(|_| NUMBER.sync_scope(2, || 7)));
    });

    let mut task = spawn(hold(()));
    task.abort();
    let error = (&mut task).await.unwrap_err();
    panics_here("cancelled", || error.into_panic());
    let cx = &mut std::task::Context::from_waker(Waker::noop());
    panics_here("after it finished", || Pin::new(&mut task).poll(cx));
}
