//! State that must not pass from a process to its forked child.
//!
//! The child has a copy of its parent's memory, but none of its other threads, and the two share
//! one epoll instance. So the child makes all such state anew, and never touches the parent's.

use std::cell::Cell;
use std::mem::ManuallyDrop;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Once, OnceLock, RwLock, RwLockWriteGuard};
use std::time::Duration;

use crate::plumbing::Unpoison;

/// It changes only in a new child, which has one thread.
static GENERATION: AtomicU32 = AtomicU32::new(0);

/// How many forks lie between this process and the one that first used a [`PerProcess`].
#[inline]
pub(crate) fn generation() -> u32 {
    GENERATION.load(Relaxed)
}

/// Our own threads read it while they hold locks that a child would need. A fork writes it.
static FORKING: PerProcess<RwLock<()>> = PerProcess::new();

thread_local! {
    static FORKING_HERE: Cell<Option<ManuallyDrop<RwLockWriteGuard<'static, ()>>>> = const { Cell::new(None) };
}

/// Runs `f`, which is brief. A fork waits for it, so that its locks are free in the child.
pub(crate) fn without_fork<R>(f: impl FnOnce() -> R) -> R {
    let _no_fork = FORKING.get().read().unpoison();
    f()
}

extern "C" fn before_fork() {
    // The wait has a limit, since `without_fork` may be calling the very code that forks. It is
    // long, since a thread that is inside may have lost its core.
    let try_once = |_| {
        let guard = FORKING.get().try_write().ok();
        guard.is_none().then(|| std::thread::sleep(Duration::from_millis(1)));
        guard
    };
    FORKING_HERE.set((0..2000).find_map(try_once).map(ManuallyDrop::new));
}

extern "C" fn in_parent() {
    drop(FORKING_HERE.take().map(ManuallyDrop::into_inner));
}

extern "C" fn in_child() {
    FORKING_HERE.take();
    GENERATION.fetch_add(1, Relaxed);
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
        static HANDLING: Once = Once::new();
        HANDLING.call_once(|| super::os::around_fork(before_fork, in_parent, in_child));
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
