//! Who last used each channel and notification. Nobody holds those, so this is the best guess there
//! is at who has the other end.

use std::cell::Cell;
use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hasher};
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, MutexGuard};

use sync::hook::{ResourceId, Use};

use super::Moment;
use crate::plumbing::{Padded, Site, Unpoison};
use crate::task_cell::Id;

const SHARDS: usize = 64;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Used {
    /// None for a thread that was in no task.
    pub(crate) by: Option<Id>,
    pub(crate) at: Moment,
    pub(crate) site: Option<Site>,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Uses {
    /// The last message or notification.
    pub(crate) sent: Option<Used>,
    /// The last time that a message was taken or waited for.
    pub(crate) received: Option<Used>,
}

/// Ids are counted out by us, so one multiplication spreads them.
#[derive(Default)]
struct IdHasher(u64);

impl Hasher for IdHasher {
    fn write(&mut self, _: &[u8]) {
        unreachable!("an id is one `u64`");
    }

    fn write_u64(&mut self, id: u64) {
        self.0 = (id / SHARDS as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    }

    fn finish(&self) -> u64 {
        self.0
    }
}

type Table = HashMap<ResourceId, Uses, BuildHasherDefault<IdHasher>>;

fn table(resource: ResourceId) -> MutexGuard<'static, Table> {
    static TABLES: [Padded<Mutex<Table>>; SHARDS] =
        [const { Padded(Mutex::new(HashMap::with_hasher(BuildHasherDefault::new()))) }; SHARDS];
    TABLES[resource.0.get() as usize % SHARDS].0.lock().unpoison()
}

/// How many of the resources whose ids end alike have an entry. Most that are dropped have none,
/// and so need no lock. An entry is made before its resource is dropped, which orders the two.
fn entries_like(resource: ResourceId) -> &'static AtomicU32 {
    static COUNTS: [AtomicU32; 4096] = [const { AtomicU32::new(0) }; 4096];
    &COUNTS[resource.0.get() as usize % COUNTS.len()]
}

type Recent = Cell<Option<(ResourceId, Used)>>;

thread_local! {
    /// This thread's recent sends and receipts, so that a run of them takes one lock in each tick.
    static RECENT: [[Recent; 8]; 2] =
        const { [const { [const { Cell::new(None) }; 8] }; 2] };
}

/// The caller keeps the resource alive.
pub(crate) fn note(resource: ResourceId, how: Use, by: Option<Id>) {
    let site = if let Use::Fired(site) = how { Some(site) } else { None };
    let (used, is_receipt) = (Used { by, at: Moment::of_this_poll(), site }, how == Use::Received);
    // Of the tasks that send in one tick, any will do.
    let new = Some((resource, Used { by: by.filter(|_| how != Use::Sent), ..used }));
    let old = RECENT.with(|recent| {
        let recent = &recent[usize::from(is_receipt)];
        recent[resource.0.get() as usize % recent.len()].replace(new)
    });
    if old != new {
        let mut table = table(resource);
        let uses = table.entry(resource).or_insert_with(|| {
            entries_like(resource).fetch_add(1, Relaxed);
            Uses::default()
        });
        *if is_receipt { &mut uses.received } else { &mut uses.sent } = Some(used);
    }
}

pub(crate) fn of(resource: ResourceId) -> Uses {
    table(resource).get(&resource).copied().unwrap_or_default()
}

/// The task that last used a channel's receiver.
pub(crate) fn receiver(channel: ResourceId) -> Option<Id> {
    of(channel).received?.by
}

pub(crate) fn dropped(resource: ResourceId) {
    if entries_like(resource).load(Relaxed) == 0 {
        return;
    }
    let mut table = table(resource);
    if table.remove(&resource).is_some() {
        entries_like(resource).fetch_sub(1, Relaxed);
        let len = table.len();
        if table.capacity() > 8 * len {
            table.shrink_to(2 * len);
        }
    }
}
