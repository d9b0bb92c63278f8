//! A thread that does what a signal handler may not.
//!
//! It lasts only as long as somebody has a use for it, so a plug-in that has dropped its runtime
//! has no code running, and can be unloaded.

use std::io;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicUsize, fence};
use std::sync::{Condvar, Mutex, OnceLock};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use super::handler;
use crate::plumbing::{Unpoison, contain_panic};
use crate::sys::PerProcess;
use crate::sys::extras::Wakeup;

/// The thread may be in a foreign waker that needs a lock of whoever waits for it to end.
const LONGEST_WAIT: Duration = Duration::from_secs(2);

pub(super) struct SignalThread {
    name: &'static str,
    /// Called when the thread starts, and after each [`Self::wake`].
    work: fn(),
    /// It changes under the lock. A forked child has the same users, but no thread yet.
    users: AtomicUsize,
    local: PerProcess<Local>,
}

#[derive(Default)]
struct Local {
    wakeup: OnceLock<Wakeup>,
    /// There is a post that the thread has not taken.
    is_posted: AtomicBool,
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    is_running: bool,
    thread: Option<JoinHandle<()>>,
}

/// Keeps the thread from ending. Dropping the last one waits until it has.
pub(super) struct User(&'static SignalThread);

impl SignalThread {
    pub(super) const fn new(name: &'static str, work: fn()) -> Self {
        Self { name, work, users: AtomicUsize::new(0), local: PerProcess::new() }
    }

    pub(super) fn user(&'static self) -> User {
        let local = self.local.get();
        let _state = local.state.lock().unpoison();
        if self.users.fetch_add(1, Relaxed) == 0 {
            local.changed.notify_all();
        }
        User(self)
    }

    /// Returns false if no thread will hear it. A signal handler may call it.
    pub(super) fn wake(&self) -> bool {
        // Pairs with `run`: either this finds the wakeup free, or the work finds what the caller did.
        fence(SeqCst);
        let Some(local) = self.local.peek() else { return false };
        let Some(wakeup) = local.wakeup.get() else { return false };
        if !local.is_posted.swap(true, Relaxed) {
            wakeup.post();
        }
        self.users.load(Relaxed) > 0
    }

    fn run(&self, local: &Local, wakeup: &Wakeup) {
        handler::block_all();
        loop {
            fence(SeqCst);
            contain_panic(self.work);
            let mut state = local.state.lock().unpoison();
            if self.users.load(Relaxed) == 0 {
                state.is_running = false;
                return local.changed.notify_all();
            }
            drop(state);
            wakeup.wait();
            local.is_posted.store(false, Relaxed);
        }
    }
}

impl User {
    /// Starts the thread, unless it is running.
    pub(super) fn start(&self) -> io::Result<()> {
        let (this, local) = (self.0, self.0.local.get());
        let mut state = local.state.lock().unpoison();
        if state.is_running {
            return Ok(());
        }
        let wakeup = match local.wakeup.get() {
            Some(wakeup) => wakeup,
            None => Wakeup::new().map(|new| local.wakeup.get_or_init(|| new))?,
        };
        let builder = thread::Builder::new().name(this.name.into());
        state.thread = Some(builder.spawn(move || this.run(local, wakeup))?);
        state.is_running = true;
        Ok(())
    }
}

impl Drop for User {
    fn drop(&mut self) {
        let (this, local) = (self.0, self.0.local.get());
        let state = local.state.lock().unpoison();
        if this.users.fetch_sub(1, Relaxed) > 1 || !state.is_running {
            return;
        }
        this.wake();
        if state.thread.as_ref().is_some_and(|it| it.thread().id() == thread::current().id()) {
            return;
        }
        let is_ending = |state: &mut State| state.is_running && this.users.load(Relaxed) == 0;
        let mut state =
            local.changed.wait_timeout_while(state, LONGEST_WAIT, is_ending).unpoison().0;
        let ended = if state.is_running { None } else { state.thread.take() };
        drop(state);
        ended.into_iter().for_each(|thread| drop(thread.join()));
    }
}
