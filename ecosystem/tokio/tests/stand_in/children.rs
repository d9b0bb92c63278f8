//! This program run as a child, on any system, and its standard streams.

use std::process::Stdio;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::process::Command;

use crate::support::{hold_a_blocking_thread, with_one_blocking_thread};

/// Copies its input to both outputs, and returns with the writes still queued.
#[test]
#[ignore = "the next test runs it as a child"]
fn echo_and_return() {
    let runtime = with_one_blocking_thread();
    let held = runtime.block_on(async {
        let mut input = Vec::new();
        tokio::io::stdin().read_to_end(&mut input).await.unwrap();
        let held = hold_a_blocking_thread();
        tokio::io::stdout().write_all(&input).await.unwrap();
        tokio::io::stderr().write_all(&input).await.unwrap();
        held
    });
    // Shutdown drops this task after it has closed the pool.
    runtime.spawn(async move { drop((held, std::future::pending::<()>().await)) });
    drop(runtime);
}

#[tokio::test]
async fn what_the_standard_streams_accepted_is_not_lost_at_shutdown() {
    let mut child = Command::new(std::env::current_exe().unwrap())
        .args(["--ignored", "--exact", "children::echo_and_return"])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let text = "no newline; ".repeat(20_000);
    child.stdin.as_mut().unwrap().write_all(text.as_bytes()).await.unwrap();
    let output = child.wait_with_output().await.unwrap();
    assert!(output.status.success());
    assert!(str::from_utf8(&output.stdout).unwrap().contains(&text));
    assert!(output.stderr == text.as_bytes());
}

#[tokio::test]
#[ignore = "the next test runs it as a child"]
async fn use_many_handles() {
    assert!(crate::support::poll_once(tokio::io::stdin().read(&mut [0; 64])).is_pending());
    for digit in b"0123456789".repeat(50) {
        tokio::io::stderr().write_u8(digit).await.unwrap();
    }
    let mut input = Vec::new();
    tokio::io::stdin().read_to_end(&mut input).await.unwrap();
    tokio::io::stderr().write_all(&input).await.unwrap();
}

#[tokio::test]
async fn the_standard_streams_belong_to_the_process_and_not_to_a_handle() {
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.args(["--ignored", "--exact", "children::use_many_handles"]);
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    let (mut output, mut digits, mut rest) = (child.stderr.take().unwrap(), [0; 500], Vec::new());
    output.read_exact(&mut digits).await.unwrap();
    child.stdin.take().unwrap().write_all(b"line\n").await.unwrap();
    output.read_to_end(&mut rest).await.unwrap();
    assert_eq!((&digits[..], &rest[..]), (&b"0123456789".repeat(50)[..], &b"line\n"[..]));
    assert!(child.wait().await.unwrap().success());
}

#[tokio::test]
async fn a_child_that_waits_for_input_can_be_killed() {
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.args(["--ignored", "--exact", "children::echo_and_return"]);
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::null()).spawn().unwrap();
    let _open = child.stdin.take();
    assert!(crate::support::poll_once(child.wait()).is_pending());
    child.kill().await.unwrap();
    assert!(!child.wait().await.unwrap().success());
    assert_eq!(child.id(), None);
}
