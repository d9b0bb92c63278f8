//! The record of one wait or hold, which one thread writes with plain stores while others read it.
//!
//! It is a sequence lock. The stamp is a sequence number above a status. The fields change only
//! while the status is free, and a reader keeps what it read only if the stamp stayed the same.

use std::num::NonZeroU64;
use std::panic::Location;
use std::ptr;

use sync::hook::{Access, Kind, Label, Manner, Operation, ResourceId};
use sync::shim::atomic::Ordering::{Acquire, Relaxed, Release};
use sync::shim::atomic::{AtomicPtr, AtomicU64, fence};

use super::Moment;
use crate::task_cell::Id;

const FREE: u64 = 0;
const STATUSES: u64 = 4;

const OWNED: u8 = 1;
const CAPPED: u8 = 2;
const OWN_WAKER: u8 = 4;
const ORDERED: u8 = 8;

/// In place of a name's length: the label is a location.
const UNNAMED: u64 = (1 << LEN_BITS) - 1;
const LEN_BITS: u32 = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Status {
    Waiting = 1,
    /// Handed over, but not yet noticed by the future that was waiting.
    Granted,
    Held,
}

/// It borrows its operation on the way into a slot, where a copy would double the cost.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Record<O = Operation> {
    pub(crate) task: Id,
    pub(crate) operation: O,
    pub(crate) status: Status,
    /// The waker in the queue is the task's own, so it is one of those that the task counts.
    pub(crate) own_waker: bool,
    /// The lock-order checker must hear when this hold ends.
    pub(crate) ordered: bool,
    pub(crate) since: Moment,
    /// For an owned guard: how many times its task had spawned or sent when it took it.
    pub(crate) hand_overs: u32,
    /// For a wait on a oneshot: the channel that its sender has probably gone into.
    pub(crate) request: Option<ResourceId>,
}

#[repr(align(64))]
pub(crate) struct RecordCell {
    stamp: AtomicU64,
    task: AtomicU64,
    resource: AtomicU64,
    site: AtomicPtr<Location<'static>>,
    label: AtomicPtr<u8>,
    details: AtomicU64,
    /// The time, above the length of the name.
    since_and_len: AtomicU64,
    request: AtomicU64,
}

impl RecordCell {
    /// A free slot, whose sequence numbers will be above `floor`.
    pub(crate) fn new(floor: u64) -> Self {
        Self {
            stamp: AtomicU64::new(floor * STATUSES + FREE),
            task: AtomicU64::new(0),
            resource: AtomicU64::new(0),
            site: AtomicPtr::new(ptr::null_mut()),
            label: AtomicPtr::new(ptr::null_mut()),
            details: AtomicU64::new(0),
            since_and_len: AtomicU64::new(0),
            request: AtomicU64::new(0),
        }
    }

    #[inline]
    pub(crate) fn sequence(&self) -> u64 {
        self.stamp.load(Relaxed) / STATUSES
    }

    /// Fills a free slot. Returns its sequence number, which is above both `after` and its last.
    ///
    /// # Safety
    /// The slot is free, and until it is freed again only [`Self::read`] overlaps another call.
    #[inline(always)]
    pub(crate) unsafe fn write(&self, record: Record<&Operation>, after: u64) -> u64 {
        let Operation { resource, label, kind, access, manner, owned, capped, site } =
            *record.operation;
        let (label, label_len) = match label {
            Label::Named(name) => {
                let longest = name.len().min(UNNAMED as usize - 1);
                let len = (0..=longest).rfind(|&len| name.is_char_boundary(len)).unwrap_or(0);
                (name.as_ptr(), len as u64)
            }
            Label::CreatedAt(site) => (ptr::from_ref(site).cast(), UNNAMED),
        };
        let flag = |bit, is_set| if is_set { bit } else { 0 };
        let flags = flag(OWNED, owned)
            | flag(CAPPED, capped)
            | flag(OWN_WAKER, record.own_waker)
            | flag(ORDERED, record.ordered);
        let [a, b, c, d] = record.hand_overs.to_le_bytes();
        let details = [kind as u8, access as u8, manner as u8, flags, a, b, c, d];
        let sequence = after.max(self.sequence()) + 1;
        // Pairs with the fence in `read`: whoever sees a new field also sees that the slot was freed.
        fence(Release);
        self.task.store(record.task.0.get(), Relaxed);
        self.resource.store(resource.0.get(), Relaxed);
        self.site.store(ptr::from_ref(site).cast_mut(), Relaxed);
        self.label.store(label.cast_mut(), Relaxed);
        self.details.store(u64::from_le_bytes(details), Relaxed);
        self.since_and_len.store(record.since.0 << LEN_BITS | label_len, Relaxed);
        self.request.store(record.request.map_or(0, |request| request.0.get()), Relaxed);
        // Pairs with the first load in `read`.
        self.stamp.store(sequence * STATUSES + record.status as u64, Release);
        sequence
    }

    #[inline]
    pub(crate) fn grant(&self) {
        // Pairs with the first load in `read`, as a plain store does not continue `write`'s release.
        self.stamp.store(
            self.stamp.load(Relaxed) / STATUSES * STATUSES + Status::Granted as u64,
            Release,
        );
    }

