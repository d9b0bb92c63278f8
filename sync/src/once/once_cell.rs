//! The cell that is filled by the first who needs it.

use std::convert::Infallible;
use std::fmt;
use std::panic::Location;

use super::slot::OnceSlot;
use crate::plumbing::blocking;
use crate::plumbing::shim::const_fn;

/// A value that is made on first use, by a future. Others who want it meanwhile wait.
///
/// ```
/// # futures_lite::future::block_on(async {
/// static PORT: sync::OnceCell<u16> = sync::OnceCell::new();
///
/// assert_eq!(PORT.get_or_init(async || 8080).await, &8080);
/// assert_eq!(PORT.get_or_init(async || unreachable!()).await, &8080);
/// # });
/// ```
///
/// # Fairness
///
/// Callers get their turn at making the value in the order of their first poll. Once it is there,
/// all the rest are woken in that order.
///
/// # Cancel safety
///
/// If the caller whose turn it is fails, panics or is dropped, the turn goes to the next.
pub struct OnceCell<T> {
    slot: OnceSlot<T, true>,
}

impl<T> OnceCell<T> {
    const_fn! {
        /// Creates an empty cell.
        #[track_caller]
        pub fn new() -> Self {
            Self::new_with(None)
        }
    }

    const_fn! {
        /// The same as [`Self::new`].
        #[track_caller]
        pub fn const_new() -> Self {
            Self::new()
        }
    }

    const_fn! {
        /// Creates a cell that holds `value`, if there is one.
        #[track_caller]
        pub fn new_with(value: Option<T>) -> Self {
            Self { slot: OnceSlot::new(value) }
        }
    }

    const_fn! {
        /// Creates a cell that holds `value`.
        #[track_caller]
        pub fn const_new_with(value: T) -> Self {
            Self::new_with(Some(value))
        }
    }

    /// Sets the name that reports use in place of the line that called `new`.
    #[must_use]
    pub const fn named(mut self, name: &'static str) -> Self {
        self.slot.queue.identity.set_name(name);
        self
    }

    /// Whether it has its value.
    pub fn initialized(&self) -> bool {
        self.get().is_some()
    }

    /// The value, if it has one.
    #[inline]
    pub fn get(&self) -> Option<&T> {
        self.slot.get()
    }

    /// Takes the value out.
    pub fn into_inner(mut self) -> Option<T> {
        self.slot.take()
    }

    /// The value, if it has one.
    pub fn get_mut(&mut self) -> Option<&mut T> {
        self.slot.get_mut()
    }

    /// Takes the value out, and leaves the cell empty.
    pub fn take(&mut self) -> Option<T> {
        self.slot.take()
    }

    /// Stores `value`, unless there is one or somebody is making one.
    pub fn set(&self, value: T) -> Result<(), SetError<T>> {
        self.slot.set(value).map_err(|value| {
            if self.initialized() {
                SetError::AlreadyInitializedError(value)
            } else {
                SetError::InitializingError(value)
            }
        })
    }

    /// The value, which `f` makes if nobody else does first. It deadlocks if `f` waits for this cell.
    #[track_caller]
    pub fn get_or_init<F, Fut>(&self, f: F) -> impl Future<Output = &T>
    where
        F: FnOnce() -> Fut,
        Fut: Future<Output = T>,
    {
        let site = Location::caller();
        async move {
            let turn = match self.slot.wait(site).await {
                Ok(value) => return value,
                Err(turn) => turn,
            };
            turn.fill(f().await)
        }
    }

    /// As [`Self::get_or_init`], but `f` may fail, which leaves the cell empty.
    #[track_caller]
    pub fn get_or_try_init<E, F, Fut>(&self, f: F) -> impl Future<Output = Result<&T, E>>
    where
        F: FnOnce() -> Fut,
        Fut: Future<Output = Result<T, E>>,
    {
        let site = Location::caller();
        async move {
            let turn = match self.slot.wait(site).await {
                Ok(value) => return Ok(value),
                Err(turn) => turn,
            };
            f().await.map(|value| turn.fill(value))
        }
    }

    /// [`Self::get_or_init`] for plain threads. Panics inside a task.
    #[track_caller]
    pub fn blocking_get_or_init(&self, f: impl FnOnce() -> T) -> &T {
        let Ok(value) = self.blocking_get_or_try_init(|| Ok::<_, Infallible>(f()));
        value
    }

    /// [`Self::get_or_try_init`] for plain threads. Panics inside a task.
    #[track_caller]
    pub fn blocking_get_or_try_init<E>(&self, f: impl FnOnce() -> Result<T, E>) -> Result<&T, E> {
        blocking::wait(self.slot.wait(Location::caller())).or_else(|turn| Ok(turn.fill(f()?)))
    }
}

impl<T> Default for OnceCell<T> {
    #[track_caller]
    fn default() -> Self {
        Self::new()
    }
}

impl<T> From<T> for OnceCell<T> {
    #[track_caller]
    fn from(value: T) -> Self {
        Self::new_with(Some(value))
    }
}

impl<T: Clone> Clone for OnceCell<T> {
    #[track_caller]
    fn clone(&self) -> Self {
        Self::new_with(self.get().cloned())
    }
}

impl<T: PartialEq> PartialEq for OnceCell<T> {
    fn eq(&self, other: &Self) -> bool {
        self.get() == other.get()
    }
}

impl<T: Eq> Eq for OnceCell<T> {}

impl<T: fmt::Debug> fmt::Debug for OnceCell<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("OnceCell").field("value", &self.get()).finish()
    }
}

/// Why [`OnceCell::set`] refused. It holds the value.
#[derive(Debug, PartialEq, Eq)]
pub enum SetError<T> {
    /// The cell has a value.
    AlreadyInitializedError(T),
    /// Somebody is making one.
    InitializingError(T),
}

impl<T> SetError<T> {
    /// Whether it is [`Self::AlreadyInitializedError`].
    pub fn is_already_init_err(&self) -> bool {
        matches!(self, Self::AlreadyInitializedError(_))
    }

    /// Whether it is [`Self::InitializingError`].
    pub fn is_initializing_err(&self) -> bool {
        matches!(self, Self::InitializingError(_))
    }
}

impl<T> fmt::Display for SetError<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::AlreadyInitializedError(_) => "the cell already has a value",
            Self::InitializingError(_) => "the cell is being initialised",
        })
    }
}

impl<T: fmt::Debug> std::error::Error for SetError<T> {}
