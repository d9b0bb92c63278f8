//! Starts a runtime's threads as configured, and waits for them to end.

use std::io;
use std::sync::{Arc, Condvar, Mutex};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use crate::plumbing::{Defer, Unpoison, contain_panic};
use crate::scheduler::context;
use crate::sys::PerProcess;

pub(crate) type Callback = Arc<dyn Fn() + Send + Sync>;

#[derive(Clone)]
pub(crate) struct ThreadConfig {
    pub(crate) name: Arc<dyn Fn() -> String + Send + Sync>,
    pub(crate) stack_size: Option<usize>,
    pub(crate) on_start: Option<Callback>,
    pub(crate) on_stop: Option<Callback>,
}

impl ThreadConfig {
    /// Runs the body of a thread that runs users' code, between the callbacks.
    pub(crate) fn with_callbacks(&self, body: impl FnOnce()) {
        let call =
            |callback: &Option<Callback>| contain_panic(|| callback.iter().for_each(|f| f()));
        call(&self.on_start);
        body();
        call(&self.on_stop);
    }

    pub(crate) fn builder(&self) -> thread::Builder {
        let builder = thread::Builder::new().name((self.name)());
        match self.stack_size {
            Some(size) => builder.stack_size(size),
            None => builder,
        }
    }
}

#[derive(Default)]
struct State {
    running: usize,
    handles: Vec<JoinHandle<()>>,
}

#[derive(Default)]
pub(crate) struct Threads {
    state: PerProcess<Mutex<State>>,
    all_ended: Condvar,
}

impl Threads {
    pub(crate) fn spawn(
        self: &Arc<Self>,
        builder: thread::Builder,
        body: impl FnOnce() + Send + 'static,
    ) -> io::Result<()> {
        let this = self.clone();
        let mut state = self.state.get().lock().unpoison();
        let handle = builder.spawn(move || {
            context::set_started_by(&this);
            let _end = Defer(|| this.end());
            body();
        })?;
        state.running += 1;
        state.handles.push(handle);
        Ok(())
    }

    fn end(&self) {
        // Threads that ended earlier keep their stacks until they are joined.
        let ended: Vec<_> = self
            .state
            .get()
            .lock()
            .unpoison()
            .handles
            .extract_if(.., |h| h.is_finished())
            .collect();
        ended.into_iter().for_each(|handle| drop(handle.join()));
        let mut state = self.state.get().lock().unpoison();
        state.running -= 1;
        if state.running == 0 {
            self.all_ended.notify_all();
        }
    }

    /// Waits up to `timeout` for every thread to end. One of those threads does not wait at all,
    /// since the others may be waiting for what it is running. Returns whether they ended.
    pub(crate) fn join(&self, timeout: Duration) -> bool {
        let have_ended = self.wait(timeout);
        if have_ended {
            let handles = std::mem::take(&mut self.state.get().lock().unpoison().handles);
            handles.into_iter().for_each(|handle| drop(handle.join()));
        }
        have_ended
    }

    /// As [`Self::join`], but only until each has done its work, and not until it has gone.
    pub(crate) fn wait(&self, timeout: Duration) -> bool {
        if timeout.is_zero() || context::was_started_by(self) {
            return false;
        }
        let state = self.state.get().lock().unpoison();
        let is_running = |state: &mut State| state.running > 0;
        state.running == 0
            || !self
                .all_ended
                .wait_timeout_while(state, timeout, is_running)
                .unpoison()
                .1
                .timed_out()
    }
}
