//! The AND semaphore.

use std::panic::Location;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use futures_core::FusedFuture;

use super::rules::{self, CLOSED, Question, Request, SemaphoreRules};
use super::{Permits, Semaphore, SemaphorePermit};
use crate::AcquireError;
use crate::hook::{self, Access, Manner};
use crate::plumbing::blocking;
use crate::plumbing::named_future::opaque_debug;
use crate::plumbing::queue::{Call, Grant, Rules, Site, Waiter};

/// Takes permits from several semaphores in one step: all of them or none.
///
/// While it waits it holds no permits, so it cannot deadlock or livelock. It fails as
/// soon as any of the semaphores is closed. The permits come back in the order given.
///
/// ```
/// # futures_lite::future::block_on(async {
/// use sync::{Semaphore, acquire_all};
///
/// let (cores, memory) = (Semaphore::new(4), Semaphore::new(16));
/// let [_cores, _memory] = acquire_all([(&cores, 2), (&memory, 10)]).await.unwrap();
/// assert_eq!(memory.available_permits(), 6);
/// # });
/// ```
///
/// # Fairness
///
/// It never overtakes a waiter in [`Semaphore::acquire`], and a stream of those can starve it.
/// Callers of `acquire_all` are not ordered among themselves: a release wakes as many as its
/// permits might satisfy, and each that cannot use them wakes the next.
///
/// # Cancel safety
///
/// Permits are taken only in the poll that returns them. A future that has been woken, and is kept
/// but not polled, holds up the callers of `acquire_all` who wait for the same permits.
///
/// # Panics
///
/// If a semaphore is given twice.
#[track_caller]
pub fn acquire_all<const N: usize>(wanted: [(&Semaphore, u32); N]) -> AcquireAll<'_, N> {
    let address = |&index: &usize| std::ptr::from_ref(wanted[index].0);
    let mut by_address = std::array::from_fn(|index| index);
    by_address.sort_unstable_by_key(address);
    assert!(
        by_address.windows(2).all(|pair| address(&pair[0]) != address(&pair[1])),
        "`acquire_all` was given the same semaphore twice: ask for the sum instead"
    );
    let watchers = [const { None }; N];
    AcquireAll { wanted, by_address, site: Location::caller(), finished: false, watchers }
}

/// [`acquire_all`] for plain threads. Panics inside a task.
#[track_caller]
pub fn blocking_acquire_all<const N: usize>(
    wanted: [(&Semaphore, u32); N],
) -> Result<[SemaphorePermit<'_>; N], AcquireError> {
    blocking::wait(acquire_all(wanted))
}

/// The future of [`acquire_all`].
#[must_use = "futures do nothing unless they are awaited"]
pub struct AcquireAll<'a, const N: usize> {
    wanted: [(&'a Semaphore, u32); N],
    by_address: [usize; N],
    site: Site,
    finished: bool,
    watchers: [Option<Waiter<SemaphoreRules, &'a Semaphore>>; N],
}

/// A watcher's answer. Dropping it offers whatever is still free to the next watcher.
struct Offer<'a>(Grant<SemaphoreRules, &'a Semaphore>);

impl Drop for Offer<'_> {
    fn drop(&mut self) {
        SemaphoreRules::abandoned(&self.0.source.queue, &self.0.request);
    }
}

/// Ordered so that the outcome never depends on which semaphore was looked at first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Outcome {
    Closed,
    Short { index: usize },
    Taken,
}

/// Locks every queue in address order, and takes the permits only if all have them.
fn take(wanted: &[(&Semaphore, u32)], remaining: &[usize], so_far: Outcome) -> Outcome {
    let Some((&index, rest)) = remaining.split_first() else { return so_far };
    let (semaphore, permits) = wanted[index];
    semaphore.queue.locked(|queue| match rules::after_taking(queue, permits) {
        _ if queue.state & CLOSED != 0 => Outcome::Closed,
        None => take(wanted, rest, so_far.min(Outcome::Short { index })),
        Some(state) => {
            let outcome = take(wanted, rest, so_far);
            if outcome == Outcome::Taken {
                queue.state = state;
            }
            outcome
        }
    })
}

impl<'a, const N: usize> Future for AcquireAll<'a, N> {
    type Output = Result<[SemaphorePermit<'a>; N], AcquireError>;

    #[expect(unsafe_code, reason = "pin-project-lite does not take const parameters")]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        // SAFETY: only the watchers need pinning, and they are only ever replaced in place.
        let this = unsafe { self.get_unchecked_mut() };
        assert!(!this.finished, "a future was polled after it finished");
        loop {
            let offer = if this.watchers.iter().any(Option::is_some) {
                let answer = this.watchers.iter_mut().flatten().find_map(|watcher| {
                    // SAFETY: as above, and this type has no `Drop` or `Unpin` of its own.
                    let mut watcher = unsafe { Pin::new_unchecked(watcher) };
                    watcher.as_mut().exempt();
                    if let Poll::Ready(grant) = watcher.poll(cx) {
                        Some(Offer(grant))
                    } else {
                        None
                    }
                });
                let Some(offer) = answer else { return Poll::Pending };
                this.watchers = [const { None }; N];
                Some(offer)
            } else {
                ready!(hook::poll_proceed(cx));
                None
            };
            let outcome = take(&this.wanted, &this.by_address, Outcome::Taken);
            drop(offer);
            let Outcome::Short { index: short } = outcome else {
                this.finished = true;
                hook::charge();
                if outcome == Outcome::Closed {
                    return Poll::Ready(Err(AcquireError(())));
                }
                let call = Call { site: this.site, manner: Manner::Sorted, owned: false };
                return Poll::Ready(Ok(this.wanted.map(|(source, count)| {
                    let ticket = source.queue.report_hold(Access::Permits, call);
                    SemaphorePermit(Permits::new(source, count as usize, ticket))
                })));
            };
            this.watchers = std::array::from_fn(|index| {
                let (semaphore, permits) = this.wanted[index];
                let question =
                    if index == short { Question::Watch(permits) } else { Question::WatchClose };
                Some(Waiter::new(semaphore, Request::Ask(question), this.site))
            });
        }
    }
}

impl<const N: usize> FusedFuture for AcquireAll<'_, N> {
    fn is_terminated(&self) -> bool {
        self.finished
    }
}

opaque_debug!(AcquireAll['a, const N: usize]['a, N]);
