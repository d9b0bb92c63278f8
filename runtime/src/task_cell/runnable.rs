//! The right to poll a task. The numbered rules are in the parent module.

use std::mem::ManuallyDrop;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::ptr::NonNull;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Poll};

use super::raw::RawTask;
use super::waker::{Unsettled, polling, wake_contained};
use super::{Cause, Home, Id, Priority, TaskRef};

/// A task that is due to be polled. Dropping it cancels the task.
pub(crate) struct Runnable(RawTask);

/// How a poll ended.
pub(crate) enum Ran {
    Finished,
    /// Its waker will bring it back.
    Waiting,
    /// It woke itself, to let others run.
    Yielded(Runnable),
    /// Something else woke it before its poll had ended.
    Woken(Runnable),
}

impl Ran {
    /// The task, if it must be polled again.
    #[inline]
    pub(crate) fn into_task(self) -> Option<Runnable> {
        match self {
            Self::Finished | Self::Waiting => None,
            Self::Yielded(task) | Self::Woken(task) => Some(task),
        }
    }
}

impl Runnable {
    #[inline]
    pub(crate) fn into_raw(self) -> NonNull<()> {
        ManuallyDrop::new(self).0.0.cast()
    }

    /// # Safety
    /// `raw` is a task that is active and has no other `Runnable`.
    #[inline]
    pub(crate) unsafe fn from_raw(raw: NonNull<()>) -> Self {
        Self(RawTask(raw.cast()))
    }

    pub(crate) fn id(&self) -> Id {
        self.0.header().id
    }

    /// With anything that it has inherited.
    #[inline]
    pub(crate) fn priority(&self) -> Priority {
        self.0.header().state.peek().priority()
    }

    #[inline]
    pub(crate) fn is_aborted(&self) -> bool {
        self.0.header().state.peek().cancellation().is_some()
    }

    #[inline]
    pub(crate) fn is(&self, task: &TaskRef) -> bool {
        self.0 == task.0
    }

    /// Notes where it is being queued, so that it can be found there with no search.
    #[inline]
    pub(crate) fn set_place(&self, place: u32) {
        self.0.header().place.store(place, Relaxed);
    }

    /// What was last set for `task`. It is exact under the lock of the queue that has the task.
    pub(crate) fn place_of(task: &TaskRef) -> u32 {
        task.0.header().place.load(Relaxed)
    }

    /// What [`Self::into_raw`] gives for `task`.
    pub(crate) fn address_of(task: &TaskRef) -> NonNull<()> {
        task.0.0.cast()
    }

    pub(crate) fn task(&self) -> TaskRef {
        TaskRef::new(self.0)
    }

    /// Polls the task. If this is the first time that it waits, it is listed in `home`.
    #[inline]
    pub(crate) fn run(self, home: &Arc<Home>) -> Ran {
        let (finished, unsettled) = self.poll_or_cancel();
        if finished {
            self.complete(unsettled);
            return Ran::Finished;
        }
        self.suspend(unsettled, home)
    }

    #[cfg(all(test, turnstile_loom))]
    pub(crate) fn run_to_completion(self) {
        self.run_job(|| ());
    }

    /// Runs a task whose future is ready at its first poll, and calls `ended` before anyone else
    /// can see that it has.
    pub(crate) fn run_job(self, ended: impl FnOnce()) {
        let (finished, unsettled) = self.poll_or_cancel();
        ended();
        if finished {
            self.complete(unsettled);
        } else {
            self.0.header().state.add_wakers(unsettled.wakers);
        }
    }

