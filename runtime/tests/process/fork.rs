//! A forked child can use and drop a current-thread runtime, and its parent notices nothing.

use std::io::Write;
use std::os::unix::net::UnixStream as StdStream;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::process::Command;
use std::task::{Context, Waker};

use runtime::io::AsyncReadExt;
use runtime::net::UnixStream;
use runtime::signal::unix::{SignalKind, signal};
use runtime::task::{JoinHandle, spawn_blocking, yield_now};
use runtime::time::{Duration, sleep};
use runtime::{Builder, Runtime, spawn};
use signal_hook::low_level::raise;

use crate::{PATIENCE, alone, eventually};

/// Gives `child` a forked copy of `value`, and gives the parent's back once that has passed.
#[expect(unsafe_code, reason = "std cannot fork")]
fn in_a_child<T>(value: T, child: impl FnOnce(T)) -> T {
    // SAFETY: glibc keeps its allocator and threads usable in a child, which never returns from here.
    unsafe {
        let (id, mut status) = (libc::fork(), 0);
        if id == 0 {
            libc::alarm(PATIENCE.as_secs() as u32 / 4);
            libc::_exit(catch_unwind(AssertUnwindSafe(|| child(value))).is_err().into());
        }
        assert_eq!((libc::waitpid(id, &mut status, 0), status), (id, 0));
    }
    value
}

/// One that has threads for diagnostics and for blocking jobs.
fn used_runtime() -> Runtime {
    let runtime = Builder::new_current_thread().diagnostics(true).build().unwrap();
    runtime.block_on(runtime.spawn_blocking(|| ())).unwrap();
    runtime
}

#[test]
fn both_processes_keep_the_timers_and_sockets_from_before_the_fork() {
    alone(|| {
        let runtime = used_runtime();
        let tasks = runtime.block_on(async {
            let (mut near, far) = UnixStream::pair().unwrap();
            let reader = spawn(async move { near.read_exact(&mut [0]).await.unwrap() });
            let tasks = (spawn(sleep(Duration::from_millis(50))), reader, far.into_std().unwrap());
            yield_now().await;
            tasks
        });
        let finish = |(runtime, (sleeper, reader, mut far)): (
            Runtime,
            (JoinHandle<()>, JoinHandle<()>, StdStream),
        )| {
            runtime.block_on(async {
                sleeper.await.unwrap();
                far.write_all(b"!").unwrap();
                reader.await.unwrap();
                assert_eq!(spawn_blocking(|| 7).await.unwrap(), 7);
            });
        };
        finish(in_a_child((runtime, tasks), finish));
    });
}

#[test]
fn a_task_that_listened_before_the_fork_hears_the_childs_signal() {
    alone(|| {
        let runtime = used_runtime();
        let task = runtime.spawn(async { signal(SignalKind::terminate()).unwrap().recv().await });
        runtime.block_on(yield_now());
        let (runtime, task) = in_a_child((runtime, task), |(runtime, task)| {
            runtime.spawn_blocking(|| raise(libc::SIGTERM));
            runtime.block_on(task).unwrap();
        });
        runtime.block_on(yield_now());
        assert!(!task.is_finished());
    });
}

#[test]
fn a_forked_child_collects_its_own_abandoned_children() {
    let abandon = |seconds| {
        let child = Command::new("sleep").arg(seconds).spawn().unwrap();
        let entry = format!("/proc/{}", child.id());
        runtime::raw::abandon(child);
        move || eventually("it is collected", || !Path::new(&entry).exists())
    };
    alone(|| {
        let collected = abandon("0.5");
        in_a_child((), |()| abandon("0")());
        collected();
    });
}

#[test]
fn a_fork_finds_no_lock_held_by_the_thread_that_wakes_listeners() {
    alone(|| {
        let runtime = Builder::new_current_thread().diagnostics(false).build().unwrap();
        let (_entered, listen) = (runtime.enter(), || signal(SignalKind::user_defined1()).unwrap());
        // With so many, the thread holds their lock for longer than a fork takes.
        let mut listeners: Vec<_> = (0..50_000).map(|_| listen()).collect();
        assert!(listeners[0].poll_recv(&mut Context::from_waker(Waker::noop())).is_pending());
        for _ in 0..40 {
            raise(libc::SIGUSR1).unwrap();
            in_a_child((), |()| drop(listen()));
        }
    });
}
