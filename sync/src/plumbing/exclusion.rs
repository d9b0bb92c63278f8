//! The rules of a lock with one holder, shared by `Mutex` and `Monitor`.
//!
//! A release with waiters leaves `HELD` set, and passes the lock to the first waiter of the last
//! lane that has any. An `ADAPTIVE` mutex instead frees the lock and *rouses* that waiter, which
//! asks again when it runs. Above the poison bit, the state is:
//!
//! | `HELD` | `ROUSED` | meaning |
//! |---|---|---|
//! | 0 | 0 | Free, and nobody waits. |
//! | 1 | 0 | Held. The release hands over or rouses. |
//! | 0 | 1 | Free for the roused waiter, and for newcomers until it has been overtaken too often. |
//! | 1 | 1 | Held by a newcomer. The release wakes nobody. |
//!
//! The bits above those count how often the first waiter has been overtaken.

use crate::hook::{Access, Kind};
use crate::plumbing::guard::LockRules;
use crate::plumbing::list::List;
use crate::plumbing::queue::{Lane, Locked, Rules, WaitQueue};

const HELD: usize = 2;
pub(crate) const ADAPTIVE: usize = 4;
const ROUSED: usize = 8;
const OVERTAKEN: usize = 16;

/// Small under loom, so that models reach it.
const MAX_OVERTAKEN: usize = if cfg!(turnstile_loom) { 1 } else { 1024 };

/// Looks at an adaptive mutex before queueing, each after twice the pause of the last.
const SPINS: u32 = if cfg!(turnstile_loom) { 1 } else { 7 };

const ENTRANTS: Lane = 0;
const URGENT: Lane = 1;

/// Who asks for the lock.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Claim {
    Entrant,
    /// A monitor's signaller, who goes before the entrants.
    Signaller,
    /// The first waiter of an adaptive mutex, woken to ask again.
    Roused,
}

pub(crate) struct Exclusion<const LANES: usize>;
pub(crate) type MutexRules = Exclusion<1>;
pub(crate) type MonitorRules = Exclusion<2>;

impl<const LANES: usize> Rules for Exclusion<LANES> {
    type Request = Claim;
    type Lanes = [List; LANES];

    const KIND: Kind = if LANES == 1 { Kind::Mutex } else { Kind::Monitor };
    const IS_USUALLY_ZERO: bool = true;

    #[inline]
    fn access(_: &Claim) -> Access {
        Access::Exclusive
    }

    #[inline]
    fn admit_alone(state: usize, _: &Claim) -> Option<usize> {
        (state & (HELD | ROUSED) == 0).then_some(state | HELD)
    }

    #[inline]
    fn refuses(state: usize, &claim: &Claim) -> bool {
        state & HELD != 0 || is_reserved(state, claim)
    }

    #[inline]
    fn spin(queue: &WaitQueue<Self>, claim: &mut Claim) -> bool {
        queue.glance().state & ADAPTIVE != 0 && spin(queue, claim)
    }

    #[inline]
    fn blocks(queue: &mut Locked<'_, Self>, &claim: &Claim) -> Option<Lane> {
        let lane = if claim == Claim::Signaller { URGENT } else { ENTRANTS };
        Self::refuses(queue.state, &claim).then_some(lane)
    }

    #[inline]
    fn admit(queue: &mut Locked<'_, Self>, claim: &mut Claim) {
        if *claim == Claim::Roused {
            *claim = Claim::Entrant;
            queue.state = for_next_waiter(queue.state);
        } else if queue.state & ROUSED != 0 {
            queue.state += OVERTAKEN;
        }
        queue.state |= HELD;
    }

    #[inline]
    fn joining(queue: &mut Locked<'_, Self>, claim: &mut Claim) {
        if *claim == Claim::Roused {
            queue.state &= !ROUSED;
        }
    }

    #[inline]
    fn outranks(newcomer: &Claim, _: &Claim) -> bool {
        *newcomer == Claim::Roused
    }

    #[inline]
    fn is_provisional(answer: &Claim) -> bool {
        *answer == Claim::Roused
    }

    fn withdrawn(queue: &mut Locked<'_, Self>, claim: &Claim) {
        if *claim == Claim::Roused {
            queue.state = for_next_waiter(queue.state);
        }
    }

    fn abandoned(queue: &WaitQueue<Self>, claim: &Claim) {
        if *claim != Claim::Roused {
            return Self::release(queue, Access::Exclusive);
        }
        queue.locked(|queue| {
            queue.state = for_next_waiter(queue.state);
            if queue.state & HELD == 0 {
                rouse(queue);
            }
        });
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

/// Whether the lock is kept from `claim` for a waiter who has been overtaken too often.
#[inline]
fn is_reserved(state: usize, claim: Claim) -> bool {
    state >= MAX_OVERTAKEN * OVERTAKEN && claim != Claim::Roused
}

/// The state once the first waiter has got the lock or gone.
#[inline]
fn for_next_waiter(state: usize) -> usize {
    state % ROUSED
}

#[inline(never)]
fn hand_over<const LANES: usize>(queue: &WaitQueue<Exclusion<LANES>>) {
    // A waiter is on its way already.
    if queue.try_overtake(|state| (state & ROUSED != 0).then_some(state & !HELD)) {
        return;
    }
    queue.locked(|queue| {
        if queue.state & ADAPTIVE != 0 {
            queue.state &= !HELD;
            rouse(queue);
        } else if !(0..LANES as Lane).rev().any(|lane| queue.grant_front(lane, |_| {})) {
            queue.state &= !HELD;
        }
    });
}

#[inline]
fn rouse<const LANES: usize>(queue: &mut Locked<'_, Exclusion<LANES>>) {
    if queue.state & ROUSED == 0 && queue.grant_front(ENTRANTS, |claim| *claim = Claim::Roused) {
        queue.state |= ROUSED;
    }
}

/// Takes an adaptive mutex if it comes free within a few microseconds.
#[inline(never)]
fn spin<const LANES: usize>(queue: &WaitQueue<Exclusion<LANES>>, claim: &mut Claim) -> bool {
    for round in 0..SPINS {
        let seen = queue.glance();
        // A waiter who has not been roused may have given up on this very holder. Or the holder has just
        // left the queue, and joining that at once would keep it from ever emptying.
        let is_doubtful = seen.has_waiters && seen.state & ROUSED == 0;
        if is_reserved(seen.state, *claim) || is_doubtful && SPINS - round <= SPINS.div_ceil(3) {
            break;
        }
        if seen.state & HELD == 0 && take(queue, claim) {
            return true;
        }
        (0..1 << round).for_each(|_| std::hint::spin_loop());
    }
    false
}

/// Takes an adaptive mutex that looked free. Only the roused waiter needs the queue's lock for that.
#[inline]
fn take<const LANES: usize>(queue: &WaitQueue<Exclusion<LANES>>, claim: &mut Claim) -> bool {
    if *claim == Claim::Roused {
        return queue.locked(|queue| queue.try_admit(claim));
    }
    let may_overtake = |state| state & (HELD | ROUSED) == ROUSED && !is_reserved(state, *claim);
    queue.try_overtake(|state| may_overtake(state).then_some((state + OVERTAKEN) | HELD))
        || queue.try_update(|state| Exclusion::<LANES>::admit_alone(state, claim))
}
