//! What diagnostics keep about a task. Only a task that they have seen has any.
//!
//! These are hints for reports. Each stands alone, so none orders any other memory.

use std::num::NonZeroU64;
use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU8, AtomicU32, AtomicU64};

use sync::hook::ResourceId;

use super::Id;
use crate::plumbing::Unpoison;

/// Whether a task's next poll is to be traced.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Tracing {
    No,
    Asked,
    /// Its last poll left it with no waker.
    Lost,
    /// Its last poll was traced.
    Answered,
}

#[derive(Default)]
pub(crate) struct Notes {
    /// The task that made this one, and how many hand-overs that had made before.
    parent: (AtomicU64, AtomicU32),
    /// How many times it has spawned or sent. Each could have given an owned guard away.
    hand_overs: AtomicU32,
    /// The channel that took its last hand-over, if one did.
    last_channel: AtomicU64,
    /// A oneshot channel that it has made since.
    new_oneshot: AtomicU64,
    /// The last oneshot channel whose making was followed by a send, and the channel sent on. That
    /// is how a request carries the way to its reply.
    request: (AtomicU64, AtomicU64),
    join_set: AtomicU64,
    polled_at: AtomicU64,
    tracing: AtomicU8,
    /// The stack at which it was left with no waker.
    last_pending: Mutex<Box<[usize]>>,
}

fn load(resource: &AtomicU64) -> Option<ResourceId> {
    NonZeroU64::new(resource.load(Relaxed)).map(ResourceId)
}

fn store(place: &AtomicU64, resource: Option<ResourceId>) {
    place.store(resource.map_or(0, |resource| resource.0.get()), Relaxed);
}

impl Notes {
    pub(crate) fn parent(&self) -> Option<(Id, u32)> {
        Some((Id(NonZeroU64::new(self.parent.0.load(Relaxed))?), self.parent.1.load(Relaxed)))
    }

    pub(crate) fn set_parent(&self, parent: Id, hand_overs: u32) {
        self.parent.0.store(parent.0.get(), Relaxed);
        self.parent.1.store(hand_overs, Relaxed);
    }

    /// Counts a spawn or a send by the task itself, and returns the count before it.
    pub(crate) fn hand_over(&self, channel: Option<ResourceId>) -> u32 {
        let before = self.hand_overs();
        self.hand_overs.store(before.wrapping_add(1), Relaxed);
        store(&self.last_channel, channel);
        if let Some(oneshot) = load(&self.new_oneshot) {
            store(&self.request.0, Some(oneshot));
            store(&self.request.1, channel);
            store(&self.new_oneshot, None);
        }
        before
    }

    pub(crate) fn hand_overs(&self) -> u32 {
        self.hand_overs.load(Relaxed)
    }

    pub(crate) fn last_channel(&self) -> Option<ResourceId> {
        load(&self.last_channel)
    }

    pub(crate) fn set_new_oneshot(&self, oneshot: ResourceId) {
        store(&self.new_oneshot, Some(oneshot));
    }

    /// The channel that this oneshot's sender has probably gone into.
    pub(crate) fn request_for(&self, oneshot: ResourceId) -> Option<ResourceId> {
        load(&self.request.1).filter(|_| load(&self.request.0) == Some(oneshot))
    }

    pub(crate) fn join_set(&self) -> Option<ResourceId> {
        load(&self.join_set)
    }

    pub(crate) fn set_join_set(&self, set: ResourceId) {
        store(&self.join_set, Some(set));
    }

    /// When its last poll began, or else when it was made, by the diagnostics' clock.
    pub(crate) fn polled_at(&self) -> Option<u64> {
        Some(self.polled_at.load(Relaxed)).filter(|&at| at != 0)
    }

    pub(crate) fn set_polled_at(&self, at: u64) {
        self.polled_at.store(at, Relaxed);
    }

    pub(crate) fn tracing(&self) -> Tracing {
        use Tracing::*;
        [No, Asked, Lost, Answered][usize::from(self.tracing.load(Relaxed))]
    }

    /// A wake that follows publishes it.
    pub(crate) fn set_tracing(&self, tracing: Tracing) {
        self.tracing.store(tracing as u8, Relaxed);
    }

    #[inline]
    pub(crate) fn take_tracing(&self) -> Tracing {
        let tracing = self.tracing();
        if tracing != Tracing::No {
            self.set_tracing(Tracing::No);
        }
        tracing
    }

    pub(crate) fn last_pending(&self) -> Box<[usize]> {
        self.last_pending.lock().unpoison().clone()
    }

    pub(crate) fn set_last_pending(&self, frames: Box<[usize]>) {
        *self.last_pending.lock().unpoison() = frames;
    }
}
