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
    /// starves, and a reader waits for at most one writer, unless a limit on readers keeps it out.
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
    /// Its place among all the waiters, under a policy that keeps them in several lanes.
    arrival: u64,
}

impl Request {
    pub(super) const UPGRADE: Self = Self::new(Access::Upgrade, MAX_READERS);

    #[inline]
    pub(super) const fn new(access: Access, max_readers: u32) -> Self {
        Self { access, max_readers, arrival: 0 }
    }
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
    fn admit_alone(state: usize, &Request { access, max_readers, .. }: &Request) -> Option<usize> {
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
    fn refuses(state: usize, request: &Request) -> bool {
        Self::admit_alone(state, request).is_none()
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

    #[inline]
    fn joining(queue: &mut Locked<'_, Self>, request: &mut Request) {
        if *queue.rules() != Policy::Fifo {
            let latest = [MAIN, READERS, UPGRADABLES]
                .map(|lane| queue.back(lane).map_or(0, |last| last.arrival));
            request.arrival = latest.into_iter().fold(0, u64::max) + 1;
        }
    }

    fn withdrawn(queue: &mut Locked<'_, Self>, _: &Request) {
        admit(queue, 0);
    }

    fn abandoned(queue: &WaitQueue<Self>, request: &Request) {
        if request.access == Access::Upgrade {
            // The future still has its upgradable guard, which is dropped next.
            queue.locked(|queue| weaken(queue, Access::Exclusive, Access::Upgradable));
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
    fn downgrade(queue: &WaitQueue<Self>, from: Access, to: Access) {
        queue.locked(|queue| weaken(queue, from, to));
    }

    fn share(queue: &WaitQueue<Self>) {
        let one_more = |state| (state <= MAX_STATE - READER).then(|| state + READER);
        let shared = queue.try_update(one_more)
            || queue
                .locked(|queue| one_more(queue.state).map(|state| queue.state = state).is_some());
        assert!(shared, "an RwLock cannot have more than {} read guards", MAX_STATE / READER);
    }
}

fn weaken(queue: &mut Locked<'_, Policy>, from: Access, to: Access) {
    let released = queue.state - without(queue.state, from);
    queue.state = queue.state - released + share_of(to);
    admit(queue, released);
}

/// Admits whoever's turn it is, now that the part `released` of the state has been given back.
#[inline]
fn admit(queue: &mut Locked<'_, Policy>, released: usize) {
    if !(queue.is_empty(READERS) && queue.is_empty(UPGRADABLES)) {
        admit_readers(queue, released);
    }
    // While an upgrade waits, no other writer could get in, and readers wait for it.
    admit_from(queue, if queue.is_empty(UPGRADE) { MAIN } else { UPGRADE });
}

/// Admits from the lanes of readers in order of arrival, as far as the policy lets each go.
fn admit_readers(queue: &mut Locked<'_, Policy>, released: usize) {
    const ALL: u64 = u64::MAX;
    let policy = *queue.rules();
    let first_writer = queue.front(MAIN).map_or(ALL, |writer| writer.arrival);
    let all_if = |turn| if turn { ALL } else { first_writer };
    // Those who arrived before these may go.
    let (readers, upgradables) = match policy {
        Policy::PreferReaders => (ALL, ALL),
        _ if !queue.is_empty(UPGRADE) => return,
        // An upgrade passes the queued writers, so one upgrade after another would starve them.
        Policy::PhaseFair => (all_if(released & WRITER != 0), all_if(released == WRITER)),
        _ if first_writer == ALL => (ALL, ALL),
        _ => return,
    };
    loop {
        let candidates = [(READERS, readers), (UPGRADABLES, upgradables)].map(|(lane, limit)| {
            let request = *queue.front(lane).filter(|request| request.arrival < limit)?;
            Some((request.arrival, lane, Policy::admit_alone(queue.state, &request)?))
        });
        let Some((_, lane, state)) = candidates.into_iter().flatten().min() else { return };
        queue.state = state;
        queue.grant_front(lane, |_| {});
    }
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