    /// Polls some other future in this task's name and with its waker. That is how a future that is
    /// neither `Send` nor `'static` takes part. The task ends when `poll` is ready or panics.
    pub(crate) fn stand_in<T>(
        self,
        home: &Arc<Home>,
        poll: impl FnOnce(&mut Context<'_>) -> Poll<T>,
    ) -> (Poll<T>, Option<Runnable>) {
        self.0.header().state.begin_poll();
        // SAFETY: the panic is caught, and each arm settles the wakers.
        let (result, unsettled) =
            unsafe { polling(self.0, |cx| catch_unwind(AssertUnwindSafe(|| poll(cx)))) };
        if let Ok(Poll::Pending) = result {
            return (Poll::Pending, self.suspend(unsettled, home).into_task());
        }
        self.0.header().state.add_wakers(unsettled.wakers);
        (result.unwrap_or_else(|panic| resume_unwind(panic)), None)
    }

    /// Lists the task in `home`, unless it has one.
    #[inline]
    pub(crate) fn settle_in(&mut self, home: &Arc<Home>) {
        // SAFETY: rule 1. The task stays where it is, and leaves the list before it completes.
        self.0.header().home.with_mut(|slot| unsafe {
            if (*slot).is_none() {
                *slot = Some(home.clone());
                home.insert(self.0);
            }
        });
    }

    /// Gives a task that has just been woken to its scheduler.
    #[inline]
    pub(super) fn schedule(self) {
        // SAFETY: rule 1 for the field. The scheduler is used only while the task is still ours, or
        // on a thread that keeps it alive by itself, as `try_schedule_here` demands.
        let scheduler =
            self.0.header().home.with(|home| unsafe {
                &*Arc::as_ptr((*home).as_ref().expect("rule 4").scheduler())
            });
        if let Err(task) = scheduler.try_schedule_here(self) {
            // SAFETY: rule 1.
            let home = task.0.header().home.with(|home| unsafe { (*home).clone() });
            home.expect("rule 4").scheduler().schedule(task);
        }
    }

    #[inline]
    fn poll_or_cancel(&self) -> (bool, Unsettled) {
        let (task, header) = (self.0, self.0.header());
        let cancellation = header.state.begin_poll().cancellation();
        // SAFETY: rule 1, and the vtable's functions do not unwind.
        unsafe {
            polling(task, |cx| match cancellation {
                None => (header.vtable.poll)(task, cx),
                Some(cause) => {
                    (header.vtable.cancel)(task, cause);
                    true
                }
            })
        }
    }

    #[inline]
    fn suspend(mut self, Unsettled { wakers, woken }: Unsettled, home: &Arc<Home>) -> Ran {
        if woken {
            if wakers != 0 {
                self.0.header().state.add_wakers(wakers);
            }
            return Ran::Yielded(self);
        }
        self.settle_in(home);
        let task = RawTask(self.into_raw().cast());
        if task.header().state.go_idle(wakers) { Ran::Waiting } else { Ran::Woken(Self(task)) }
    }

    #[inline]
    fn complete(self, unsettled: Unsettled) {
        // SAFETY: we had the `Runnable`, and the stage holds the result.
        unsafe { complete(RawTask(self.into_raw().cast()), unsettled.wakers) };
    }
}

impl Drop for Runnable {
    fn drop(&mut self) {
        let task = self.0;
        // SAFETY: rule 1, and the vtable's functions do not unwind.
        unsafe {
            let ((), unsettled) =
                polling(task, |_| (task.header().vtable.cancel)(task, Cause::Abort));
            complete(task, unsettled.wakers);
        }
    }
}

/// # Safety
/// The caller gives up the task's `Runnable`, and the stage holds the result.
unsafe fn complete(task: RawTask, wakers: i32) {
    // SAFETY: rules 1 and 4.
    if let Some(home) = task.header().home.with_mut(|home| unsafe { (*home).take() }) {
        // SAFETY: a task that has a home is in its list.
        unsafe { home.remove(task) };
    }
    // SAFETY: rule 1.
    if let Some(stores) = task.header().waker_stores.with_mut(|all| unsafe { (*all).take() }) {
        stores.let_go_of(task);
    }
    let mut seen = task.header().state.load();
    let next = loop {
        if !seen.has_joiner() {
            // SAFETY: rule 2.
            unsafe { (task.header().vtable.drop_result)(task) };
        }
        match task.header().state.complete(seen, wakers) {
            Ok(next) => break next,
            Err(current) => seen = current,
        }
    };
    // SAFETY: with no `next` the task is still active, and the join waker is ours (rule 3).
    unsafe {
        let Some(next) = next else {
            let waker = task.header().join_waker.with_mut(|waker| (*waker).take());
            task.proceed(task.header().state.deactivate());
            return waker.into_iter().for_each(wake_contained);
        };
        task.proceed(next);
    }
}
