//! The lock whose holder runs its waiters' closures.
//!
//! A waiter's job lives in a slot beside its node, and belongs to whoever owns the node's contents.
//! The holder moves the job out under the queue's lock and moves the node to the `RUNNING` lane. If
//! the node is still there when the job ends, the result goes into the slot. So a future can be
//! dropped at any time without waiting. Jobs and results are `'static`, so a leaked one dangles
//! nothing.

use std::any::TypeId;
use std::marker::PhantomPinned;
use std::panic::{AssertUnwindSafe, Location, catch_unwind, resume_unwind};
use std::pin::Pin;
use std::ptr::NonNull;
use std::task::{Context, Poll, ready};
use std::thread;

use futures_core::FusedFuture;
use pin_project_lite::pin_project;

use crate::hook::{Access, Kind, contain_panic};
use crate::plumbing::blocking;
use crate::plumbing::guard::Protected;
use crate::plumbing::list::List;
use crate::plumbing::named_future::opaque_debug;
use crate::plumbing::queue::{Lane, Locked, Rules, WaitQueue, Waiter};
use crate::plumbing::shim::{UnsafeCell, const_fn};

/// The most jobs that a holder runs for others. Small under loom, so that models reach it.
const MAX_SERVED: usize = if cfg!(turnstile_loom) { 1 } else { 64 };

/// Waiters are woken this many at a time. A wake may be a system call, made with the lock held.
const WAKE_TOGETHER: usize = 16;

const HELD: usize = 1;
const WAITING: Lane = 0;
/// The one waiter whose job the holder is running.
const RUNNING: Lane = 1;
/// Waiters whose results are in their slots, and who have yet to be woken.
const FINISHED: Lane = 2;

/// A lock that takes closures. Whoever holds it also runs the closures queued behind it.
///
/// There is no guard to hold across an `.await`, and the lock does not stand idle while the next
/// waiter is being scheduled, so no convoy forms.
///
/// ```
/// # futures_lite::future::block_on(async {
/// let hits = sync::DelegationLock::new(0);
/// hits.run(|hits| *hits += 1).await;
/// assert_eq!(hits.run(|hits| *hits).await, 1);
/// # });
/// ```
///
/// # Fairness
///
/// Closures run in the order of their futures' first polls. A holder runs at most 64 for others,
/// and then passes the lock to the next waiter. It wakes their callers 16 at a time, and when it
/// stops.
///
/// # Cancel safety
///
/// Dropping the future never waits. A closure that has not started never runs. One that has
/// started finishes, and its result is discarded.
pub struct DelegationLock<T> {
    protected: Protected<DelegationRules, T>,
}

impl<T> DelegationLock<T> {
    const_fn! {
        /// Creates an unlocked lock.
        #[track_caller]
        pub fn new(value: T) -> Self {
            Self { protected: Protected::new(DelegationRules, value) }
        }
    }

    /// Sets the name that reports use in place of the line that called `new`.
    #[must_use]
    pub const fn named(mut self, name: &'static str) -> Self {
        self.protected.queue.identity.set_name(name);
        self
    }

    /// Runs `job` on the value, perhaps on another thread, and returns its result. If `job` panics,
    /// the panic comes out here and the lock stays usable.
    #[inline]
    #[track_caller]
    pub fn run<R, F>(&self, job: F) -> Run<'_, T, F, R>
    where
        F: FnOnce(&mut T) -> R + Send + 'static,
        R: Send + 'static,
    {
        let request = Job {
            slot: NonNull::dangling(),
            kind: TypeId::of::<JobState<F, R>>,
            serve: serve::<T, F, R>,
            served: false,
        };
        Run {
            waiter: Waiter::new(&self.protected.queue, request, Location::caller()),
            slot: JobCell(UnsafeCell::new(JobState::Job(job)), PhantomPinned),
            lock: self,
        }
    }

    /// [`Self::run`] for plain threads. Panics inside a task.
    #[track_caller]
    pub fn blocking_run<R, F>(&self, job: F) -> R
    where
        F: FnOnce(&mut T) -> R + Send + 'static,
        R: Send + 'static,
    {
        blocking::wait(self.run(job))
    }

    /// The value, which needs no locking while the lock is borrowed mutably.
    pub fn get_mut(&mut self) -> &mut T {
        self.protected.get_mut()
    }

    /// Takes the value out.
    pub fn into_inner(self) -> T {
        self.protected.into_inner()
    }
}

impl<T: Default> Default for DelegationLock<T> {
    #[track_caller]
    fn default() -> Self {
        Self::new(T::default())
    }
}

opaque_debug!(DelegationLock[T][T]);

enum JobState<F, R> {
    Job(F),
    Finished(thread::Result<R>),
    Empty,
}

/// Not `Unpin`, because the holder reaches it while its future is borrowed mutably.
struct JobCell<F, R>(UnsafeCell<JobState<F, R>>, PhantomPinned);

// SAFETY: a shared reference to the future that holds it gives no access to it.
unsafe impl<F, R> Sync for JobCell<F, R> {}

impl<F, R> JobCell<F, R> {
    /// # Safety
    /// The slot belongs to the caller.
    #[inline]
    unsafe fn replace(&self, new: JobState<F, R>) -> JobState<F, R> {
        // SAFETY: the caller's promise.
        self.0.with_mut(|slot| unsafe { slot.replace(new) })
    }
}

