//! Who may read or write, under each policy.
//!
//! Above the poison bit the state is `WRITER`, `UPGRADABLE` and the number of readers, of which an
//! upgradable reader is one. A writer who upgraded has both bits.

use crate::hook::{Access, Kind};
use crate::plumbing::guard::{LockRules, POISONED, SharingRules};
use crate::plumbing::list::List;
use crate::plumbing::queue::{Lane, Locked, MAX_STATE, Rules, WaitQueue};

const WRITER: usize = 2;
const UPGRADABLE: usize = 4;
const READER: usize = 8;

/// The most readers that `read` admits. It leaves room in the state for as many shares.
pub(super) const MAX_READERS: u32 =
    if usize::BITS >= 64 { u32::MAX >> 3 } else { (MAX_STATE / READER / 2) as u32 };

/// Writers, and under `Fifo` everyone but an upgrade.
const MAIN: Lane = 0;
const READERS: Lane = 1;
const UPGRADABLES: Lane = 2;
const UPGRADE: Lane = 3;

/// The order in which an [`RwLock`](super::RwLock) admits those who wait.
///
/// Under each policy, writers keep their order among themselves and an upgrade goes before them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Policy {
    /// In order of arrival, with neighbouring readers together. Nobody starves.
    #[default]
    Fifo,
    /// One writer, then all the readers who are waiting when it finishes, and so on. Nobody
    /// starves, and a reader waits for at most one writer.
    PhaseFair,
    /// A reader waits only while a writer holds the lock. Overlapping readers can starve writers
    /// and upgrades.
    PreferReaders,
    /// A reader waits while any writer holds the lock or waits for it. Writers can starve readers.
    PreferWriters,
}

#[derive(Clone, Copy)]
pub(crate) struct Request {
    pub(super) access: Access,
    pub(super) max_readers: u32,
}

impl Request {
    pub(super) const UPGRADE: Self = Self { access: Access::Upgrade, max_readers: MAX_READERS };
}

/// The part of the state that a grant stands for.
#[inline]
fn share_of(access: Access) -> usize {
    match access {
        Access::Shared => READER,
        Access::Upgradable => READER | UPGRADABLE,
        _ => WRITER,
    }
}

/// The state once a grant is given back.
#[inline]
fn without(state: usize, access: Access) -> usize {
    match share_of(access) {
        WRITER => state & POISONED,
        share => state - share,
    }
}

impl Rules for Policy {
    type Request = Request;
    type Lanes = [List; 4];

    const KIND: Kind = Kind::RwLock;

    #[inline]
    fn access(request: &Request) -> Access {
        request.access
    }

    #[inline]
    fn is_capped(request: &Request) -> bool {
        request.max_readers < MAX_READERS && share_of(request.access) != WRITER
    }

    #[inline]
    fn admit_alone(state: usize, &Request { access, max_readers }: &Request) -> Option<usize> {
        let has_room = state / READER < max_readers as usize;
        let others = match access {
            Access::Upgrade => state - share_of(Access::Upgradable),
            _ => state,
        };
        let fits = match access {
            Access::Shared => has_room && others & WRITER == 0,
            Access::Upgradable => has_room && others & (WRITER | UPGRADABLE) == 0,
            _ => others & !POISONED == 0,
        };
        let upgraded = if access == Access::Upgrade { UPGRADABLE } else { 0 };
        fits.then(|| others + share_of(access) + upgraded)
    }

    #[inline]
    fn blocks(queue: &mut Locked<'_, Self>, request: &Request) -> Option<Lane> {
        let policy = *queue.rules();
        let lane = match request.access {
            Access::Upgrade => UPGRADE,
            Access::Shared if policy != Policy::Fifo => READERS,
            Access::Upgradable if policy != Policy::Fifo => UPGRADABLES,
            _ => MAIN,
        };
        let may_pass = lane == UPGRADE
            || (lane != MAIN && policy == Policy::PreferReaders)
            || (queue.is_empty(MAIN) && queue.is_empty(UPGRADE));
        (!may_pass || Self::admit_alone(queue.state, request).is_none()).then_some(lane)
    }

    fn withdrawn(queue: &mut Locked<'_, Self>, _: &Request) {
        admit(queue, 0);
    }

    fn abandoned(queue: &WaitQueue<Self>, request: &Request) {
        if request.access == Access::Upgrade {
            // The future still has its upgradable guard, which is dropped next.
            queue.locked(|queue| stop_writing(queue, Access::Upgradable));
        } else {
            Self::release(queue, request.access);
        }
    }
}

impl LockRules for Policy {
    #[inline]
    fn release(queue: &WaitQueue<Self>, access: Access) {
        #[inline(never)]
        fn hand_over(queue: &WaitQueue<Policy>, access: Access) {
            queue.locked(|queue| {
                let before = queue.state;
                queue.state = without(before, access);
                admit(queue, before - queue.state);
            });
        }

        if !queue.try_update(|state| Some(without(state, access))) {
            hand_over(queue, access);
        }
    }
}

impl SharingRules for Policy {
    fn downgrade(queue: &WaitQueue<Self>) {
        queue.locked(|queue| stop_writing(queue, Access::Shared));
    }

    fn share(queue: &WaitQueue<Self>) {
        let one_more = |state| (state <= MAX_STATE - READER).then(|| state + READER);
        let shared = queue.try_update(one_more)
            || queue
                .locked(|queue| one_more(queue.state).map(|state| queue.state = state).is_some());
        assert!(shared, "an RwLock cannot have more than {} read guards", MAX_STATE / READER);
    }
}

fn stop_writing(queue: &mut Locked<'_, Policy>, kept: Access) {
    let released = queue.state & !POISONED;
    queue.state = queue.state - released + share_of(kept);
    admit(queue, released);
}

/// Admits whoever's turn it is, now that the part `released` of the state has been given back.
#[inline]
fn admit(queue: &mut Locked<'_, Policy>, released: usize) {
    if !queue.is_empty(UPGRADE) {
        // No other writer could get in. Readers wait for the upgrade, or were never queued.
        return admit_from(queue, UPGRADE);
    }
    let policy = *queue.rules();
    let (readers_turn, upgradables_turn) = match policy {
        Policy::Fifo => (false, false),
        Policy::PreferReaders => (true, true),
        _ if queue.is_empty(MAIN) => (true, true),
        // An upgrade passes the queued writers, so one upgrade after another would starve them.
        Policy::PhaseFair => (released & WRITER != 0, released == WRITER),
        Policy::PreferWriters => (false, false),
    };
    if readers_turn {
        admit_from(queue, READERS);
    }
    if upgradables_turn {
        admit_from(queue, UPGRADABLES);
    }
    admit_from(queue, MAIN);
}

#[inline]
fn admit_from(queue: &mut Locked<'_, Policy>, lane: Lane) {
    while let Some(&mut request) = queue.front(lane)
        && let Some(state) = Policy::admit_alone(queue.state, &request)
    {
        queue.state = state;
        queue.grant_front(lane, |_| {});
    }
}
