//! The mutex that its holder may enter again. The state is the number of entries.

#[expect(unsafe_code, reason = "scopes are linked through the stack")]
mod scope;

use std::future::poll_fn;
use std::panic::Location;
use std::pin::pin;
use std::task::Poll;

use crate::hook::{self, Access, Kind, Ticket};
use crate::plumbing::blocking;
use crate::plumbing::list::List;
use crate::plumbing::named_future::opaque_debug;
use crate::plumbing::queue::{Lane, Locked, Rules, Site, WaitQueue, Waiter};
use crate::plumbing::shim::const_fn;

const WAITERS: Lane = 0;

/// A lock that its holder may enter again, as in Java. It gives shared access, so the value changes
/// through atomics or the like.
///
/// The holder is whatever the body of [`Self::with`] polls, so it works on any executor. Another
/// branch of a `join!` outside the body waits its turn, and so does a task that the body spawns.
///
/// ```
/// # futures_lite::future::block_on(async {
/// use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
///
/// let account = sync::ReentrantMutex::new(AtomicU32::new(0));
/// let deposit = async |sum| account.with(async |balance| balance.fetch_add(sum, Relaxed)).await;
/// // Nobody else sees the balance between the two.
/// let total = account.with(async |_| deposit(100).await + deposit(5).await).await;
/// assert_eq!(total, 100);
/// # });
/// ```
///
/// # Fairness
///
/// Waiters get the lock in the order of their first poll. The holder enters again at once.
///
/// # Cancel safety
///
/// Dropping a waiting future gives up its place, and dropping one that has entered ends that entry.
/// The lock passes on when the last entry has ended, even if that one has outlived the first.
pub struct ReentrantMutex<T> {
    queue: WaitQueue<ReentrantRules>,
    value: T,
}

impl<T: Sync> ReentrantMutex<T> {
    const_fn! {
        /// Creates an unlocked mutex.
        #[track_caller]
        pub fn new(value: T) -> Self {
            Self { queue: WaitQueue::new(0, ReentrantRules), value }
        }
    }

    /// Sets the name that reports use in place of the line that called `new`.
    #[must_use]
    pub const fn named(mut self, name: &'static str) -> Self {
        self.queue.identity.set_name(name);
        self
    }

    /// Runs `body` inside the lock, after waiting for it unless this is polled by the holder.
    #[track_caller]
    pub fn with<R>(&self, body: impl AsyncFnOnce(&T) -> R) -> impl Future<Output = R> {
        let site = Location::caller();
        async move {
            let _entry = self.enter(site).await;
            let mut body = pin!(scope::holding(self.address(), || body(&self.value)));
            poll_fn(move |cx| scope::holding(self.address(), || body.as_mut().poll(cx))).await
        }
    }

    /// [`Self::with`] for plain threads. Panics inside a task.
    #[track_caller]
    pub fn blocking_with<R>(&self, body: impl FnOnce(&T) -> R) -> R {
        let _entry = blocking::wait(self.enter(Location::caller()));
        scope::holding(self.address(), || body(&self.value))
    }

    /// How many tasks and threads are waiting.
    pub fn waiters(&self) -> usize {
        self.queue.waiters()
    }

    /// The value, which needs no locking while the mutex is borrowed mutably.
    pub fn get_mut(&mut self) -> &mut T {
        &mut self.value
    }

    /// Takes the value out.
    pub fn into_inner(self) -> T {
        self.value
    }

    fn address(&self) -> usize {
        std::ptr::from_ref(&self.queue).addr()
    }

    async fn enter(&self, site: Site) -> Entry<'_> {
        let queue = &self.queue;
        let mut waiter = pin!(Waiter::new(queue, (), site));
        // It asks at each poll, because a future that has queued may be moved into the holder.
        poll_fn(|cx| {
            if !scope::is_holding(self.address()) {
                return waiter.as_mut().poll(cx).map(|grant| Entry { queue, ticket: grant.ticket });
            }
            hook::charge();
            queue.locked(|queue| queue.state += 1);
            Poll::Ready(Entry { queue, ticket: None })
        })
        .await
    }
}

impl<T: Sync + Default> Default for ReentrantMutex<T> {
    #[track_caller]
    fn default() -> Self {
        Self::new(T::default())
    }
}

opaque_debug!(ReentrantMutex[T][T]);

struct Entry<'a> {
    queue: &'a WaitQueue<ReentrantRules>,
    ticket: Option<Ticket>,
}

impl Drop for Entry<'_> {
    fn drop(&mut self) {
        self.ticket = None;
        leave(self.queue);
    }
}

fn leave(queue: &WaitQueue<ReentrantRules>) {
    queue.locked(|queue| {
        if queue.state > 1 || !queue.grant_front(WAITERS, |()| {}) {
            queue.state -= 1;
        }
    });
}

struct ReentrantRules;

impl Rules for ReentrantRules {
    type Request = ();
    type Lanes = [List; 1];

    const KIND: Kind = Kind::ReentrantMutex;

    fn access((): &()) -> Access {
        Access::Exclusive
    }

    #[inline]
    fn admit_alone(entries: usize, (): &()) -> Option<usize> {
        (entries == 0).then_some(1)
    }

    fn blocks(queue: &mut Locked<'_, Self>, (): &()) -> Option<Lane> {
        (queue.state > 0).then_some(WAITERS)
    }

    fn abandoned(queue: &WaitQueue<Self>, (): &()) {
        leave(queue);
    }
}
