//! The cell that others wait to see filled.

use std::fmt;
use std::panic::Location;

use super::slot::OnceSlot;
use crate::plumbing::blocking;
use crate::plumbing::shim::const_fn;

/// A value that is set once, and that any number of tasks can wait for.
///
/// ```
/// # futures_lite::future::block_on(async {
/// let address = sync::SetOnce::new();
/// let bind = async { address.set("127.0.0.1:80").unwrap() };
/// assert_eq!(*futures_lite::future::zip(address.wait(), bind).await.0, "127.0.0.1:80");
/// # });
/// ```
///
/// # Fairness
///
/// All waiters are released together, and woken in order of arrival.
///
/// # Cancel safety
///
/// Waiting changes nothing, so it may be cancelled at any point.
pub struct SetOnce<T> {
    slot: OnceSlot<T, false>,
}

impl<T> SetOnce<T> {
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

    /// Stores `value` and wakes the waiters, unless there is a value already.
    pub fn set(&self, value: T) -> Result<(), SetOnceError<T>> {
        self.slot.set(value).map_err(SetOnceError)
    }

    /// Waits for the value.
    #[track_caller]
    pub fn wait(&self) -> impl Future<Output = &T> {
        let site = Location::caller();
        async move { self.slot.wait(site).await.unwrap_or_else(|_| unreachable!("it has no turns")) }
    }

    /// [`Self::wait`] for plain threads. Panics inside a task.
    #[track_caller]
    pub fn blocking_wait(&self) -> &T {
        blocking::wait(self.wait())
    }
}

impl<T> Default for SetOnce<T> {
    #[track_caller]
    fn default() -> Self {
        Self::new()
    }
}

impl<T> From<T> for SetOnce<T> {
    #[track_caller]
    fn from(value: T) -> Self {
        Self::new_with(Some(value))
    }
}

impl<T: Clone> Clone for SetOnce<T> {
    #[track_caller]
    fn clone(&self) -> Self {
        Self::new_with(self.get().cloned())
    }
}

impl<T: PartialEq> PartialEq for SetOnce<T> {
    fn eq(&self, other: &Self) -> bool {
        self.get() == other.get()
    }
}

impl<T: Eq> Eq for SetOnce<T> {}

impl<T: fmt::Debug> fmt::Debug for SetOnce<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SetOnce").field("value", &self.get()).finish()
    }
}

/// The [`SetOnce`] already has a value. It holds the one that was refused.
#[derive(Debug, PartialEq, Eq)]
pub struct SetOnceError<T>(pub T);

impl<T> fmt::Display for SetOnceError<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the cell already has a value")
    }
}

impl<T: fmt::Debug> std::error::Error for SetOnceError<T> {}
