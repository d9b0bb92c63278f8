//! What listening for signals leaves behind.

use std::panic;

use futures_lite::future::poll_once;
use runtime::Builder;
use runtime::signal::unix::{SignalKind, signal};
use signal_hook::low_level::raise;

use crate::alone;
use crate::system::Holdings;

#[test]
fn listeners_leave_no_threads_or_descriptors() {
    alone(|| {
        let before = Holdings::now();
        for _ in 0..200 {
            Builder::new_current_thread().build().unwrap().block_on(async {
                let mut listener = signal(SignalKind::hangup()).unwrap();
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
                    // Enough to fill the socket that the two share.
                    (0..2000).for_each(|_| _ = libc::raise(libc::SIGTERM));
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
