//! Several mutexes, taken in one global order.

use std::panic::Location;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use futures_core::FusedFuture;

use super::{Mutex, MutexGuard};
use crate::hook::{self, Manner};
use crate::plumbing::blocking;
use crate::plumbing::exclusion::{Claim, MutexRules};
use crate::plumbing::guard::Exclusive;
use crate::plumbing::named_future::opaque_debug;
use crate::plumbing::queue::{Site, Waiter};

/// Locks several mutexes in one global order, whatever order they are given in, so that callers
/// cannot deadlock with each other. The guards come back in the order given.
///
/// ```
/// # futures_lite::future::block_on(async {
/// use sync::{Mutex, lock_all};
///
/// let (checking, savings) = (Mutex::new(100), Mutex::new(0));
/// let [mut from, mut to] = lock_all([&checking, &savings]).await;
/// (*from, *to) = (*from - 30, *to + 30);
/// assert_eq!((*from, *to), (70, 30));
/// # });
/// ```
///
/// # Fairness
///
/// It waits its turn at each mutex, holding the earlier ones meanwhile.
///
/// # Cancel safety
///
/// Dropping the future unlocks whatever it has taken.
///
/// # Panics
///
/// If a mutex is given twice.
#[track_caller]
pub fn lock_all<T: ?Sized, const N: usize>(locks: [&Mutex<T>; N]) -> LockAll<'_, T, N> {
    let ranks = locks.map(rank);
    let mut order = std::array::from_fn(|index| index);
    order.sort_unstable_by_key(|&index| ranks[index]);
    assert!(
        order.windows(2).all(|pair| ranks[pair[0]] != ranks[pair[1]]),
        "`lock_all` was given the same mutex twice, and would wait for itself"
    );
    let guards = Some([const { None }; N]);
    LockAll { locks, order, taken: 0, site: Location::caller(), waiter: None, guards }
}

/// [`lock_all`] for plain threads. Panics inside a task.
#[track_caller]
pub fn blocking_lock_all<T: ?Sized, const N: usize>(
    locks: [&Mutex<T>; N],
) -> [MutexGuard<'_, T>; N] {
    blocking::wait(lock_all(locks))
}

/// Addresses serve as the order, because a mutex cannot move while anyone is locking it.
fn rank<T: ?Sized>(mutex: &Mutex<T>) -> usize {
    let queue = &mutex.protected.queue;
    hook::observer()
        .and_then(|observer| observer.rank(queue.identity.id()))
        .unwrap_or(std::ptr::from_ref(queue).addr())
}

/// The future of [`lock_all`].
#[must_use = "futures do nothing unless they are awaited"]
pub struct LockAll<'a, T: ?Sized, const N: usize> {
    locks: [&'a Mutex<T>; N],
    order: [usize; N],
    taken: usize,
    site: Site,
    waiter: Option<Waiter<MutexRules, &'a Mutex<T>>>,
    guards: Option<[Option<MutexGuard<'a, T>>; N]>,
}

impl<'a, T: ?Sized, const N: usize> Future for LockAll<'a, T, N> {
    type Output = [MutexGuard<'a, T>; N];

    #[expect(unsafe_code, reason = "pin-project-lite does not take const parameters")]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        // SAFETY: only `waiter` needs pinning, and it is used only through the pin below.
        let this = unsafe { self.get_unchecked_mut() };
        // SAFETY: as above, and this type has no `Drop` or `Unpin` of its own.
        let mut slot = unsafe { Pin::new_unchecked(&mut this.waiter) };
        let guards = this.guards.as_mut().expect("a future was polled after it finished");
        while let Some(&index) = this.order.get(this.taken) {
            if let Some(mut waiter) = slot.as_mut().as_pin_mut() {
                if this.taken > 0 {
                    waiter.as_mut().exempt();
                }
                let grant = ready!(waiter.poll_in_manner(cx, Manner::Sorted));
                guards[index] = Some(MutexGuard(Exclusive::new(grant).exposed(false)));
                this.taken += 1;
                slot.set(None);
            } else {
                slot.set(Some(Waiter::new(this.locks[index], Claim::Entrant, this.site)));
            }
        }
        let guards = guards.each_mut().map(|guard| guard.take().expect("every mutex was taken"));
        this.guards = None;
        Poll::Ready(guards.map(|guard| MutexGuard(guard.0.exposed(true))))
    }
}

impl<T: ?Sized, const N: usize> FusedFuture for LockAll<'_, T, N> {
    fn is_terminated(&self) -> bool {
        self.guards.is_none()
    }
}

opaque_debug!(LockAll['a, T: ?Sized, const N: usize]['a, T, N]);
