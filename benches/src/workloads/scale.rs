//! Jobs that are large in one dimension, on the two runtimes that have tokio's names.

use std::cell::Cell;
use std::future::pending;
use std::sync::Arc;
use std::task::{Context, Waker};
use std::thread;
use std::time::Duration;

use sync::Latch;

use crate::measure::{Metric, Sample, Usage, heap, nanos_each};
use crate::setup::Setup;

const MILLISECOND: Duration = Duration::from_millis(1);
const HOUR: Duration = Duration::from_secs(3600);

/// Does a job of some size, from starting its runtime to dropping it. It calls its last argument when
/// it holds the most.
pub type Job = fn(Setup, u64, &dyn Fn());

/// Processor time and heap, for each unit of `size`. Counting the heap is slow, so it has a run of its own.
pub fn cost_of(job: Job, setup: Setup, size: u64) -> Sample {
    let (size, usage) = (setup.scaled(size), Usage::start());
    job(setup, size, &|| ());
    let (processor, most) = (nanos_each(usage.processor(), size), Cell::new(0));
    heap::start_counting();
    job(setup, size, &|| most.set(heap::stop_counting()));
    [(Metric::Processor, processor), (Metric::Memory, most.get() as f64 / size as f64)].into()
}

/// What is done to each of a million far timers.
#[derive(Clone, Copy)]
pub enum Step {
    Arm,
    Extend,
    Cancel,
}

