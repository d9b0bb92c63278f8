//! The scheduler of a `LocalSet`.
//!
//! Its tasks need not be `Send`, so only the thread that owns the [`Queue`] may poll or drop them.
//! A future is polled or dropped only through its task's `Runnable`. Whoever wakes or aborts a task
//! gets that, and does nothing with it but put it in the queue. Closing the queue waits for every
//! one to arrive, so the inbox is empty by the time another thread could drop it.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::Arc;
use std::task::Waker;

use sync::hook::{self, Budget};
use sync::shim::{Backoff, Mutex};

use crate::plumbing::{Defer, Unpoison};
use crate::scheduler::RunQueue;
use crate::scheduler::context;
use crate::task_cell::{self, Cause, Home, Id, Priority, Ran, Runnable, Schedule, TaskRef};

/// The most tasks that run before the set's own future, and the runtime, get a turn.
const BATCH: usize = 64;

/// The part that other threads use.
#[derive(Default)]
struct Inbox(Mutex<Mail>);

#[derive(Default)]
struct Mail {
    tasks: RunQueue,
    /// Whoever polls the set.
    driver: Option<Waker>,
    /// A task that may be in the set's own queue has changed its priority.
    is_unsorted: bool,
}

impl Inbox {
    /// Its queue, if this thread is polling that.
    #[inline]
    fn queue_here(&self) -> Option<Rc<Queue>> {
        let is_own = |queue: &&Rc<Queue>| std::ptr::eq(&*queue.inbox, self);
        context::running(|running| running.set.as_ref().filter(is_own).cloned())
    }

    fn wake_driver(&self, delivery: Option<Runnable>) {
        let mut mail = self.0.lock().unpoison();
        delivery.into_iter().for_each(|task| mail.tasks.push(task));
        let driver = mail.driver.take();
        drop(mail);
        driver.into_iter().for_each(task_cell::wake_contained);
    }
}

#[expect(unsafe_code, reason = "the trait's promise")]
// SAFETY: the context holds a queue, which holds its inbox.
unsafe impl Schedule for Inbox {
    #[inline]
    fn try_schedule_here(&self, task: Runnable) -> Result<(), Runnable> {
        match self.queue_here() {
            Some(queue) => queue.push(task),
            None => return Err(task),
        }
        Ok(())
    }

    fn schedule(&self, task: Runnable) {
        self.wake_driver(Some(task));
    }

    /// The mail needs no search, since tasks are sorted again as they are collected.
    fn requeue(&self, task: &TaskRef) -> bool {
        if let Some(queue) = self.queue_here() {
            return queue.ready.borrow_mut().requeue(task);
        }
        // A set that has tasks queued has woken its driver already.
        self.0.lock().unpoison().is_unsorted = true;
        false
    }
}

pub(crate) struct Queue {
    ready: RefCell<RunQueue>,
    inbox: Arc<Inbox>,
    home: Arc<Home>,
    is_closed: Cell<bool>,
}

impl Queue {
    pub(crate) fn new() -> Rc<Self> {
        let inbox = Arc::new(Inbox::default());
        Rc::new(Self {
            ready: RefCell::default(),
            home: Home::new(inbox.clone()),
            inbox,
            is_closed: Cell::new(false),
        })
    }

    pub(crate) fn home(&self) -> &Arc<Home> {
        &self.home
    }

    #[inline]
    fn push(&self, task: Runnable) {
        self.ready.borrow_mut().push(task);
    }

    #[inline]
    fn pop(&self) -> Option<Runnable> {
        self.ready.borrow_mut().pop()
    }

    #[inline]
    fn queued(&self) -> usize {
        self.ready.borrow().len()
    }

    pub(crate) fn list_ready(&self, each: &mut impl FnMut(&Runnable)) {
        self.collect();
        self.ready.borrow().iter().for_each(each);
    }

    /// Sorts the tasks again. Returns the highest priority among them that is not normal.
    pub(crate) fn requeue_all(&self) -> Option<Priority> {
        let ready = &mut *self.ready.borrow_mut();
        ready.requeue_all();
        ready.iter().map(Runnable::priority).find(|&priority| priority != Priority::Normal)
    }

    /// Takes a task out of its turn.
    pub(crate) fn take(&self, id: Id) -> Option<Runnable> {
        self.ready.borrow_mut().remove(|task| task.id() == id)
    }

    /// Queues the tasks that were woken while the set was not being polled, or by other threads.
    fn collect(&self) {
        let mail = &mut *self.inbox.0.lock().unpoison();
        let ready = &mut *self.ready.borrow_mut();
        if std::mem::take(&mut mail.is_unsorted) {
            ready.requeue_all();
        }
        mail.tasks.give(ready, |all| all);
    }

    /// Whether every task has finished. One that is not queued here has waited, and so is listed.
    pub(crate) fn is_finished(&self) -> bool {
        self.queued() == 0 && self.home.is_empty()
    }

    /// Queues a new task, or cancels it if the queue has closed.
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
            self.inbox.wake_driver(None);
        }
    }

    /// Runs `f` as a poll of the set. Tasks that it wakes or spawns are queued without a lock.
    pub(crate) fn polling<R>(self: &Rc<Self>, f: impl FnOnce() -> R) -> R {
        let mut outer = context::replace_running_set(Some(self.clone()));
        let _leave = Defer(|| {
            context::replace_running_set(outer.take());
            if self.queued() > 0 {
                self.inbox.wake_driver(None);
            }
        });
        self.collect();
        f()
    }

    /// Runs some tasks, inside [`Self::polling`], and has `driver` woken when there are more.
    pub(crate) fn run_batch(&self, driver: &Waker) {
        // A high task's socket or timer is noticed only outside the set.
        let is_urgent = context::with_own(|runtime| runtime.scheduler.has_had_high_tasks());
        let (budget, mut turns) =
            (Budget::current(), if is_urgent.unwrap_or(false) { 1 } else { BATCH });
        while turns > 0
            && let Some(task) = self.pop()
        {
            turns -= 1;
            if self.run(task) {
                // It gives way to everything outside the set too.
                turns = turns.min(self.queued() - 1);
            }
        }
        budget.restore();
        self.listen(driver);
    }

    /// Polls a task, inside [`Self::polling`]. Returns true if it yielded, and so is queued again.
    #[inline]
    pub(crate) fn run(&self, task: Runnable) -> bool {
        hook::refill();
        let ran = task.run(&self.home);
        let yielded = matches!(ran, Ran::Yielded(_));
        ran.into_task().into_iter().for_each(|task| self.push(task));
        yielded
    }

    fn listen(&self, driver: &Waker) {
        let driver = driver.clone();
        let _old = self.inbox.0.lock().unpoison().driver.replace(driver);
        // A task that came before the waker was there has woken nobody.
        self.collect();
    }

    /// Drops every task's future, inside [`Self::polling`].
    pub(crate) fn close(&self) {
        self.is_closed.set(true);
        let _driver = self.inbox.0.lock().unpoison().driver.take();
        let mut backoff = Backoff::default();
        self.home.tasks().iter().for_each(|task| task.cancel(Cause::Abort));
        loop {
            self.collect();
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
