//! `TURNSTILE_SCHEDULES`. The ignored tests are run by the others, each in a child process.

use std::process::Command;
use std::rc::Rc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Barrier};
use std::thread;
use std::time::Duration;

use runtime::sync::{Mutex, oneshot};
use runtime::task::{spawn_blocking, spawn_local};
use runtime::time::{self, sleep, timeout};
use runtime::{Handle, spawn};

const MS: Duration = Duration::from_millis(1);

struct Child {
    passed: bool,
    /// How many times the test began.
    runs: usize,
    out: String,
    /// What got past the harness.
    notes: String,
}

fn run(test: &str, settings: &[(&str, &str)]) -> Child {
    let output = Command::new(std::env::current_exe().unwrap())
        .args(["--ignored", "--show-output", "--exact", &format!("any_test::{test}")])
        .envs(settings.iter().copied())
        .env("RUST_BACKTRACE", "0")
        .output()
        .unwrap();
    let [out, notes] = [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
    println!("{out}{notes}");
    assert!(out.contains("running 1 test"));
    Child { passed: output.status.success(), runs: out.matches("[begins]").count(), out, notes }
}

fn explore(test: &str) -> Child {
    run(test, &[("TURNSTILE_SCHEDULES", "100")])
}

macro_rules! subjects {
    ($(#[$options:meta] async fn $name:ident() $(-> $output:ty)? { $($body:tt)* })*) => {$(
        #[$options]
        #[ignore = "another test runs it"]
        async fn $name() $(-> $output)? {
            println!("[begins]");
            $($body)*
        }
    )*};
}

async fn add_one(counter: &Mutex<u32>) {
    let seen = *counter.lock().await;
    *counter.lock().await = seen + 1;
}

subjects! {
    #[runtime::test(flavor = "multi_thread", worker_threads = 1)]
    async fn loses_an_update() {
        let counter = Arc::new(Mutex::new(0));
        for counter in [counter.clone(), counter.clone()] {
            spawn(async move { add_one(&counter).await });
        }
        // One worker runs them one after the other.
        while Arc::strong_count(&counter) > 1 {
            sleep(MS).await;
        }
        assert_eq!(*counter.lock().await, 2);
    }

    #[runtime::test(flavor = "local")]
    async fn returns_a_lost_update() -> Result<(), u32> {
        let counter = Rc::new(Mutex::new(0));
        let tasks = [counter.clone(), counter.clone()]
            .map(|counter| spawn_local(async move { add_one(&counter).await }));
        for task in tasks {
            task.await.unwrap();
        }
        let total = *counter.lock().await;
        if total == 2 { Ok(()) } else { Err(total) }
    }

    #[runtime::test(name = "kitchen")]
    async fn is_sound() -> std::process::ExitCode {
        time::pause();
        spawn(sleep(3_600_000 * MS)).await.unwrap();
        time::resume();
        assert_eq!(Handle::current().name(), Some("kitchen"));
        std::process::ExitCode::SUCCESS
    }

    #[runtime::test]
    async fn binds_a_socket() {
        runtime::net::UdpSocket::bind("127.0.0.1:0").await.unwrap();
    }

    #[runtime::test]
    async fn runs_a_blocking_job() {
        spawn_blocking(|| ()).await.unwrap();
    }

    #[runtime::test]
    async fn waits_for_a_thread() {
        let (send, receive) = oneshot::channel();
        thread::spawn(|| (thread::sleep(50 * MS), send.send(())));
        timeout(60_000 * MS, receive).await.unwrap().unwrap();
    }

    #[runtime::test]
    async fn reads_the_real_clock() {
        let start = std::time::Instant::now();
        sleep(200 * MS).await;
        assert!(start.elapsed() >= 200 * MS);
    }

    #[runtime::test]
    async fn keeps_state() {
        static RUNS: AtomicUsize = AtomicUsize::new(0);
        assert_eq!(RUNS.fetch_add(1, SeqCst), 0);
    }

    #[runtime::test]
    async fn has_a_crowd() {
        runtime::task::JoinSet::from_iter((0..5000).map(|_| async {})).join_all().await;
    }

    #[runtime::test(flavor = "multi_thread", worker_threads = 1)]
    async fn blocks_its_thread() {
        let barrier = Arc::new(Barrier::new(2));
        let other = barrier.clone();
        spawn(async move { other.wait() });
        barrier.wait();
    }
}

#[test]
fn a_race_in_an_unchanged_test_is_found_and_its_command_replays_it() {
    assert!(run("loses_an_update", &[]).passed);
    let found = explore("loses_an_update");
    assert!(!found.passed && found.out.contains("<== the switch that matters"));
    let report = |out: &str| {
        out[out.find("error: the").unwrap()..out.find(" cargo test").unwrap()].to_owned()
    };

    let (_, command) = found.out.split_once("To replay it:\n").unwrap();
    let mut settings: Vec<_> =
        command.split_whitespace().map_while(|word| word.split_once('=')).collect();
    assert_eq!(report(&run("loses_an_update", &settings).out), report(&found.out));

    let (_, switches) = found.out.split_once("TURNSTILE_SWITCHES=").unwrap();
    settings.push(("TURNSTILE_SWITCHES", switches.lines().next().unwrap()));
    let once = run("loses_an_update", &settings);
    assert_eq!((once.passed, once.runs), (false, 1));
}

#[test]
fn an_error_that_a_test_returns_is_a_failure() {
    assert!(run("returns_a_lost_update", &[]).passed);
    let child = explore("returns_a_lost_update");
    assert!(!child.passed && child.out.contains("the test returned an error: 1\n"));
}

#[test]
fn a_sound_test_runs_once_for_each_schedule_and_once_as_ever() {
    let child = explore("is_sound");
    assert_eq!((child.passed, child.runs, &*child.notes), (true, 101, ""));
    assert_eq!(run("is_sound", &[]).runs, 1);
}

#[test]
fn a_test_that_uses_the_system_runs_once_and_says_so() {
    for (test, reason) in
        [("binds_a_socket", "a socket"), ("runs_a_blocking_job", "a blocking job")]
    {
        let child = explore(test);
        assert_eq!((child.passed, child.runs), (true, 1));
        assert!(child.notes.contains(test) && child.notes.contains(reason));
    }
}

#[test]
fn a_test_that_turns_out_not_to_suit_the_explorer_passes_with_a_note() {
    for (test, reason) in [
        ("waits_for_a_thread", "another thread"),
        ("reads_the_real_clock", "the real clock"),
        ("keeps_state", "whatever the schedule"),
        ("has_a_crowd", "too many tasks"),
        ("blocks_its_thread", "blocks its thread"),
    ] {
        let child = explore(test);
        assert!(child.passed && child.notes.contains(reason));
    }
}

#[test]
fn a_count_that_makes_no_sense_fails_the_test() {
    for count in ["0", "lots"] {
        let child = run("is_sound", &[("TURNSTILE_SCHEDULES", count)]);
        assert!(
            child.runs == 0 && child.out.contains("TURNSTILE_SCHEDULES must be a whole number")
        );
    }
}