macro_rules! jobs {
    ($module:ident, $library:ident, $builder:ty, $runtime:ty, $quiet:expr) => {
        pub mod $module {
            use $library::net::UdpSocket;
            use $library::sync::Semaphore;
            use $library::task::{JoinSet, LocalSet, spawn, yield_now};
            use $library::time::{Instant, Sleep, interval, sleep, sleep_until};

            use super::*;

            fn build(mut builder: $builder) -> $runtime {
                let prepare: fn(&mut $builder) -> &mut $builder = $quiet;
                prepare(&mut builder).enable_all().build().expect("the runtime starts")
            }

            fn multi(workers: usize) -> $runtime {
                let mut builder = <$builder>::new_multi_thread();
                builder.worker_threads(workers);
                build(builder)
            }

            fn single() -> $runtime {
                build(<$builder>::new_current_thread())
            }

            /// Returns once each of the tasks has begun.
            async fn start<F>(count: u64, mut task: impl FnMut() -> F) -> JoinSet<()>
            where
                F: Future<Output = ()> + Send + 'static,
            {
                let (begun, mut tasks) = (Arc::new(Latch::new(count as usize)), JoinSet::new());
                for _ in 0..count {
                    let (begun, task) = (begun.clone(), task());
                    tasks.spawn(async move { (begun.count_down(), task.await).1 });
                }
                begun.wait().await;
                tasks
            }

            fn arm(timer: &mut std::pin::Pin<Box<Sleep>>) {
                let poll = timer.as_mut().poll(&mut Context::from_waker(Waker::noop()));
                assert!(poll.is_pending(), "a timer fired early");
            }

            pub fn tasks(setup: Setup, size: u64, at_most: &dyn Fn()) {
                let runtime = multi(setup.workers);
                runtime.block_on(start(size, pending)).detach_all();
                at_most();
            }

            pub fn workers(_: Setup, size: u64, at_most: &dyn Fn()) {
                let runtime = multi(size as usize);
                runtime.block_on(start(1000 * size, pending)).detach_all();
                at_most();
            }

            /// They share a far deadline, and there is one tick for each thousand of them.
            pub fn timers(setup: Setup, size: u64, at_most: &dyn Fn()) {
                multi(setup.workers).block_on($library::task::coop::unconstrained(async {
                    let deadline = Instant::now() + HOUR;
                    let mut timers: Vec<_> =
                        (0..size).map(|_| Box::pin(sleep_until(deadline))).collect();
                    timers.iter_mut().for_each(arm);
                    for _ in 0..size / 1000 {
                        sleep(MILLISECOND).await;
                    }
                    at_most();
                }));
            }

            pub fn sockets(setup: Setup, size: u64, at_most: &dyn Fn()) {
                let bind = || std::net::UdpSocket::bind("127.0.0.1:0").expect("loopback works");
                multi(setup.workers).block_on(async {
                    let (sender, mut addresses) = (bind(), Vec::new());
                    let receiver = || {
                        let socket = bind();
                        socket.set_nonblocking(true).expect("it is a socket");
                        addresses.extend(socket.local_addr());
                        let socket = UdpSocket::from_std(socket).expect("it registers");
                        async move { assert_eq!(socket.recv(&mut [0; 8]).await.ok(), Some(1)) }
                    };
                    let tasks = start(size, receiver).await;
                    at_most();
                    for address in addresses {
                        sender.send_to(b"!", address).expect("loopback works");
                    }
                    tasks.join_all().await;
                });
            }

            pub fn waiters(setup: Setup, size: u64, at_most: &dyn Fn()) {
                multi(setup.workers).block_on(async {
                    let semaphore = Arc::new(Semaphore::new(0));
                    let waiter = || {
                        let permit = semaphore.clone().acquire_owned();
                        async move { drop(permit.await.expect("it is open")) }
                    };
                    let tasks = start(size, waiter).await;
                    at_most();
                    semaphore.add_permits(1);
                    tasks.join_all().await;
                });
            }

            pub fn local_sets(_: Setup, size: u64, at_most: &dyn Fn()) {
                let runtime = single();
                let used = |_| {
                    let set = LocalSet::new();
                    set.spawn_local(pending::<()>());
                    set.block_on(&runtime, yield_now());
                    set
                };
                let _sets: Vec<_> = (0..size).map(used).collect();
                at_most();
            }

            /// Each is dropped before the next is built, but its handle is kept.
            pub fn runtimes(_: Setup, size: u64, at_most: &dyn Fn()) {
                let used = |_| {
                    let mut builder = <$builder>::new_current_thread();
                    let runtime = builder.enable_time().build().expect("the runtime starts");
                    runtime.block_on(start(1, || sleep(HOUR))).detach_all();
                    runtime.handle().clone()
                };
                let _handles: Vec<_> = (0..size).map(used).collect();
                at_most();
            }

            /// Each call leaves one more task queued.
            pub fn block_on_calls(_: Setup, size: u64, at_most: &dyn Fn()) {
                let runtime = single();
                (0..size).for_each(|_| runtime.block_on(async { drop(spawn(pending::<()>())) }));
                at_most();
            }

            /// Idle timeouts of a minute or two, in a task.
            pub fn far_timers(setup: Setup, step: Step) -> Sample {
                let count = setup.scaled(1_000_000);
                let all = async move {
                    let first = Instant::now() + Duration::from_secs(60);
                    let deadline =
                        |index: u64| first + Duration::from_micros(index * 7919 % count * 60);
                    let usage = Usage::start();
                    let mut timers: Vec<_> =
                        (0..count).map(|i| Box::pin(sleep_until(deadline(i)))).collect();
                    timers.iter_mut().for_each(arm);
                    let armed = usage.processor();
                    for (index, timer) in (0..).zip(&mut timers) {
                        timer.as_mut().reset(deadline(index) + Duration::from_secs(30));
                    }
                    let extended = usage.processor();
                    drop(timers);
                    [armed, extended - armed, usage.processor() - extended][step as usize]
                };
                let runtime = multi(setup.workers);
                let spent =
                    runtime.block_on(runtime.spawn($library::task::coop::unconstrained(all)));
                [(Metric::Processor, nanos_each(spent.expect("no timer fired"), count))].into()
            }

            /// 100 tasks tick each millisecond, and their ticks are spread over it.
            pub fn intervals(setup: Setup) -> Sample {
                let runtime = multi(setup.workers);
                let ticker = || {
                    thread::sleep(MILLISECOND / 100);
                    async {
                        let mut ticks = interval(MILLISECOND);
                        loop {
                            ticks.tick().await;
                        }
                    }
                };
                let _tasks = runtime.block_on(start(100, ticker));
                let usage = Usage::start();
                thread::sleep(Duration::from_millis(setup.scaled(200)));
                [(Metric::Load, usage.load())].into()
            }
        }
    };
}
jobs!(ours, runtime, runtime::Builder, runtime::Runtime, |builder| builder.diagnostics(false));
jobs!(on_tokio, tokio, tokio::runtime::Builder, tokio::runtime::Runtime, |builder| builder);
