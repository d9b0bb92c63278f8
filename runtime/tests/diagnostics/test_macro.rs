//! `#[runtime::test]`, and the environment variables. The ignored tests are run by the others, each
//! in a child process.

use std::process::Command;
use std::sync::Arc;

use runtime::sync::Mutex;

use crate::support::lock_twice;

#[runtime::test]
#[should_panic(expected = "error: deadlock: the main future waits for itself")]
async fn a_deadlock_fails_the_test_with_its_report() {
    lock_twice().await;
}

#[runtime::test]
#[should_panic(expected = "waits for itself")]
async fn a_deadlocked_test_is_dropped_inside_its_runtime() {
    struct SpawnsOnDrop;
    impl Drop for SpawnsOnDrop {
        fn drop(&mut self) {
            runtime::spawn(async {});
        }
    }
    let _connection = SpawnsOnDrop;
    lock_twice().await;
}

#[runtime::test(flavor = "multi_thread", worker_threads = 2)]
#[should_panic(expected = "waits for itself")]
async fn so_does_a_deadlock_in_a_detached_task() {
    runtime::spawn(lock_twice());
    std::future::pending::<()>().await;
}

#[runtime::test(schedules = 20)]
async fn an_explored_test_may_return_a_result() -> Result<(), runtime::task::JoinError> {
    assert_eq!(runtime::spawn(async { 7 }).await?, 7);
    Ok(())
}

#[runtime::test(schedules = 2)]
#[ignore = "it fails on purpose"]
async fn returns_an_error() -> Result<(), &'static str> {
    Err("no")
}

#[test]
fn and_its_error_is_a_failure() {
    let (passed, output) = run("returns_an_error", "TURNSTILE_SEED", "");
    assert!(!passed && output.contains("the test returned an error: \"no\""), "{output}");
}

#[runtime::test(schedules = 100)]
#[ignore = "it fails on purpose"]
async fn racy() {
    let flag = Arc::new(Mutex::new(false));
    let raised = flag.clone();
    runtime::spawn(async move { *raised.lock().await = true });
    assert!(*flag.lock().await);
}

#[test]
#[ignore = "it only prints"]
fn print_default_dump() {
    println!("{:?}", runtime::Runtime::new().map(|runtime| runtime.handle().dump().to_string()));
}

fn run(test: &str, variable: &str, value: &str) -> (bool, String) {
    let output = Command::new(std::env::current_exe().unwrap())
        .args(["--ignored", "--show-output", "--exact", &format!("test_macro::{test}")])
        .env(variable, value)
        .env("RUST_BACKTRACE", "0")
        .output()
        .unwrap();
    (output.status.success(), String::from_utf8(output.stdout).unwrap())
}

#[test]
fn the_seed_in_the_environment_replays_one_schedule() {
    let report = |output: &str| {
        output[output.find("error: the main").unwrap()..output.find("::racy\n\n").unwrap()]
            .to_owned()
    };
    let (passed, output) = run("racy", "TURNSTILE_SEED", "");
    assert!(!passed && output.contains(" -- --exact test_macro::racy"), "{output}");
    let seed = output.split("TURNSTILE_SEED=").nth(1).unwrap().split(' ').next().unwrap();
    assert_eq!(report(&run("racy", "TURNSTILE_SEED", seed).1), report(&output));

    assert!((0..50).any(|seed| run("racy", "TURNSTILE_SEED", &seed.to_string()).0));
    assert!(run("racy", "TURNSTILE_SEED", "x").1.contains("must be a whole number"));
}

#[test]
fn the_environment_sets_the_default_for_diagnostics() {
    let output = |value| run("print_default_dump", "TURNSTILE_DIAGNOSTICS", value).1;
    assert!(output("0").contains("diagnostics are off"));
    assert!(output("1").contains("Ok(\"0 unfinished tasks:\")"));
    assert_eq!(output("").contains("diagnostics are off"), !cfg!(debug_assertions));
    assert!(output("yes").contains("must be 0 or 1"));
}
