//! Under the explorer a set does not run its own tasks. While it is awaited it offers them here, so
//! that they are picked from along with all the others.

use std::cell::RefCell;
use std::rc::{Rc, Weak};
use std::task::Waker;

use super::set;
use crate::scheduler::local_queue::Queue;
use crate::task_cell::{Id, Runnable, TaskRef, wake_contained};

struct Offer {
    queue: Weak<Queue>,
    /// Whoever awaits the set.
    driver: Waker,
}

thread_local!(static OFFERS: RefCell<Vec<Offer>> = const { RefCell::new(Vec::new()) });

pub(super) fn offer(queue: &Rc<Queue>, driver: &Waker) {
    let offer = Offer { queue: Rc::downgrade(queue), driver: driver.clone() };
    let _old = take_driver(queue);
    OFFERS.with_borrow_mut(|offers| offers.push(offer));
}

/// Ends the offer. The driver is woken, to see that the set has finished or to make it again.
pub(super) fn withdraw(queue: &Rc<Queue>) {
    take_driver(queue).into_iter().for_each(wake_contained);
}

fn take_driver(queue: &Rc<Queue>) -> Option<Waker> {
    let take = |offers: &RefCell<Vec<Offer>>| {
        let offers = &mut *offers.borrow_mut();
        let position = offers.iter().position(|offer| offer.queue.as_ptr() == Rc::as_ptr(queue))?;
        Some(offers.remove(position).driver)
    };
    OFFERS.try_with(take).ok()?
}

fn queues() -> Vec<Rc<Queue>> {
    OFFERS.with_borrow(|offers| offers.iter().filter_map(|offer| offer.queue.upgrade()).collect())
}

pub(crate) fn list_ready(each: &mut impl FnMut(&Runnable)) {
    queues().iter().for_each(|queue| queue.list_ready(each));
}

/// Polls a task if it is on offer, and shows it to `before` first.
pub(crate) fn run(id: Id, before: impl FnOnce(&TaskRef)) -> Option<TaskRef> {
    let (queue, runnable) =
        queues().into_iter().find_map(|queue| queue.take(id).map(|task| (queue, task)))?;
    let task = runnable.task();
    before(&task);
    set::polling(&queue, || queue.run(runnable));
    if queue.is_finished() {
        withdraw(&queue);
    }
    Some(task)
}

/// Forgets the sets that a run has leaked.
pub(crate) fn clear() {
    drop(OFFERS.take());
}
