//! When the system refuses a thread or a descriptor, or the environment limits the workers.

use std::panic::catch_unwind;
use std::sync::{Arc, Barrier};

use runtime::net::TcpListener;
use runtime::time::{Duration, sleep};
use runtime::{Builder, task};

use crate::system::{Holdings, Limit, address_space, with_limit};
use crate::{alone, builders};

const STACK: usize = 1 << 30;

/// Runs `f` with address space for only `threads` more stacks.
fn with_room_for<T>(threads: usize, f: impl FnOnce() -> T) -> T {
    let limit = address_space() + (threads * STACK + STACK * 3 / 4) as u64;
    with_limit(Limit::AddressSpace, limit, f)
}

#[test]
fn a_refused_blocking_thread_queues_the_job_or_is_an_error_and_the_pool_recovers() {
    alone(|| {
        for mut builder in builders() {
            let runtime = builder.thread_stack_size(STACK).build().unwrap();
            let (_entered, barrier) = (runtime.enter(), Arc::new(Barrier::new(2)));
            let meet = || {
                let barrier = barrier.clone();
                move || barrier.wait().is_leader()
            };
            with_room_for(0, || {
                let panic = catch_unwind(|| task::spawn_blocking(|| ())).unwrap_err();
                assert!(panic.downcast_ref::<String>().unwrap().contains("refused a thread"));
            });
            let first = task::spawn_blocking(meet());
            let queued = with_room_for(0, || {
                // Queueing this job behind the first would leave both waiting for ever.
                let error = task::Builder::new().spawn_blocking(meet()).unwrap_err();
                assert!(error.to_string().contains("refused a thread"));
                task::spawn_blocking(|| 7)
            });
            let second = task::spawn_blocking(meet());
            assert_eq!(runtime.block_on(queued).unwrap(), 7);
            assert_ne!(runtime.block_on(first).unwrap(), runtime.block_on(second).unwrap());
        }
    });
}

#[test]
fn the_environment_sets_the_default_number_of_workers() {
    #[expect(unsafe_code, reason = "the environment")]
    fn workers(variable: &str, builder: &mut Builder) -> std::io::Result<usize> {
        // SAFETY: no other thread of this process uses the environment.
        unsafe { std::env::set_var("TOKIO_WORKER_THREADS", variable) };
        let (started, starts) = std::sync::mpsc::channel();
        drop(builder.on_thread_start(move || started.send(()).unwrap()).build()?);
        Ok(starts.try_iter().count())
    }

    alone(|| {
        assert_eq!(workers("5", &mut Builder::new_multi_thread()).unwrap(), 5);
        assert_eq!(workers("5", Builder::new_multi_thread().worker_threads(1)).unwrap(), 1);
        for nonsense in ["0", "many"] {
            let error = workers(nonsense, &mut Builder::new_multi_thread()).unwrap_err();
            assert!(error.to_string().contains("TOKIO_WORKER_THREADS must be a whole number"));
        }
    });
}

#[test]
fn a_refused_worker_fails_the_build_and_stops_the_others() {
    alone(|| {
        let (before, mut builder) = (Holdings::now(), Builder::new_multi_thread());
        builder.worker_threads(3).thread_stack_size(STACK);
        assert!(with_room_for(1, || builder.build()).is_err());
        assert_eq!(Holdings::now(), before);
        assert_eq!(
            builder.build().unwrap().block_on(async { task::spawn(async { 7 }).await }).unwrap(),
            7
        );
    });
}

#[test]
fn runtimes_that_have_done_no_io_hold_no_descriptors() {
    alone(|| {
        let before = Holdings::now().descriptors;
        let used = |mut builder: Builder| {
            let runtime = builder.build().unwrap();
            runtime.block_on(async {
                task::spawn(sleep(Duration::from_micros(100))).await.unwrap();
                task::spawn_blocking(|| ()).await.unwrap();
            });
            runtime
        };
        let _runtimes: Vec<_> = (0..150).flat_map(|_| builders()).map(used).collect();
        assert_eq!(Holdings::now().descriptors, before);
    });
}

#[test]
fn each_refused_descriptor_fails_the_first_socket_and_leaks_no_other() {
    alone(|| {
        let before = Holdings::now();
        for mut builder in builders() {
            let runtime = builder.build().unwrap();
            let binds = |&limit: &u64| {
                let bind = || runtime.block_on(TcpListener::bind("127.0.0.1:0")).is_ok();
                let is_bound = with_limit(Limit::Descriptors, limit, bind);
                assert!(is_bound || Holdings::now().descriptors == before.descriptors);
                is_bound
            };
            assert!((0..100).find(binds).unwrap() > before.descriptors as u64);
            drop(runtime);
            assert_eq!(Holdings::now(), before);
        }
    });
}

#[test]
fn an_idle_thread_serves_a_blocking_job_or_stands_in_for_a_worker_whichever_it_did_before() {
    alone(|| {
        let runtime =
            Builder::new_multi_thread().worker_threads(1).thread_stack_size(STACK).build().unwrap();
        runtime.block_on(runtime.spawn_blocking(|| ())).unwrap();
        with_room_for(0, || {
            for _ in 0..20 {
                let handle = runtime.handle().clone();
                let needs_a_worker = move || handle.block_on(handle.spawn(async { 7 })).unwrap();
                let task = runtime.spawn(async { task::block_in_place(needs_a_worker) });
                assert_eq!(runtime.block_on(task).unwrap(), 7);
                assert_eq!(runtime.block_on(runtime.spawn_blocking(|| 8)).unwrap(), 8);
            }
        });
    });
}

#[test]
fn a_refused_thread_is_asked_for_again_though_no_more_work_comes() {
    alone(|| {
        for mut builder in builders() {
            let runtime = builder.thread_stack_size(STACK).build().unwrap();
            let (release, released) = std::sync::mpsc::channel();
            let first = runtime.spawn_blocking(move || released.recv());
            with_room_for(0, || {
                runtime.spawn_blocking(move || release.send(7));
                // The first few requests are refused too.
                runtime.block_on(async { sleep(Duration::from_millis(20)).await });
            });
            assert_eq!(runtime.block_on(first).unwrap(), Ok(7));
        }
    });
}
