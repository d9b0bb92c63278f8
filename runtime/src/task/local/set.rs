//! A group of tasks that run on the thread that polls the group.

use std::cell::RefCell;
use std::fmt;
use std::future::poll_fn;
use std::panic::Location;
use std::pin::{Pin, pin};
use std::rc::Rc;
use std::task::{Context, Poll, Waker};

use sync::hook::Budget;

use super::{Place, spawn_local_on, steered};
use crate::instance::{Id, Runtime};
use crate::plumbing::{Defer, boxed_if_large};
use crate::scheduler::context;
use crate::scheduler::inheritance::Enrolment;
use crate::scheduler::one_thread::{Queue, TURNS};
use crate::task::JoinHandle;
use crate::task_cell::Origin;

/// Runs `f` as a poll of the set that has this queue.
pub(super) fn polling<R>(queue: &Rc<Queue>, f: impl FnOnce() -> R) -> R {
    let _entered = enter(queue);
    queue.polling(f)
}

fn enter(queue: &Rc<Queue>) -> LocalEnterGuard {
    LocalEnterGuard(context::replace_entered_set(Some(queue.clone())))
}

/// Tasks that need not be `Send`, because they stay on the thread that made the set.
///
/// They run while [`run_until`](Self::run_until) is awaited, or the set itself, which finishes when
/// they all have. Neither is `Send`, so await them in `block_on` or `#[runtime::main]`. Dropping the
/// set cancels its tasks. Wakers and abort handles work from any thread, and so does a
/// [`JoinHandle`] if the output is `Send`.
///
/// ```
/// use std::rc::Rc;
///
/// use runtime::task::{LocalSet, spawn_local};
///
/// # runtime::block_on(async {
/// let name = Rc::new("turnstile");
/// let length = LocalSet::new().run_until(async { spawn_local(async move { name.len() }).await }).await;
/// assert_eq!(length.unwrap(), 9);
/// # });
/// ```
///
/// # Fairness
///
/// Tasks of one priority run in the order in which they became ready, each with a budget of its own. After 61 of
/// them, the set lets the rest of its thread have a turn.
pub struct LocalSet {
    queue: Rc<Queue>,
    id: Id,
    /// With the runtime that last polled it, whose reports also list these tasks.
    enrolment: RefCell<Option<Enrolment>>,
}

impl LocalSet {
    /// Creates an empty set.
    pub fn new() -> Self {
        Self { queue: Queue::new(), id: Id::next(), enrolment: RefCell::new(None) }
    }

    pub(super) fn queue(&self) -> &Queue {
        &self.queue
    }

    /// Makes this the set that [`spawn_local`](super::spawn_local) uses, until the guard is dropped.
    pub fn enter(&self) -> LocalEnterGuard {
        enter(&self.queue)
    }

    /// Adds a task, which starts when the set is next polled.
    #[track_caller]
    pub fn spawn_local<F>(&self, future: F) -> JoinHandle<F::Output>
    where
        F: Future + 'static,
        F::Output: 'static,
    {
        let origin = Origin::Spawned(Location::caller());
        boxed_if_large!(future: F => spawn_local_on(Place::Set(self), future, origin, None))
    }

    /// Blocks this thread on [`Self::run_until`].
    ///
    /// # Panics
    /// As [`Runtime::block_on`].
    #[track_caller]
    pub fn block_on<F: Future>(&self, rt: &Runtime, future: F) -> F::Output {
        boxed_if_large!(future: F => rt.block_on(self.run_until(future)))
    }

    /// Runs the set's tasks until `future` finishes. The rest wait until the set is next polled.
    ///
    /// # Cancel safety
    ///
    /// It is as safe to drop as `future`. The tasks stay in the set.
    pub async fn run_until<F: Future>(&self, future: F) -> F::Output {
        let _withdraw = Defer(|| steered::withdraw(&self.queue));
        let mut future = pin!(future);
        poll_fn(|cx| {
            polling(&self.queue, || {
                let poll = future.as_mut().poll(cx);
                if poll.is_pending() {
                    self.run_tasks(cx.waker());
                }
                poll
            })
        })
        .await
    }

    /// The set's id, which no runtime or other set has.
    pub fn id(&self) -> Id {
        self.id
    }

    fn run_tasks(&self, driver: &Waker) {
        let is_explored = context::with_own(|runtime| {
            if self.enrolment.borrow().as_ref().map(Enrolment::runtime) != Some(runtime.id) {
                let home = self.queue.home();
                runtime.list_local_tasks(home);
                self.enrolment.replace(Some(Enrolment::new(runtime.id, home.scheduler().clone())));
                // Until now, no word of a change of priority could reach it.
                self.queue.requeue_all().into_iter().for_each(|own| runtime.use_priority(own));
            }
            runtime.driver.is_sealed()
        });
        if is_explored.unwrap_or(false) {
            return steered::offer(&self.queue, driver);
        }
        // A high task's socket or timer is noticed only outside the set.
        let is_urgent = context::with_own(|runtime| runtime.scheduler.has_had_high_tasks());
        let budget = Budget::current();
        self.queue.run(if is_urgent.unwrap_or(false) { 1 } else { TURNS }, Queue::pop);
        budget.restore();
        self.queue.listen(driver);
    }
}

impl Future for LocalSet {
    type Output = ();

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        polling(&self.queue, || self.run_tasks(cx.waker()));
        if self.queue.is_finished() { Poll::Ready(()) } else { Poll::Pending }
    }
}

impl Default for LocalSet {
    fn default() -> Self {
        Self::new()
    }
}

impl Drop for LocalSet {
    fn drop(&mut self) {
        polling(&self.queue, || self.queue.close());
    }
}

impl fmt::Debug for LocalSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LocalSet").field("id", &self.id).finish_non_exhaustive()
    }
}

/// Keeps a [`LocalSet`] current on this thread until it is dropped.
pub struct LocalEnterGuard(Option<Rc<Queue>>);

impl Drop for LocalEnterGuard {
    fn drop(&mut self) {
        context::replace_entered_set(self.0.take());
    }
}

impl fmt::Debug for LocalEnterGuard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LocalEnterGuard").finish_non_exhaustive()
    }
}