/// Runs the queued jobs of one type, and returns the function for the type that is next.
type Serve = unsafe fn(&mut Holder<'_>) -> Option<Next>;
struct Next(Serve);

#[derive(Clone, Copy)]
struct Job {
    slot: NonNull<()>,
    kind: fn() -> TypeId,
    serve: Serve,
    /// The grant is a result in the slot, and not the lock.
    served: bool,
}

// SAFETY: it points to a closure and a result that are both `Send`.
unsafe impl Send for Job {}

struct DelegationRules;

impl Rules for DelegationRules {
    type Request = Job;
    type Lanes = [List; 3];

    const KIND: Kind = Kind::DelegationLock;

    fn access(_: &Job) -> Access {
        Access::Event
    }

    #[inline]
    fn admit_alone(state: usize, _: &Job) -> Option<usize> {
        (state != HELD).then_some(HELD)
    }

    #[inline]
    fn blocks(queue: &mut Locked<'_, Self>, _: &Job) -> Option<Lane> {
        (queue.state == HELD).then_some(WAITING)
    }

    fn abandoned(queue: &WaitQueue<Self>, job: &Job) {
        if !job.served {
            queue.locked(pass_on);
        }
    }
}

fn pass_on(queue: &mut Locked<'_, DelegationRules>) {
    queue.grant_all(FINISHED, |_| {});
    if !queue.grant_front(WAITING, |_| {}) {
        queue.state = 0;
    }
}

/// Holds the lock while it serves others.
struct Holder<'a> {
    queue: &'a WaitQueue<DelegationRules>,
    value: NonNull<()>,
    served: usize,
}

/// # Safety
/// The holder has the lock, and its value is a `T`.
unsafe fn serve<T, F, R>(holder: &mut Holder<'_>) -> Option<Next>
where
    F: FnOnce(&mut T) -> R + 'static,
    R: 'static,
{
    // SAFETY: both callers below hold the queue's lock, and know that the job has this type.
    let swap = |job: &Job, new| unsafe { job.slot.cast::<JobCell<F, R>>().as_ref().replace(new) };
    let mut result = None;
    loop {
        let (mut started, mut next) = (JobState::Empty, None);
        holder.queue.locked(|queue| {
            if let Some(job) = queue.front(RUNNING) {
                swap(job, result.take().map_or(JobState::Empty, JobState::Finished));
                job.served = true;
                queue.move_front(RUNNING, FINISHED);
            }
            if queue.len(FINISHED) == WAKE_TOGETHER {
                queue.grant_all(FINISHED, |_| {});
            }
            match queue.front(WAITING).filter(|_| holder.served < MAX_SERVED) {
                Some(job) if (job.kind)() == TypeId::of::<JobState<F, R>>() => {
                    started = swap(job, JobState::Empty);
                    queue.move_front(WAITING, RUNNING);
                }
                Some(job) => next = Some(Next(job.serve)),
                None => pass_on(queue),
            }
        });
        // If it is still here its caller has gone, and a panic in its destructor is not the holder's.
        contain_panic(|| drop(result.take()));
        let JobState::Job(job) = started else { return next };
        holder.served += 1;
        // SAFETY: the caller's promise.
        let value = unsafe { holder.value.cast::<T>().as_mut() };
        result = Some(catch_unwind(AssertUnwindSafe(|| job(value))));
    }
}

pin_project! {
    /// The future of [`DelegationLock::run`].
    #[must_use = "futures do nothing unless they are awaited"]
    pub struct Run<'a, T, F, R> {
        // Dropped first, so that the node is unlinked before the slot goes.
        #[pin]
        waiter: Waiter<DelegationRules, &'a WaitQueue<DelegationRules>>,
        #[pin]
        slot: JobCell<F, R>,
        lock: &'a DelegationLock<T>,
    }
}

impl<T, F, R> Future for Run<'_, T, F, R>
where
    F: FnOnce(&mut T) -> R + 'static,
    R: 'static,
{
    type Output = R;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<R> {
        let mut this = self.project();
        let slot = this.slot.into_ref().get_ref();
        this.waiter.as_mut().prepare(|job| job.slot = NonNull::from(slot).cast());
        let queue = ready!(this.waiter.poll(cx)).source;
        // SAFETY: the node is unlinked, so the slot is ours again.
        let result = match unsafe { slot.replace(JobState::Empty) } {
            JobState::Finished(result) => result,
            JobState::Job(job) => {
                let mut value = this.lock.protected.as_ptr();
                // SAFETY: a grant that is not a result is the lock.
                let result = catch_unwind(AssertUnwindSafe(|| job(unsafe { value.as_mut() })));
                if !queue.try_update(|_| Some(0)) {
                    // SAFETY: we still have the lock, and all its jobs take a `T`.
                    unsafe { serve_all(queue, value.cast(), serve::<T, F, R>) };
                }
                result
            }
            JobState::Empty => unreachable!("a granted waiter has its job or its result"),
        };
        Poll::Ready(result.unwrap_or_else(|panic| resume_unwind(panic)))
    }
}

/// Serves the waiters, and gives up the lock.
///
/// # Safety
/// The caller has the lock, and `value` and `first` are for its type of value.
#[inline(never)]
unsafe fn serve_all(queue: &WaitQueue<DelegationRules>, value: NonNull<()>, first: Serve) {
    let mut holder = Holder { queue, value, served: 0 };
    let mut next = Some(Next(first));
    while let Some(Next(serve)) = next {
        // SAFETY: the caller's promise. `serve` names a successor only if it kept the lock.
        next = unsafe { serve(&mut holder) };
    }
}

impl<T, F, R> FusedFuture for Run<'_, T, F, R>
where
    F: FnOnce(&mut T) -> R + 'static,
    R: 'static,
{
    fn is_terminated(&self) -> bool {
        self.waiter.is_terminated()
    }
}

opaque_debug!(Run['a, T, F, R]['a, T, F, R]);
