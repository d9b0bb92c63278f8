//! Why a task gave no output.

use std::any::Any;
use std::sync::Mutex;
use std::{fmt, io};

use super::Id;
use crate::plumbing::Unpoison;

type Payload = Box<dyn Any + Send + 'static>;

/// Why a task was cancelled.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Cause {
    /// By a handle, or by shutdown.
    Abort,
    Deadlock,
}

/// A task panicked or was cancelled.
pub struct JoinError {
    id: Id,
    reason: Reason,
}

enum Reason {
    Cancelled(Cause),
    /// The mutex makes the payload `Sync`, and the box keeps every task's result small.
    Panicked(Box<Mutex<Payload>>),
}

impl JoinError {
    pub(crate) fn cancelled(id: Id, cause: Cause) -> Self {
        Self { id, reason: Reason::Cancelled(cause) }
    }

    #[cold]
    pub(super) fn panicked(id: Id, payload: Payload) -> Self {
        panic_log::record(id, &*payload);
        Self { id, reason: Reason::Panicked(Box::new(Mutex::new(payload))) }
    }

    /// Whether the task was aborted, or its runtime shut down.
    pub fn is_cancelled(&self) -> bool {
        matches!(self.reason, Reason::Cancelled(_))
    }

    /// Whether the task was aborted to break a deadlock. It then counts as cancelled too.
    pub fn is_deadlock(&self) -> bool {
        matches!(self.reason, Reason::Cancelled(Cause::Deadlock))
    }

    /// Whether the task panicked.
    pub fn is_panic(&self) -> bool {
        matches!(self.reason, Reason::Panicked(_))
    }

    /// The panic's payload, for [`std::panic::resume_unwind`].
    ///
    /// # Panics
    /// If the task did not panic.
    #[track_caller]
    pub fn into_panic(self) -> Box<dyn Any + Send + 'static> {
        self.try_into_panic().expect("the task was cancelled, so there is no panic to take")
    }

    /// The panic's payload, or the error itself if the task did not panic.
    pub fn try_into_panic(self) -> Result<Box<dyn Any + Send + 'static>, Self> {
        match self.reason {
            Reason::Panicked(payload) => Ok(payload.into_inner().unpoison()),
            Reason::Cancelled(_) => Err(self),
        }
    }

    /// The task's id.
    pub fn id(&self) -> Id {
        self.id
    }
}

impl fmt::Display for JoinError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "task {} ", self.id)?;
        match &self.reason {
            Reason::Cancelled(Cause::Abort) => f.write_str("was cancelled"),
            Reason::Cancelled(Cause::Deadlock) => f.write_str("was aborted to break a deadlock"),
            Reason::Panicked(payload) => {
                write!(f, "panicked: {}", panic_log::message(&**payload.lock().unpoison()))
            }
        }
    }
}

impl fmt::Debug for JoinError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // As tokio's, since tests look for this in the message of an `unwrap`.
        match &self.reason {
            Reason::Cancelled(Cause::Abort) => write!(f, "JoinError::Cancelled({:?})", self.id),
            Reason::Cancelled(Cause::Deadlock) => write!(f, "JoinError({self})"),
            Reason::Panicked(payload) => match panic_log::text(&**payload.lock().unpoison()) {
                Some(text) => write!(f, "JoinError::Panic({:?}, {text:?}, ...)", self.id),
                None => write!(f, "JoinError::Panic({:?}, ...)", self.id),
            },
        }
    }
}

impl std::error::Error for JoinError {}

impl From<JoinError> for io::Error {
    fn from(error: JoinError) -> Self {
        Self::other(error)
    }
}

/// The panics on this thread that no joiner has received, kept only while someone asks.
pub(crate) mod panic_log {
    use std::any::Any;
    use std::cell::RefCell;

    use super::Id;

    pub(crate) type Log = Vec<(Id, String)>;

    thread_local!(static LOG: RefCell<Option<Log>> = const { RefCell::new(None) });

    /// Starts a new log or, with `None`, stops keeping one. Returns the old one.
    pub(crate) fn replace(log: Option<Log>) -> Option<Log> {
        LOG.replace(log)
    }

    /// The last entry's message, if it is for `task`.
    pub(crate) fn latest_of(task: Id) -> Option<String> {
        LOG.with_borrow(|log| {
            log.as_ref()?.last().filter(|last| last.0 == task).map(|last| last.1.clone())
        })
    }

    pub(super) fn text(payload: &(dyn Any + Send)) -> Option<&str> {
        let text = payload.downcast_ref::<&str>().copied();
        text.or(payload.downcast_ref::<String>().map(String::as_str))
    }

    pub(crate) fn message(payload: &(dyn Any + Send)) -> &str {
        text(payload).unwrap_or("(not a string)")
    }

    pub(super) fn record(id: Id, payload: &(dyn Any + Send)) {
        edit(|log| log.push((id, message(payload).to_owned())));
    }

    #[cold]
    pub(crate) fn received(id: Id) {
        edit(|log| log.retain(|entry| entry.0 != id));
    }

    fn edit(f: impl FnOnce(&mut Log)) {
        let _ = LOG.try_with(|log| log.borrow_mut().as_mut().map(f));
    }
}
