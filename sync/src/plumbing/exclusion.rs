//! The rules of a lock with one holder, shared by `Mutex` and `Monitor`.
//!
//! The state is `HELD` above the poison bit. A release with waiters leaves `HELD` set, and passes
//! the lock to the first waiter of the last lane that has any.

use crate::hook::{Access, Kind};
use crate::plumbing::guard::LockRules;
use crate::plumbing::list::List;
use crate::plumbing::queue::{Lane, Locked, Rules, WaitQueue};

const HELD: usize = 2;

pub(crate) const ENTRANTS: Lane = 0;
/// A monitor's signallers.
pub(crate) const URGENT: Lane = 1;

pub(crate) struct Exclusion<const LANES: usize>;
pub(crate) type MutexRules = Exclusion<1>;
pub(crate) type MonitorRules = Exclusion<2>;

impl<const LANES: usize> Rules for Exclusion<LANES> {
    /// The lane to wait in.
    type Request = Lane;
    type Lanes = [List; LANES];

    const KIND: Kind = if LANES == 1 { Kind::Mutex } else { Kind::Monitor };

    #[inline]
    fn access(_: &Lane) -> Access {
        Access::Exclusive
    }

    #[inline]
    fn admit_alone(state: usize, _: &Lane) -> Option<usize> {
        (state & HELD == 0).then_some(state | HELD)
    }

    #[inline]
    fn blocks(queue: &mut Locked<'_, Self>, lane: &Lane) -> Option<Lane> {
        (queue.state & HELD != 0).then_some(*lane)
    }

    fn abandoned(queue: &WaitQueue<Self>, _: &Lane) {
        Self::release(queue, Access::Exclusive);
    }
}

impl<const LANES: usize> LockRules for Exclusion<LANES> {
    #[inline]
    fn release(queue: &WaitQueue<Self>, _: Access) {
        if !queue.try_update(|state| Some(state & !HELD)) {
            hand_over(queue);
        }
    }
}

#[inline(never)]
fn hand_over<const LANES: usize>(queue: &WaitQueue<Exclusion<LANES>>) {
    queue.locked(|queue| {
        if !(0..LANES as Lane).rev().any(|lane| queue.grant_front(lane, |_| {})) {
            queue.state &= !HELD;
        }
    });
}