    #[inline]
    pub(crate) fn free(&self) {
        self.stamp.store(self.stamp.load(Relaxed) / STATUSES * STATUSES + FREE, Relaxed);
    }

    /// For the slot's user: the task, if the record is `ordered`.
    #[inline]
    pub(crate) fn ordered_task(&self) -> Option<Id> {
        let [_, _, _, flags, ..] = self.details.load(Relaxed).to_le_bytes();
        NonZeroU64::new(self.task.load(Relaxed)).map(Id).filter(|_| flags & ORDERED != 0)
    }

    /// The record and its stamp, unless the slot is free or changing.
    pub(crate) fn read(&self) -> Option<(Record, u64)> {
        let stamp = self.stamp.load(Acquire);
        let status = [None, Some(Status::Waiting), Some(Status::Granted), Some(Status::Held)];
        let status = status[(stamp % STATUSES) as usize]?;
        let (task, resource) = (self.task.load(Relaxed), self.resource.load(Relaxed));
        let (site, label, since_and_len) =
            (self.site.load(Relaxed), self.label.load(Relaxed), self.since_and_len.load(Relaxed));
        let [kind, access, manner, flags, hand_overs @ ..] =
            self.details.load(Relaxed).to_le_bytes();
        let request = NonZeroU64::new(self.request.load(Relaxed)).map(ResourceId);
        fence(Acquire);
        if self.stamp.load(Relaxed) != stamp {
            return None;
        }
        // SAFETY: the stamp did not change, so these are all from one `write`, which made them from
        // static references and from these same one-byte enums.
        let operation = unsafe {
            Operation {
                resource: ResourceId(NonZeroU64::new(resource)?),
                label: match since_and_len & UNNAMED {
                    UNNAMED => Label::CreatedAt(&*label.cast()),
                    len => Label::Named(str::from_utf8_unchecked(std::slice::from_raw_parts(
                        label,
                        len as usize,
                    ))),
                },
                kind: std::mem::transmute::<u8, Kind>(kind),
                access: std::mem::transmute::<u8, Access>(access),
                manner: std::mem::transmute::<u8, Manner>(manner),
                owned: flags & OWNED != 0,
                capped: flags & CAPPED != 0,
                site: &*site,
            }
        };
        let task = Id(NonZeroU64::new(task)?);
        let (own_waker, ordered) = (flags & OWN_WAKER != 0, flags & ORDERED != 0);
        let (hand_overs, since) =
            (u32::from_le_bytes(hand_overs), Moment(since_and_len >> LEN_BITS));
        Some((
            Record { task, operation, status, own_waker, ordered, since, hand_overs, request },
            stamp,
        ))
    }
}

#[cfg(all(test, turnstile_loom))]
mod models {
    use std::collections::BTreeSet;
    use std::sync::{Arc, Mutex};

    use super::*;

    /// # Safety
    /// As [`RecordCell::write`].
    unsafe fn write(slot: &RecordCell, number: u64, name: &'static str) {
        let number = NonZeroU64::new(number).unwrap();
        let operation = &Operation {
            resource: ResourceId(number),
            label: Label::Named(name),
            kind: Kind::Mutex,
            access: Access::Exclusive,
            manner: Manner::Waiting,
            owned: false,
            capped: false,
            site: Location::caller(),
        };
        let record = Record {
            task: Id(number),
            operation,
            status: Status::Waiting,
            own_waker: true,
            ordered: false,
            since: Moment(number.get()),
            hand_overs: 0,
            request: None,
        };
        // SAFETY: the caller's promise.
        unsafe { slot.write(record, 0) };
    }

    #[test]
    fn a_reader_never_sees_parts_of_two_records() {
        static SEEN: Mutex<BTreeSet<(u64, u8)>> = Mutex::new(BTreeSet::new());
        let mut model = loom::model::Builder::new();
        model.preemption_bound = Some(2);
        model.check(|| {
            let slot = Arc::new(RecordCell::new(0));
            // The reader is the one spawned. Were it to go first, loom would never move it later.
            let reader = loom::thread::spawn({
                let slot = slot.clone();
                move || slot.read()
            });
            // SAFETY: this is the only writer, and the slot is free each time.
            unsafe {
                write(&slot, 1, "ab");
                slot.grant();
                slot.free();
                write(&slot, 2, "cd");
            }
            if let Some((seen, stamp)) = reader.join().unwrap() {
                let number = stamp / STATUSES;
                assert_eq!((seen.task.0.get(), seen.operation.resource.0.get()), (number, number));
                assert_eq!(seen.since, Moment(number));
                assert_eq!(seen.operation.label, Label::Named(["ab", "cd"][number as usize - 1]));
                SEEN.lock().unwrap().insert((number, seen.status as u8));
            }
        });
        let (waiting, granted) = (Status::Waiting as u8, Status::Granted as u8);
        let every_record = BTreeSet::from([(1, waiting), (1, granted), (2, waiting)]);
        assert_eq!(*SEEN.lock().unwrap(), every_record, "the model missed a state");
    }
}
