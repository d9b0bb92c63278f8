//! One thread's ready tasks, and the loop that runs them.
//!
//! The tasks need not be `Send`, so only the thread that owns the [`Queue`] may poll or drop them.
//! A future is polled or dropped only through its task's `Runnable`. Whoever wakes or aborts a task
//! gets that, and does nothing with it but put it in the queue. Closing the queue waits for every
//! one to arrive, so the inbox is empty by the time another thread could drop it.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::Waker;

use sync::hook;
use sync::shim::Backoff;

use super::inbox::{Inbox, Misplaced};
use crate::plumbing::Defer;
use crate::scheduler::{RunQueue, context};
use crate::task_cell::{Cause, Home, Id, Priority, Ran, Runnable, Schedule};

pub(crate) struct Queue {
    ready: RefCell<RunQueue>,
    /// The wakers of tasks that have yielded. Only a runtime's own queue has any.
    pub(super) deferred: RefCell<Vec<Waker>>,
    pub(super) inbox: Arc<Inbox>,
    home: Arc<Home>,
    is_closed: Cell<bool>,
}

impl Queue {
    pub(crate) fn new() -> Rc<Self> {
        let inbox = Arc::new(Inbox::default());
        Self::resume(RunQueue::default(), Home::new(inbox.clone()), inbox)
    }

    /// A queue that goes on where another thread's left off.
    pub(super) fn resume(ready: RunQueue, home: Arc<Home>, inbox: Arc<Inbox>) -> Rc<Self> {
        let (deferred, is_closed) = Default::default();
        Rc::new(Self { ready: ready.into(), deferred, inbox, home, is_closed })
    }

    /// Polls the tasks that `next` chooses, each with a budget of its own. Returns true if it used
    /// all its `turns`, and false if `next` chose none.
    #[inline]
    pub(crate) fn run(&self, turns: u32, mut next: impl FnMut(&Self) -> Option<Runnable>) -> bool {
        for _ in 0..turns {
            let Some(task) = next(self) else { return false };
            hook::refill();
            let mut ran = task.run(&self.home);
            if let Ran::Yielded(task) | Ran::Woken(task) = ran {
                // One that was aborted during its poll ends now, and not at its next turn.
                ran = if task.is_aborted() { task.run(&self.home) } else { Ran::Yielded(task) };
            }
            match ran {
                Ran::Finished => self.inbox.activity.count_tasks(-1),
                Ran::Waiting => {}
                Ran::Yielded(task) | Ran::Woken(task) => self.push(task),
            }
        }
        true
    }

    pub(crate) fn home(&self) -> &Arc<Home> {
        &self.home
    }

    #[inline]
    pub(super) fn edit<R>(&self, f: impl FnOnce(&mut RunQueue) -> R) -> R {
        let ready = &mut *self.ready.borrow_mut();
        let output = f(ready);
        self.inbox.queued.store(ready.len(), Relaxed);
        output
    }

    #[inline]
    pub(super) fn push(&self, task: Runnable) {
        self.edit(|ready| ready.push(task));
    }

    /// The task whose turn it is, among those that have been collected.
    #[inline]
    pub(crate) fn pop(&self) -> Option<Runnable> {
        self.edit(RunQueue::pop)
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.ready.borrow().is_empty()
    }

    /// Shows `each` the tasks that are ready, in their order.
    pub(crate) fn list_ready(&self, each: &mut dyn FnMut(&Runnable)) {
        self.collect();
        self.ready.borrow().iter().for_each(each);
    }

    /// Takes a task out of its turn.
    pub(crate) fn take(&self, id: Id) -> Option<Runnable> {
        self.edit(|ready| {
            let task = ready.iter().find(|task| task.id() == id)?.task();
            ready.remove(&task)
        })
    }

    /// Sorts the tasks again. Returns the highest priority among them that is not normal.
    pub(crate) fn requeue_all(&self) -> Option<Priority> {
        self.edit(|ready| {
            ready.requeue_all();
            ready.iter().map(Runnable::priority).find(|&priority| priority != Priority::Normal)
        })
    }

    /// Puts the inbox's tasks behind the others.
    #[inline]
    pub(super) fn collect(&self) {
        if let Some(misplaced) = self.inbox.take_misplaced() {
            self.edit(|ready| match misplaced {
                Misplaced::These(tasks) => tasks.iter().for_each(|task| _ = ready.requeue(task)),
                Misplaced::Many => ready.requeue_all(),
            });
        }
        if self.inbox.tasks.len() > 0 {
            self.inbox.tasks.edit(|inbox| self.edit(|ready| inbox.give_all(ready)));
        }
    }

    /// Whether every task has finished. One that is not queued here has waited, and so is listed.
    pub(crate) fn is_finished(&self) -> bool {
        self.is_empty() && self.home.is_empty()
    }

    /// Queues a new task of a `LocalSet`, or cancels it if the queue has closed.
    #[inline]
    pub(crate) fn spawn(&self, mut task: Runnable) {
        if self.is_closed.get() {
            return drop(task);
        }
        if hook::observer().is_some() {
            // So that reports show it even before it first waits.
            task.settle_in(&self.home);
        }
        if let Err(task) = self.inbox.try_schedule_here(task) {
            self.collect();
            self.push(task);
            self.inbox.wake_owner();
        }
    }

    /// Runs `f` as a poll of a `LocalSet`. Tasks that it wakes or spawns are queued without a lock.
    pub(crate) fn polling<R>(self: &Rc<Self>, f: impl FnOnce() -> R) -> R {
        let mut outer = context::replace_running_set(Some(self.clone()));
        let _leave = Defer(|| {
            context::replace_running_set(outer.take());
            if !self.is_empty() {
                self.inbox.wake_owner();
            }
        });
        self.collect();
        f()
    }

    /// Has `owner` woken when there are tasks to run. It is called inside [`Self::polling`].
    pub(crate) fn listen(&self, owner: &Waker) {
        self.inbox.listen(Some(owner.clone()));
        self.collect();
    }

    /// Drops every task's future, inside [`Self::polling`].
    pub(crate) fn close(&self) {
        self.is_closed.set(true);
        self.inbox.listen(None);
        let mut backoff = Backoff::default();
        self.home.tasks().iter().for_each(|task| task.cancel(Cause::Abort));
        loop {
            if self.inbox.tasks.needs_attention() {
                self.collect();
            }
            while let Some(task) = self.pop() {
                drop(task);
            }
            if self.home.is_empty() {
                return;
            }
            // Another thread has woken one, and is about to deliver it.
            backoff.wait();
        }
    }
}
