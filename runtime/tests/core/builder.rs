//! The options of `Builder`.

use std::hint::black_box;
use std::thread;

use runtime::{Builder, Handle, Runtime};

use crate::support::*;

/// Counts the threads that the runtime starts and stops for its users.
pub fn count_threads(builder: &mut Builder) -> [std::sync::Arc<Counter>; 2] {
    let counters = [Counter::new(), Counter::new()];
    let [starts, stops] = counters.clone();
    builder.on_thread_start(move || starts.add()).on_thread_stop(move || stops.add());
    counters
}

#[test]
fn workers_default_to_the_available_parallelism() {
    let mut builder = Builder::new_multi_thread();
    let [starts, _] = count_threads(&mut builder);
    drop(builder.enable_all().enable_io().enable_time().build().unwrap());
    assert_eq!(starts.get(), thread::available_parallelism().unwrap().get());
}

#[test]
fn the_callbacks_run_once_on_each_worker_and_blocking_thread() {
    let mut builder = Builder::new_multi_thread();
    let [starts, stops] = count_threads(builder.worker_threads(3));
    let runtime = builder.build().unwrap();
    runtime.block_on(runtime.spawn_blocking(|| ())).unwrap();
    drop(runtime);
    assert_eq!((starts.get(), stops.get()), (4, 4));
}

/// Runs `f` on a worker and on a blocking thread.
fn on_own_threads<T: Send + 'static>(runtime: &Runtime, f: fn() -> T) -> [T; 2] {
    [runtime.spawn(async move { f() }), runtime.spawn_blocking(f)]
        .map(|task| runtime.block_on(task).unwrap())
}

#[test]
fn a_callback_is_inside_the_runtime_and_may_panic() {
    guarded(|| {
        let inside = Counter::new();
        let count = inside.clone();
        let callback = move || {
            Handle::try_current().into_iter().for_each(|_| count.add());
            panic!("callback");
        };
        let mut builder = Builder::new_multi_thread();
        builder.worker_threads(1).on_thread_start(callback.clone()).on_thread_stop(callback);
        assert_eq!(on_own_threads(&builder.build().unwrap(), || 7), [7, 7]);
        assert_eq!(inside.get(), 4);
    });
}

#[test]
fn threads_have_the_name_asked_for() {
    let runtime = Builder::new_multi_thread().thread_name("kitchen").build().unwrap();
    assert_eq!(
        on_own_threads(&runtime, || thread::current().name().unwrap().to_owned()),
        ["kitchen"; 2]
    );
}

#[test]
fn each_thread_gets_the_next_name_from_the_function() {
    let named = Counter::new();
    let name = move || (named.add(), format!("cook-{}", named.get())).1;
    let runtime = Builder::new_multi_thread().worker_threads(1).thread_name_fn(name).build();
    assert_eq!(
        on_own_threads(&runtime.unwrap(), || thread::current().name().unwrap().to_owned()),
        ["cook-1", "cook-2"]
    );
}

#[test]
fn threads_have_the_stack_asked_for() {
    let runtime = Builder::new_multi_thread().thread_stack_size(32 << 20).build().unwrap();
    // Twice the default stack.
    assert_eq!(on_own_threads(&runtime, || black_box(&[black_box(7u8); 4 << 20])[99]), [7, 7]);
}

#[test]
fn a_stack_that_the_system_refuses_is_an_error() {
    guarded(|| assert!(Builder::new_multi_thread().thread_stack_size(1 << 60).build().is_err()));
}
