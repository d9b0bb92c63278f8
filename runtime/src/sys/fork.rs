//! State that must not pass from a process to its forked child.
//!
//! The child has a copy of its parent's memory, but none of its other threads, and the two share
//! one epoll instance. So the child makes all such state anew, and never touches the parent's.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Once, OnceLock};

/// It changes only in a new child, which has one thread.
static GENERATION: AtomicU32 = AtomicU32::new(0);

/// How many forks lie between this process and the one that first used a [`PerProcess`].
#[inline]
pub(crate) fn generation() -> u32 {
    GENERATION.load(Relaxed)
}

/// A value that each process makes for itself, when it first needs it.
pub(crate) struct PerProcess<T>(OnceLock<Box<Node<T>>>);

struct Node<T> {
    generation: u32,
    value: T,
    child: PerProcess<T>,
}

impl<T> PerProcess<T> {
    pub(crate) const fn new() -> Self {
        Self(OnceLock::new())
    }

    /// This process's value, if it has been made. A signal handler may call it.
    #[inline]
    pub(crate) fn peek(&self) -> Option<&T> {
        let mut node = self.0.get()?;
        while node.generation != generation() {
            node = node.child.0.get()?;
        }
        Some(&node.value)
    }
}

impl<T: Default> PerProcess<T> {
    #[inline]
    pub(crate) fn get(&self) -> &T {
        self.peek().unwrap_or_else(|| self.make())
    }

    #[cold]
    fn make(&self) -> &T {
        extern "C" fn count_fork() {
            GENERATION.fetch_add(1, Relaxed);
        }

        static COUNTING: Once = Once::new();
        COUNTING.call_once(|| super::os::after_fork(count_fork));
        let new = || Node { generation: generation(), value: T::default(), child: Self::new() };
        let node = self.0.get_or_init(|| Box::new(new()));
        if node.generation == generation() { &node.value } else { node.child.make() }
    }
}

impl<T> Default for PerProcess<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> Drop for PerProcess<T> {
    fn drop(&mut self) {
        if let Some(node) = self.0.take().filter(|node| node.generation != generation()) {
            // It may name threads that are not here, or a kqueue that the fork has closed.
            std::mem::forget(node.value);
        }
    }
}
