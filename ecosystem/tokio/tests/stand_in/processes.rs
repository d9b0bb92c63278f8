//! Child processes on Linux.

use std::io::ErrorKind;
use std::path::Path;
use std::process::Stdio;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::process::{Child, Command};

use crate::support::{poll_once, wait_until, with_one_blocking_thread};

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

#[test]
fn a_child_can_be_awaited_with_no_runtime() {
    struct Report(std::sync::mpsc::Sender<()>);
    impl std::task::Wake for Report {
        fn wake(self: std::sync::Arc<Self>) {
            _ = self.0.send(());
        }
    }

    let mut child = with_one_blocking_thread().block_on(async { cat(true) });
    let (mut stdin, (woken, wakes)) = (child.stdin.take(), std::sync::mpsc::channel());
    let (mut wait, waker) =
        (std::pin::pin!(child.wait()), std::sync::Arc::new(Report(woken)).into());
    while wait.as_mut().poll(&mut std::task::Context::from_waker(&waker)).is_pending() {
        stdin.take();
        wakes.recv_timeout(std::time::Duration::from_secs(60)).unwrap();
    }
    assert!(stdin.is_none(), "it was ready before the child had ended");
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
