//! Linux's extras are optional, since a sandbox may refuse them.

use std::ffi::c_long;
use std::io::Write;
use std::time::Instant;

use runtime::io::AsyncReadExt;
use runtime::net::UnixStream;
use runtime::time::{Duration, sleep};

use crate::{alone, builders};

/// Makes these system calls fail with `EPERM`, on this thread and those that it starts.
#[expect(unsafe_code, reason = "std has no call for seccomp")]
pub fn refuse(calls: &[c_long]) {
    use libc::*;
    let step = |code: u32, jf, k| sock_filter { code: code as u16, jt: 0, jf, k };
    let mut steps = vec![step(BPF_LD | BPF_W | BPF_ABS, 0, 0)];
    for &call in calls {
        steps.push(step(BPF_JMP | BPF_JEQ | BPF_K, 1, call as u32));
        steps.push(step(BPF_RET | BPF_K, 0, SECCOMP_RET_ERRNO | EPERM as u32));
    }
    steps.push(step(BPF_RET | BPF_K, 0, SECCOMP_RET_ALLOW));
    let program = sock_fprog { len: steps.len() as u16, filter: steps.as_mut_ptr() };
    // SAFETY: the program points to that many steps.
    unsafe {
        assert_eq!(
            prctl(PR_SET_NO_NEW_PRIVS, 1 as c_long, 0 as c_long, 0 as c_long, 0 as c_long),
            0
        );
        assert_eq!(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER as c_long, &program), 0);
    }
}

#[test]
fn sockets_and_timers_work_without_timerfd() {
    alone(|| {
        refuse(&[libc::SYS_timerfd_create]);
        for mut builder in builders() {
            builder.build().unwrap().block_on(async {
                let (mut near, far) = UnixStream::pair().unwrap();
                let (start, mut far) = (Instant::now(), far.into_std().unwrap());
                runtime::spawn(async move {
                    sleep(Duration::from_millis(5)).await;
                    far.write_all(b"!").unwrap();
                });
                near.read_exact(&mut [0]).await.unwrap();
                assert!(start.elapsed() >= Duration::from_millis(5));
            });
        }
    });
}

#[test]
#[cfg(feature = "signal")]
fn a_child_is_awaited_without_pidfd() {
    use std::future::poll_fn;
    use std::process::{Command, Stdio};

    alone(|| {
        refuse(&[libc::SYS_pidfd_open]);
        for mut builder in builders() {
            let mut child = Command::new("cat").stdin(Stdio::piped()).spawn().unwrap();
            let (mut exit, mut stdin) = (runtime::raw::ChildExit::default(), child.stdin.take());
            let wait = poll_fn(|cx| {
                let poll = exit.poll(&mut child, cx);
                if let Some(_closed_after_this) = stdin.take() {
                    assert!(poll.is_pending());
                    // The end of another child does not end the wait.
                    Command::new("true").status().unwrap();
                }
                poll
            });
            assert!(builder.build().unwrap().block_on(wait).unwrap().success());
        }
    });
}
