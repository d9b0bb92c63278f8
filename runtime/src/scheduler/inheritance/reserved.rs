//! The keys that are [reserved](sync::hook::Lender::reserve) for holds which are recorded late.
//!
//! Such a hold is recorded by the thread that took it, and may be ended by another at the same time.
//! Each of the two comes here once. The second learns what the first did, and frees the key.

use super::table::Key;
use crate::plumbing::{LightMutex, Padded, PagedSlab};

const SHARDS: u32 = if cfg!(turnstile_loom) { 2 } else { 64 };

/// Set in a reserved key, and in no [`Key`] of the table.
pub(super) const RESERVED: u32 = 1 << 30;

enum Fate {
    Open,
    Recorded(Option<Key>),
    Ended,
}

pub(super) struct Reserved {
    shards: Box<[Padded<LightMutex<PagedSlab<Fate>>>]>,
}

impl Reserved {
    pub(super) fn new() -> Self {
        let shards = (0..SHARDS).map(|_| Padded(LightMutex::new(PagedSlab::new()))).collect();
        Self { shards }
    }

    /// Threads that differ in `spread` are unlikely to share a lock.
    pub(super) fn reserve(&self, spread: u64) -> Option<u32> {
        let shard = (spread % u64::from(SHARDS)) as u32;
        self.shards[shard as usize].with(|fates| {
            let fits = fates.vacant_key() < (RESERVED / SHARDS) as usize;
            fits.then(|| RESERVED | (fates.insert(Fate::Open) as u32 * SHARDS + shard))
        })
    }

    /// Notes the hold's entry in the table. Gives that back, to be finished, if the hold has ended.
    pub(super) fn record(&self, key: u32, entry: Option<Key>) -> Option<Key> {
        match self.meet(key, Fate::Recorded(entry)) {
            Fate::Ended => entry,
            Fate::Open | Fate::Recorded(_) => None,
        }
    }

    /// Returns the entry that is to be finished, if the hold has been recorded.
    pub(super) fn end(&self, key: u32) -> Option<Key> {
        match self.meet(key, Fate::Ended) {
            Fate::Recorded(entry) => entry,
            Fate::Open | Fate::Ended => None,
        }
    }

    fn meet(&self, key: u32, fate: Fate) -> Fate {
        let (shard, index) = (key % SHARDS, ((key & !RESERVED) / SHARDS) as usize);
        self.shards[shard as usize].with(|fates| match fates[index] {
            Fate::Open => std::mem::replace(&mut fates[index], fate),
            Fate::Recorded(_) | Fate::Ended => fates.remove(index),
        })
    }
}
