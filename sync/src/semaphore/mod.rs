//! The counting semaphore.

mod all;
mod permit;
mod rules;

use std::fmt;
use std::panic::Location;
use std::sync::Arc;

pub use all::{AcquireAll, acquire_all, blocking_acquire_all};
use permit::Permits;
pub use permit::{OwnedSemaphorePermit, SemaphorePermit};
use rules::{CLOSED, PERMIT, Request, SemaphoreRules};

use crate::plumbing::blocking;
use crate::plumbing::named_future::named_future;
use crate::plumbing::queue::{HasQueue, Source, WaitQueue, Waiter};
use crate::plumbing::shim::const_fn;
use crate::{AcquireError, TryAcquireError};

/// A counter of permits. Taking more than are free waits until others give theirs back.
///
/// ```
/// # futures_lite::future::block_on(async {
/// let seats = sync::Semaphore::new(3);
/// let pair = seats.acquire_many(2).await.unwrap();
/// assert!(seats.try_acquire_many(2).is_err());
/// drop(pair);
/// assert_eq!(seats.available_permits(), 3);
/// # });
/// ```
///
/// # Fairness
///
/// Waiters are served in the order of their first poll, and a large request holds back the smaller
/// ones behind it. No method overtakes a waiter, except to take zero permits, or one who asked
/// for a higher rank with [`Self::acquire_ranked`]. Lower ranks can starve that one.
///
/// # Cancel safety
///
/// Dropping a waiting future gives up its place. Permits that it had been handed go to the next
/// waiter.
pub struct Semaphore {
    queue: WaitQueue<SemaphoreRules>,
}

impl Semaphore {
    /// The most permits that a semaphore can have free.
    pub const MAX_PERMITS: usize = rules::MAX_PERMITS;

    const_fn! {
        /// Creates a semaphore with `permits` free.
        ///
        /// # Panics
        /// If `permits` exceeds [`Self::MAX_PERMITS`].
        #[track_caller]
        pub fn new(permits: usize) -> Self {
            assert!(permits <= Self::MAX_PERMITS, "the permits exceed Semaphore::MAX_PERMITS");
            Self { queue: WaitQueue::new(permits * PERMIT, SemaphoreRules::NEW) }
        }
    }

    const_fn! {
        /// The same as [`Self::new`].
        #[track_caller]
        pub fn const_new(permits: usize) -> Self {
            Self::new(permits)
        }
    }

    /// Sets the name that reports use in place of the line that called `new`.
    #[must_use]
    pub const fn named(mut self, name: &'static str) -> Self {
        self.queue.identity.set_name(name);
        self
    }

    /// How many permits are free, counting those that the first waiter is too large to use yet.
    pub fn available_permits(&self) -> usize {
        self.queue.state() / PERMIT
    }

    /// How many tasks and threads are waiting.
    pub fn waiters(&self) -> usize {
        self.queue.waiters()
    }

    /// Adds `n` permits, which go to the waiters first.
    ///
    /// # Panics
    /// If more than [`Self::MAX_PERMITS`] would be free. Nothing is then added.
    #[inline]
    #[track_caller]
    pub fn add_permits(&self, n: usize) {
        rules::release(&self.queue, n);
    }

    /// Removes up to `n` free permits, and returns how many it removed.
    pub fn forget_permits(&self, n: usize) -> usize {
        self.queue.locked(|queue| {
            let removed = n.min(queue.state / PERMIT);
            queue.state -= removed * PERMIT;
            removed
        })
    }

