//! Puts a thread that is in `block_on` to sleep: in the driver if it runs the tasks, and otherwise
//! on a condvar.

use sync::shim::{Condvar, Mutex};

use crate::driver::Driver;
use crate::plumbing::Unpoison;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum State {
    #[default]
    Awake,
    /// The next park returns at once.
    Notified,
    Sleeping,
    Polling,
}

#[derive(Default)]
pub(super) struct Parker {
    state: Mutex<State>,
    condvar: Condvar,
}

impl Parker {
    /// Sleeps until unparked.
    pub(super) fn park(&self) {
        let mut state = self.state.lock().unpoison();
        while *state != State::Notified {
            *state = State::Sleeping;
            state = self.condvar.wait(state).unpoison();
        }
        *state = State::Awake;
    }

    /// Calls `wait`, which waits in the driver, unless it has been unparked. Returns whether it did.
    pub(super) fn park_polling(&self, wait: impl FnOnce()) -> bool {
        let waits = self.replace(State::Polling) != State::Notified;
        if waits {
            wait();
        }
        self.replace(State::Awake);
        waits
    }

    pub(super) fn unpark(&self, driver: &Driver) {
        match self.replace(State::Notified) {
            State::Sleeping => self.condvar.notify_one(),
            State::Polling => driver.interrupt(),
            State::Awake | State::Notified => {}
        }
    }

    fn replace(&self, state: State) -> State {
        std::mem::replace(&mut self.state.lock().unpoison(), state)
    }
}
