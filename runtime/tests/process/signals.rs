//! What listening for signals leaves behind.

use std::panic;

use futures_lite::future::poll_once;
use runtime::Builder;
use runtime::signal::ctrl_c;
use runtime::signal::unix::{SignalKind, signal};
use runtime::task::{JoinSet, yield_now};
use signal_hook::low_level::raise;

use crate::alone;
use crate::sandbox::refuse;
use crate::system::{Holdings, Limit, with_limit};

#[test]
fn listeners_leave_no_threads_or_descriptors() {
    alone(|| {
        let before = Holdings::now();
        for _ in 0..200 {
            Builder::new_current_thread().build().unwrap().block_on(async {
                let mut listener = signal(SignalKind::hangup()).unwrap();
                assert_eq!(poll_once(listener.recv()).await, None);
                raise(libc::SIGHUP).unwrap();
                listener.recv().await.unwrap();
                signal(SignalKind::from_raw(10_000)).unwrap_err();
            });
            assert_eq!(Holdings::now(), before);
        }
        // The default action, to end the process, has not come back.
        raise(libc::SIGHUP).unwrap();
    });
}

#[test]
#[expect(unsafe_code, reason = "std cannot fork")]
fn a_parent_hears_its_own_signal_and_not_its_forked_childs() {
    alone(|| {
        Builder::new_current_thread().build().unwrap().block_on(async {
            let mut stop = signal(SignalKind::terminate()).unwrap();
            // SAFETY: the child makes only calls that are safe in a signal handler.
            unsafe {
                let child = libc::fork();
                if child == 0 {
                    libc::raise(libc::SIGTERM);
                    libc::_exit(0);
                }
                assert_eq!(libc::waitpid(child, &mut 0, 0), child);
            }
            assert_eq!(poll_once(stop.recv()).await, None);
            raise(libc::SIGTERM).unwrap();
            stop.recv().await.unwrap();
        });
    });
}

#[test]
fn listening_outside_a_runtime_panics_at_the_callers_line() {
    alone(|| {
        let (report, reported) = std::sync::mpsc::channel();
        panic::set_hook(Box::new(move |panic| {
            report.send(panic.location().unwrap().file().to_owned()).unwrap();
        }));
        panic::catch_unwind(|| signal(SignalKind::hangup())).unwrap_err();
        drop(panic::take_hook());
        assert_eq!(reported.recv().unwrap(), file!());
    });
}

/// Has a thousand tasks wait for Ctrl-C, and then presses it.
async fn a_crowd_hears_ctrl_c() {
    let mut crowd: JoinSet<_> = (0..1000).map(|_| ctrl_c()).collect();
    for _ in 0..20 {
        yield_now().await;
    }
    assert!(crowd.try_join_next().is_none());
    raise(libc::SIGINT).unwrap();
    assert!(crowd.join_all().await.iter().all(Result::is_ok));
}

#[test]
fn listening_needs_no_descriptor() {
    alone(|| {
        let runtime = Builder::new_current_thread().build().unwrap();
        with_limit(Limit::Descriptors, 0, || runtime.block_on(a_crowd_hears_ctrl_c()));
    });
}

#[test]
fn a_signal_is_heard_though_the_system_refuses_a_thread() {
    alone(|| {
        let runtime = Builder::new_current_thread().build().unwrap();
        refuse(&[libc::SYS_clone, libc::SYS_clone3]);
        runtime.block_on(a_crowd_hears_ctrl_c());
    });
}