    /// Waits for a permit. Fails if the semaphore is closed first.
    #[inline]
    #[track_caller]
    pub fn acquire(&self) -> Acquire<'_> {
        self.acquire_many(1)
    }

    /// Waits for `n` permits, which are granted together. Fails if the semaphore is closed first.
    #[inline]
    #[track_caller]
    pub fn acquire_many(&self, n: u32) -> Acquire<'_> {
        self.acquire_ranked(n, 0)
    }

    /// As [`Self::acquire_many`], ahead of every waiter of higher `rank`. The other methods have
    /// rank 0. Finding a place between the first and the last takes time in proportion to the
    /// number that it passes.
    ///
    /// ```
    /// # futures_lite::future::block_on(async {
    /// use futures_lite::future::{or, zip};
    ///
    /// let printer = sync::Semaphore::new(0);
    /// let job = async |pages| printer.acquire_ranked(1, pages).await.map(|_| pages).unwrap();
    /// let (first, ()) = zip(or(job(90), job(2)), async { printer.add_permits(1) }).await;
    /// assert_eq!(first, 2);
    /// # });
    /// ```
    #[inline]
    #[track_caller]
    pub fn acquire_ranked(&self, permits: u32, rank: u64) -> Acquire<'_> {
        Acquire { inner: Waiter::new(self, Request::take(permits, rank), Location::caller()) }
    }

    /// As [`Self::acquire`], for a permit that keeps the semaphore alive.
    #[inline]
    #[track_caller]
    pub fn acquire_owned(self: Arc<Self>) -> AcquireOwned {
        self.acquire_many_owned(1)
    }

    /// As [`Self::acquire_many`], for a permit that keeps the semaphore alive.
    #[inline]
    #[track_caller]
    pub fn acquire_many_owned(self: Arc<Self>, n: u32) -> AcquireOwned {
        self.acquire_ranked_owned(n, 0)
    }

    /// As [`Self::acquire_ranked`], for a permit that keeps the semaphore alive.
    #[inline]
    #[track_caller]
    pub fn acquire_ranked_owned(self: Arc<Self>, permits: u32, rank: u64) -> AcquireOwned {
        AcquireOwned { inner: Waiter::new(self, Request::take(permits, rank), Location::caller()) }
    }

    /// Takes a permit if that needs no wait.
    #[inline]
    #[track_caller]
    pub fn try_acquire(&self) -> Result<SemaphorePermit<'_>, TryAcquireError> {
        self.try_acquire_many(1)
    }

    /// Takes `n` permits if that needs no wait.
    #[inline]
    #[track_caller]
    pub fn try_acquire_many(&self, n: u32) -> Result<SemaphorePermit<'_>, TryAcquireError> {
        try_take(self, n).map(SemaphorePermit)
    }

    /// As [`Self::try_acquire`], for a permit that keeps the semaphore alive.
    #[track_caller]
    pub fn try_acquire_owned(self: Arc<Self>) -> Result<OwnedSemaphorePermit, TryAcquireError> {
        self.try_acquire_many_owned(1)
    }

    /// As [`Self::try_acquire_many`], for a permit that keeps the semaphore alive.
    #[track_caller]
    pub fn try_acquire_many_owned(
        self: Arc<Self>,
        n: u32,
    ) -> Result<OwnedSemaphorePermit, TryAcquireError> {
        try_take(self, n).map(OwnedSemaphorePermit)
    }

    /// [`Self::acquire`] for plain threads. Panics inside a task.
    #[track_caller]
    pub fn blocking_acquire(&self) -> Result<SemaphorePermit<'_>, AcquireError> {
        blocking::wait(self.acquire())
    }

    /// [`Self::acquire_many`] for plain threads. Panics inside a task.
    #[track_caller]
    pub fn blocking_acquire_many(&self, n: u32) -> Result<SemaphorePermit<'_>, AcquireError> {
        blocking::wait(self.acquire_many(n))
    }

    /// [`Self::acquire_owned`] for plain threads. Panics inside a task.
    #[track_caller]
    pub fn blocking_acquire_owned(self: Arc<Self>) -> Result<OwnedSemaphorePermit, AcquireError> {
        blocking::wait(self.acquire_owned())
    }

    /// [`Self::acquire_many_owned`] for plain threads. Panics inside a task.
    #[track_caller]
    pub fn blocking_acquire_many_owned(
        self: Arc<Self>,
        n: u32,
    ) -> Result<OwnedSemaphorePermit, AcquireError> {
        blocking::wait(self.acquire_many_owned(n))
    }

    /// [`Self::acquire_ranked`] for plain threads. Panics inside a task.
    #[track_caller]
    pub fn blocking_acquire_ranked(
        &self,
        permits: u32,
        rank: u64,
    ) -> Result<SemaphorePermit<'_>, AcquireError> {
        blocking::wait(self.acquire_ranked(permits, rank))
    }

    /// [`Self::acquire_ranked_owned`] for plain threads. Panics inside a task.
    #[track_caller]
    pub fn blocking_acquire_ranked_owned(
        self: Arc<Self>,
        permits: u32,
        rank: u64,
    ) -> Result<OwnedSemaphorePermit, AcquireError> {
        blocking::wait(self.acquire_ranked_owned(permits, rank))
    }

    /// Fails every present and future wait. Permits that have been returned to their callers stay valid.
    pub fn close(&self) {
        self.queue.locked(rules::close);
    }

    /// Whether [`Self::close`] has been called.
    pub fn is_closed(&self) -> bool {
        self.queue.state() & CLOSED != 0
    }
}

#[inline]
#[track_caller]
fn try_take<S: Source<SemaphoreRules>>(source: S, n: u32) -> Result<Permits<S>, TryAcquireError> {
    let grant = WaitQueue::try_acquire(source, Request::take(n, 0))
        .map_err(|_| TryAcquireError::NoPermits)?;
    Permits::granted(grant).map_err(|_| TryAcquireError::Closed)
}

impl HasQueue<SemaphoreRules> for Semaphore {
    #[inline]
    fn queue(&self) -> &WaitQueue<SemaphoreRules> {
        &self.queue
    }
}

impl fmt::Debug for Semaphore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Semaphore")
            .field("permits", &self.available_permits())
            .field("closed", &self.is_closed())
            .finish()
    }
}

named_future! {
    /// The future of [`Semaphore::acquire`], and of its `_many` and `_ranked` forms.
    Acquire['a]['a](Waiter<SemaphoreRules, &'a Semaphore>)
        -> Result<SemaphorePermit<'a>, AcquireError>
        = |grant| Permits::granted(grant).map(SemaphorePermit);
}

named_future! {
    /// The future of [`Semaphore::acquire_owned`], and of its `_many` and `_ranked` forms.
    AcquireOwned[][](Waiter<SemaphoreRules, Arc<Semaphore>>)
        -> Result<OwnedSemaphorePermit, AcquireError>
        = |grant| Permits::granted(grant).map(OwnedSemaphorePermit);
}
