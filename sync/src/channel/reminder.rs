//! Keeps an idle `mpmc` stream from sitting on a message.
//!
//! In a crowd of streams a message wakes just one. But a stream may be left unpolled for ever, and
//! nothing shows that but time. So a short-lived thread checks that somebody has come for it.

use std::sync::{Arc, Weak};
use std::task::{Wake, Waker};
use std::thread;
use std::time::Duration;

use super::buffer::Channel;

/// The time between checks. A message is overdue at the second.
const INTERVAL: Duration = Duration::from_millis(20);

/// Holds a closure that checks the channel, and says whether to check again.
struct Reminder(Box<dyn Fn() -> bool + Send + Sync>);

/// A waker that starts checking `channel`.
pub(super) fn reminder<T>(channel: Weak<Channel<T>>) -> Waker {
    let check: Box<dyn Fn() -> bool + '_> =
        Box::new(move || channel.upgrade().is_some_and(|channel| channel.check_streams()));
    // SAFETY: it never uses a `T`, so that need not be `Send` or alive. The check counts messages
    // under the queue's lock. If its reference is the last then every receiver has gone, and the
    // last of those took the messages with it.
    let check = unsafe {
        std::mem::transmute::<Box<dyn Fn() -> bool + '_>, Box<dyn Fn() -> bool + Send + Sync>>(
            check,
        )
    };
    Arc::new(Reminder(check)).into()
}

impl Wake for Reminder {
    fn wake(self: Arc<Self>) {
        let this = self.clone();
        let started = thread::Builder::new().name("mpmc-reminder".into()).spawn(move || {
            thread::sleep(INTERVAL);
            while this.0() {
                thread::sleep(INTERVAL);
            }
        });
        // With no thread to wait on, the message is overdue at once.
        while started.is_err() && self.0() {}
    }
}
