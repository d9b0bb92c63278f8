//! What listening for signals leaves behind.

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
