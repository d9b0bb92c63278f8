//! A `DelegationLock` has no guard, so this holds one by keeping a future that has been handed it.

use std::pin::Pin;
use std::sync::mpsc;
use std::task::{Context, Waker};

use sync::DelegationLock;

/// Returns a future that has the lock, and runs `job` and serves the queue when it is polled.
pub fn take_turn<T: Send + 'static>(
    lock: &DelegationLock<T>,
    job: fn(&mut T),
) -> Pin<Box<impl Future<Output = ()>>> {
    let ((entered, has_entered), (leave, may_leave)) = (mpsc::channel(), mpsc::channel::<()>());
    let queue = |job: fn(&mut T)| {
        let mut future = Box::pin(lock.run(job));
        assert!(future.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_pending());
        future
    };
    // A holder passes the lock on once it has served 64 others.
    let (_served, turn) = std::thread::scope(|scope| {
        scope.spawn(|| lock.blocking_run(move |_| (entered.send(()), may_leave.recv())));
        has_entered.recv().unwrap();
        let _leave = leave;
        ([(); 64].map(|()| queue(|_| ())), queue(job))
    });
    turn
}
