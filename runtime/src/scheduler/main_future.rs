//! The future given to `block_on`.
//!
//! It stays on its caller's stack, and is polled in the name of an otherwise empty task. That gives
//! it a counted waker and an id, so reports treat it as they do any task.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Poll, Wake};

use sync::shim::Mutex;
use sync::shim::atomic::AtomicBool;
use sync::shim::atomic::Ordering::Relaxed;

use super::park::Parker;
use crate::driver::Driver;
use crate::plumbing::{Site, Unpoison};
use crate::task_cell::{self, Cause, Home, Joiner, Origin, Runnable, Schedule, TaskRef};

enum State {
    Waiting,
    Woken(Runnable),
    Closed,
}

/// A scheduler for one task.
pub(super) struct Mailbox {
    state: Mutex<State>,
    /// Whether `state` is `Woken`. It changes under that lock, and spares each check from taking it.
    is_woken: AtomicBool,
    pub(super) parker: Parker,
    driver: Arc<Driver>,
}

impl Mailbox {
    pub(super) fn unpark(&self) {
        self.parker.unpark(&self.driver);
    }

    fn take(&self, then: State) -> State {
        let mut state = self.state.lock().unpoison();
        self.is_woken.store(false, Relaxed);
        std::mem::replace(&mut *state, then)
    }

    fn put(&self, task: Runnable) {
        let mut state = self.state.lock().unpoison();
        if matches!(*state, State::Closed) {
            drop(state);
            drop(task);
        } else {
            *state = State::Woken(task);
            self.is_woken.store(true, Relaxed);
        }
    }
}

/// It only unparks the thread, and does not have the main future polled.
impl Wake for Mailbox {
    fn wake(self: Arc<Self>) {
        self.unpark();
    }
}

#[expect(unsafe_code, reason = "the trait's promise")]
// SAFETY: it never schedules "here".
unsafe impl Schedule for Mailbox {
    fn schedule(&self, task: Runnable) {
        self.put(task);
        self.unpark();
    }
}

pub(crate) struct MainFuture {
    pub(super) mailbox: Arc<Mailbox>,
    home: Arc<Home>,
    task: Joiner<()>,
}

impl MainFuture {
    pub(crate) fn new(driver: Arc<Driver>, site: Site) -> Self {
        let (runnable, task) = task_cell::new(std::future::pending(), Origin::Main(site));
        let state = Mutex::new(State::Woken(runnable));
        let mailbox =
            Arc::new(Mailbox { state, is_woken: true.into(), parker: Parker::default(), driver });
        Self { home: Home::new(mailbox.clone()), mailbox, task }
    }

    pub(crate) fn task(&self) -> &TaskRef {
        self.task.task()
    }

    /// It may miss a wake from another thread, whose unpark then ends the next park.
    #[inline]
    pub(crate) fn is_woken(&self) -> bool {
        self.mailbox.is_woken.load(Relaxed)
    }

    /// Polls `future` if it has been woken.
    pub(crate) fn poll<F: Future>(&self, future: Pin<&mut F>) -> Poll<F::Output> {
        let State::Woken(task) = self.mailbox.take(State::Waiting) else { return Poll::Pending };
        sync::hook::refill();
        let (poll, again) = task.stand_in(&self.home, |cx| future.poll(cx));
        if let Some(task) = again {
            self.mailbox.put(task);
        }
        poll
    }

    /// Polls `future` to its end, and runs no task meanwhile.
    pub(crate) fn block_on<F: Future>(&self, mut future: Pin<&mut F>) -> F::Output {
        loop {
            if let Poll::Ready(output) = self.poll(future.as_mut()) {
                return output;
            }
            while !self.is_woken() {
                self.mailbox.parker.park();
            }
        }
    }
}

impl Drop for MainFuture {
    fn drop(&mut self) {
        let _woken = self.mailbox.take(State::Closed);
        self.task().cancel(Cause::Abort);
    }
}
