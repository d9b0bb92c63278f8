//! Tests that measure or limit the whole process, and so each run in a child of their own.
#![cfg(all(target_os = "linux", not(turnstile_loom)))]

#[expect(unsafe_code, reason = "an allocator")]
mod allocator;
#[expect(unsafe_code, reason = "std has no calls for cores and niceness")]
mod cores;

mod allocations;
mod bursts;
mod descriptors;
#[cfg(feature = "signal")]
mod fork;
mod limits;
mod one_core;
mod sandbox;
#[cfg(feature = "signal")]
mod signals;
mod sockets;
mod system;
mod wake_ups;

use std::process::Command;
use std::time::{Duration, Instant};
use std::{env, thread};

use runtime::Builder;

/// How long before a test counts as hung.
const PATIENCE: Duration = Duration::from_secs(240);

/// Runs the calling test again in a new process, where it calls `test`.
fn alone(test: impl FnOnce()) {
    const IS_CHILD: &str = "TURNSTILE_TEST_CHILD";
    if env::var_os(IS_CHILD).is_some() {
        thread::spawn(|| {
            thread::sleep(PATIENCE);
            eprintln!("the test hangs");
            std::process::abort();
        });
        if cfg!(turnstile_portable) {
            open_the_pipes_for_signals();
        }
        return test();
    }
    let name = thread::current().name().unwrap().to_owned();
    let child = Command::new(env::current_exe().unwrap())
        .args(["--exact", &name, "--nocapture", "--test-threads=1"])
        .env(IS_CHILD, "1")
        .output()
        .unwrap();
    let [out, err] = [&child.stdout, &child.stderr].map(|text| String::from_utf8_lossy(text));
    assert!(child.status.success() && out.contains(" 1 passed"), "{}\n{out}{err}", child.status);
}

/// The portable back end keeps two pipes for the life of the process, which no test should count.
fn open_the_pipes_for_signals() {
    Builder::new_current_thread().diagnostics(true).build().unwrap().block_on(async {
        #[cfg(feature = "signal")]
        futures_lite::future::poll_once(runtime::signal::ctrl_c()).await;
    });
}

/// A builder of each flavour.
fn builders() -> [Builder; 2] {
    let mut multi = Builder::new_multi_thread();
    multi.worker_threads(2);
    [Builder::new_current_thread(), multi]
}

/// Waits for something that the system does in its own time.
#[track_caller]
fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < PATIENCE / 8, "never so: {what}");
        thread::sleep(Duration::from_millis(1));
    }
}
