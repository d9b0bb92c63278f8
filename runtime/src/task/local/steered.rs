//! Under the explorer a set does not run its own tasks. While it is awaited it offers them here, so
//! that they are picked from along with all the others.

use std::cell::RefCell;
use std::rc::{Rc, Weak};
use std::task::Waker;

use super::set;
use crate::scheduler::one_thread::Queue;
use crate::task_cell::wake_contained;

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

/// The queues of the sets that are on offer.
pub(crate) fn queues() -> Vec<Rc<Queue>> {
    OFFERS.with_borrow(|offers| offers.iter().filter_map(|offer| offer.queue.upgrade()).collect())
}

/// Runs `f` as a poll of the set that has this queue.
pub(crate) fn polling(queue: &Rc<Queue>, f: impl FnOnce()) {
    set::polling(queue, f);
    if queue.is_finished() {
        withdraw(queue);
    }
}

/// Forgets the sets that a run has leaked.
pub(crate) fn clear() {
    drop(OFFERS.take());
}
