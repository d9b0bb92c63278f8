//! Child processes, and the standard streams of this program run as one.

use std::io::ErrorKind;
use std::path::Path;
use std::process::Stdio;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::process::{Child, Command};

use crate::support::{hold_a_blocking_thread, poll_once, wait_until, with_one_blocking_thread};

/// A zombie counts.
fn exists(id: u32) -> bool {
    Path::new(&format!("/proc/{id}")).exists()
}

fn cat(kill_on_drop: bool) -> Child {
    let mut command = Command::new("cat");
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).kill_on_drop(kill_on_drop).spawn().unwrap()
}

#[test]
fn a_dropped_child_runs_on_and_leaves_no_zombie_though_the_runtime_has_gone() {
    let (id, stdin) = with_one_blocking_thread().block_on(async {
        let mut child = cat(false);
        let id = child.id().unwrap();
        let (mut stdin, mut stdout) = (child.stdin.take().unwrap(), child.stdout.take().unwrap());
        drop(child);
        stdin.write_u8(7).await.unwrap();
        assert_eq!(stdout.read_u8().await.unwrap(), 7);
        (id, stdin)
    });
    assert!(exists(id));
    drop(stdin);
    wait_until(|| !exists(id));
}

#[tokio::test]
async fn kill_on_drop_ends_a_child_whose_wait_was_cancelled() {
    let mut children: Vec<_> = (0..8).map(|_| cat(true)).collect();
    let kept: Vec<_> = children.iter_mut().map(|child| (child.id(), child.stdin.take())).collect();
    for child in children {
        assert!(poll_once(child.wait_with_output()).is_pending());
    }
    wait_until(|| kept.iter().all(|(id, _stdin)| !exists(id.unwrap())));
}

#[test]
fn a_wait_can_move_to_another_runtime_while_the_first_is_idle() {
    let first = with_one_blocking_thread();
    let mut child = first.block_on(async { cat(true) });
    let stdin = child.stdin.take();
    first.block_on(async { assert!(poll_once(child.wait()).is_pending()) });
    let (status, ()) = with_one_blocking_thread()
        .block_on(async { tokio::join!(biased; child.wait(), async { drop(stdin) }) });
    assert!(status.unwrap().success());
    assert_eq!(child.id(), None);
}

#[tokio::test]
async fn both_outputs_are_read_while_the_child_runs() {
    let script = "head -c 300000 /dev/zero >&2; head -c 200000 /dev/zero; exit 3";
    let output = Command::new("sh").args(["-c", script]).output().await.unwrap();
    assert_eq!((output.stdout.len(), output.stderr.len()), (200_000, 300_000));
    assert_eq!(output.status.code(), Some(3));
}

#[tokio::test]
async fn a_write_that_waits_fails_when_the_child_closes_the_pipe() {
    let mut child = Command::new("head")
        .args(["-c", "1"])
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .spawn()
        .unwrap();
    let error = child.stdin.as_mut().unwrap().write_all(&vec![0; 4 << 20]).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::BrokenPipe);
    assert!(child.wait().await.unwrap().success());
}

#[tokio::test]
async fn a_pipe_handed_to_another_child_blocks_again() {
    let mut first = cat(true);
    let pipe: Stdio = first.stdout.take().unwrap().try_into().unwrap();
    let script = "grep flags /proc/self/fdinfo/0";
    let output = Command::new("sh").args(["-c", script]).stdin(pipe).output().await.unwrap();
    let flags = str::from_utf8(&output.stdout).unwrap().trim_start_matches("flags:").trim();
    assert_eq!(i32::from_str_radix(flags, 8).unwrap() & libc::O_NONBLOCK, 0);
}

#[test]
fn spawning_outside_a_runtime_panics() {
    assert!(std::panic::catch_unwind(|| Command::new("true").spawn().map(drop)).is_err());
}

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
        .args(["--ignored", "--exact", "processes::echo_and_return"])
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
    command.args(["--ignored", "--exact", "processes::use_many_handles"]);
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    let (mut output, mut digits, mut rest) = (child.stderr.take().unwrap(), [0; 500], Vec::new());
    output.read_exact(&mut digits).await.unwrap();
    child.stdin.take().unwrap().write_all(b"line\n").await.unwrap();
    output.read_to_end(&mut rest).await.unwrap();
    assert_eq!((&digits[..], &rest[..]), (&b"0123456789".repeat(50)[..], &b"line\n"[..]));
    assert!(child.wait().await.unwrap().success());
}
