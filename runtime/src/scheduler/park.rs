//! Puts a thread to sleep: in the I/O driver if nobody else is there, and otherwise on a condvar.

use sync::shim::{Condvar, Mutex};

use crate::driver::{Driver, Turn};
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

    /// Sleeps until unparked, or if it gets the driver, until that has something to dispatch.
    pub(super) fn park_polling<'a>(&self, driver: &'a Driver) -> Option<Turn<'a>> {
        let Some(mut turn) = driver.try_turn() else {
            self.park();
            return None;
        };
        let waits = self.replace(State::Polling) != State::Notified;
        if waits {
            turn.wait();
        }
        self.replace(State::Awake);
        waits.then_some(turn)
    }

    pub(super) fn unpark(&self, driver: &Driver) {
        match self.replace(State::Notified) {
            State::Sleeping => self.condvar.notify_one(),
            State::Polling => driver.interrupt(),
            State::Awake | State::Notified => {}
        }
    }

    pub(super) fn is_polling(&self) -> bool {
        *self.state.lock().unpoison() == State::Polling
    }

    fn replace(&self, state: State) -> State {
        std::mem::replace(&mut self.state.lock().unpoison(), state)
    }
}
