//! A task's state word. The numbered rules are in the parent module.
//!
//! There is no "running" bit: a task is `ACTIVE` from the wake that queues it until the poll that
//! leaves it waiting. So starting a poll needs no atomic write, and neither does yielding.

use sync::shim::atomic::AtomicU64;
use sync::shim::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use super::{Cause, Priority};

/// Queued or being polled.
const ACTIVE: u64 = 1 << 0;
/// Woken while active, since its last poll began.
const NOTIFIED: u64 = 1 << 1;
const COMPLETE: u64 = 1 << 2;
const CANCELLED: u64 = 1 << 3;
/// The cancellation was to break a deadlock.
const DEADLOCKED: u64 = 1 << 4;
const JOINER: u64 = 1 << 5;
const JOIN_WAKER: u64 = 1 << 6;
/// Two bits for the task's own priority, and two for that with what it has inherited.
const OWN_PRIORITY: u32 = 7;
const PRIORITY: u32 = 9;
const PRIORITIES: u64 = 0b1111 << OWN_PRIORITY;
/// One in the count of `TaskRef`s, which takes bits 11 to 31.
const HANDLE: u64 = 1 << 11;
/// One in the count of wakers, which takes the top half, where it can wrap below zero (rule 6).
const WAKER: u64 = 1 << 32;

const MAX_HANDLES: u64 = (WAKER - 1) / HANDLE;
const MAX_WAKERS: i32 = 1 << 30;

/// What to add to the word, with wrapping, to count that many wakers more or fewer.
#[inline]
fn wakers_part(wakers: i32) -> u64 {
    u64::from(wakers.cast_unsigned()) * WAKER
}

#[inline]
fn priorities_part(own: Priority, inherited: Priority) -> u64 {
    (own as u64) << OWN_PRIORITY | (own.max(inherited) as u64) << PRIORITY
}

pub(super) struct State(AtomicU64);

#[derive(Clone, Copy)]
pub(super) struct Snapshot(u64);

/// What the caller of a transition must do next.
#[must_use]
pub(super) enum Next {
    Nothing,
    /// It now has the task's `Runnable`.
    Schedule,
    Free,
}

impl Snapshot {
    #[inline]
    pub(super) fn is_active(self) -> bool {
        self.0 & ACTIVE != 0
    }

    #[inline]
    pub(super) fn is_notified(self) -> bool {
        self.0 & NOTIFIED != 0
    }

    #[inline]
    pub(super) fn is_complete(self) -> bool {
        self.0 & COMPLETE != 0
    }

    #[inline]
    pub(super) fn has_joiner(self) -> bool {
        self.0 & JOINER != 0
    }

    #[inline]
    pub(super) fn has_join_waker(self) -> bool {
        self.0 & JOIN_WAKER != 0
    }

    #[inline]
    pub(super) fn cancellation(self) -> Option<Cause> {
        let cause = if self.0 & DEADLOCKED != 0 { Cause::Deadlock } else { Cause::Abort };
        (self.0 & CANCELLED != 0).then_some(cause)
    }

    #[inline]
    pub(super) fn wakers(self) -> i32 {
        (self.0 / WAKER) as i32
    }

    #[inline]
    pub(super) fn own_priority(self) -> Priority {
        self.priority_at(OWN_PRIORITY)
    }

    #[inline]
    pub(super) fn priority(self) -> Priority {
        self.priority_at(PRIORITY)
    }

    #[inline]
    fn priority_at(self, shift: u32) -> Priority {
        match self.0 >> shift & 0b11 {
            0 => Priority::Low,
            1 => Priority::Normal,
            _ => Priority::High,
        }
    }

    /// Rule 5.
    #[inline]
    fn free_if_unused(self) -> Next {
        let uses = self.0 & !(NOTIFIED | CANCELLED | DEADLOCKED | JOIN_WAKER | PRIORITIES);
        if uses == COMPLETE { Next::Free } else { Next::Nothing }
    }

    /// Only leaked wakers get this far, and a count that wrapped would free a task in use.
    #[inline]
    fn check_wakers(self) {
        if self.wakers() > MAX_WAKERS {
            std::process::abort();
        }
    }
}

impl State {
    #[inline]
    pub(super) fn new(priority: Priority) -> Self {
        Self(AtomicU64::new(ACTIVE | JOINER | priorities_part(priority, Priority::Low)))
    }

    /// The word, with no claim on anything that it guards.
    #[inline]
    pub(super) fn peek(&self) -> Snapshot {
        Snapshot(self.0.load(Relaxed))
    }

    /// Returns the word as it was. If that is not active, whoever next queues the task sees these.
    pub(super) fn set_priorities(&self, own: Priority, inherited: Priority) -> Snapshot {
        let set = |word| Some(word & !PRIORITIES | priorities_part(own, inherited));
        let (Ok(old) | Err(old)) = self.0.fetch_update(Relaxed, Relaxed, set);
        Snapshot(old)
    }

    #[inline]
    pub(super) fn load(&self) -> Snapshot {
        // Pairs with `complete`, for the output, and with every release of a use of the task.
        Snapshot(self.0.load(Acquire))
    }

    /// Applies `change`, and returns the word before and after.
    ///
    /// Every transition releases the caller's use of the task and acquires the others', since any
    /// of them may be the one that hands over the stage or frees the task.
    #[inline]
    fn update(&self, change: impl Fn(u64) -> u64) -> (Snapshot, Snapshot) {
        let mut old = self.0.load(Relaxed);
        loop {
            let new = change(old);
            match self.0.compare_exchange_weak(old, new, AcqRel, Relaxed) {
                Ok(_) => return (Snapshot(old), Snapshot(new)),
                Err(current) => old = current,
            }
        }
    }

    /// Written even if it is already notified, so that the next poll sees the waker's writes.
    #[inline]
    fn activate(&self, also: impl Fn(u64) -> u64) -> Next {
        let (old, new) = self.update(|word| {
            also(word) | if word & (ACTIVE | COMPLETE) == 0 { ACTIVE } else { NOTIFIED }
        });
        if new.is_active() && !old.is_active() { Next::Schedule } else { new.free_if_unused() }
    }

    #[inline]
    pub(super) fn wake_by_ref(&self) -> Next {
        self.activate(|word| word)
    }

    #[inline]
    pub(super) fn wake_and_drop_waker(&self) -> Next {
        self.activate(|word| word.wrapping_sub(WAKER))
    }

    pub(super) fn cancel(&self, cause: Cause) -> Next {
        let bits = if cause == Cause::Deadlock { CANCELLED | DEADLOCKED } else { CANCELLED };
        self.activate(|word| word | bits)
    }

    /// Consumes the wakes so far. A later one sets `NOTIFIED` again, which `go_idle` sees.
    #[inline]
    pub(super) fn begin_poll(&self) -> Snapshot {
        let word = self.0.load(Relaxed);
        // Pairs with `activate`.
        Snapshot(if word & NOTIFIED == 0 { word } else { self.0.fetch_and(!NOTIFIED, Acquire) })
    }

    /// Counts `wakers` more, and gives up `ACTIVE` unless the task was woken. Returns whether it did.
    #[inline]
    pub(super) fn go_idle(&self, wakers: i32) -> bool {
        let (_, new) = self.update(|word| {
            word.wrapping_add(wakers_part(wakers)) & if word & NOTIFIED == 0 { !ACTIVE } else { !0 }
        });
        new.check_wakers();
        !new.is_active()
    }

    /// Counts `wakers` more and publishes the output. Fails if the joiner has gone since `seen`.
    ///
    /// It stays active if it must still take the join waker (rule 3), and is then `Ok(None)`.
    #[inline]
    pub(super) fn complete(&self, seen: Snapshot, wakers: i32) -> Result<Option<Next>, Snapshot> {
        let (old, new) = self.update(|word| {
            if word & JOINER != seen.0 & JOINER {
                return word;
            }
            let word = word.wrapping_add(wakers_part(wakers)) | COMPLETE;
            if word & JOIN_WAKER == 0 { word & !ACTIVE } else { word }
        });
        if !new.is_complete() {
            return Err(old);
        }
        Ok((!new.has_join_waker()).then(|| new.free_if_unused()))
    }

    #[inline]
    fn release(&self, uses: u64) -> Next {
        // Pairs with itself and with `update`: see there.
        Snapshot(self.0.fetch_sub(uses, AcqRel).wrapping_sub(uses)).free_if_unused()
    }

    #[inline]
    pub(super) fn deactivate(&self) -> Next {
        self.release(ACTIVE)
    }

    #[inline]
    pub(super) fn add_wakers(&self, wakers: i32) {
        Snapshot(self.0.fetch_add(wakers_part(wakers), Relaxed)).check_wakers();
    }

    #[inline]
    pub(super) fn drop_waker(&self) -> Next {
        self.release(WAKER)
    }

    #[track_caller]
    pub(super) fn add_handle(&self) {
        let added = self.0.fetch_update(Relaxed, Relaxed, |word| {
            (word % WAKER / HANDLE < MAX_HANDLES).then(|| word + HANDLE)
        });
        assert!(added.is_ok(), "a task cannot have more than {MAX_HANDLES} abort handles");
    }

    pub(super) fn drop_handle(&self) -> Next {
        self.release(HANDLE)
    }

    /// Offers the join waker to whoever completes the task. Fails if that has happened.
    #[inline]
    pub(super) fn publish_join_waker(&self) -> bool {
        self.unless_complete(|word| word | JOIN_WAKER)
    }

    /// Takes the join waker back. Fails if the task has completed.
    #[inline]
    pub(super) fn retract_join_waker(&self) -> bool {
        self.unless_complete(|word| word & !JOIN_WAKER)
    }

    /// Leaves the output to the `Runnable`. Fails if the task has completed.
    #[inline]
    pub(super) fn detach(&self) -> bool {
        self.unless_complete(|word| word & !JOINER)
    }

    #[inline]
    fn unless_complete(&self, change: impl Fn(u64) -> u64) -> bool {
        // Success pairs with `complete`'s acquire, and failure with its release.
        self.0
            .fetch_update(Release, Acquire, |word| (word & COMPLETE == 0).then(|| change(word)))
            .is_ok()
    }

    /// Gives up the joiner of a complete task.
    #[inline]
    pub(super) fn drop_joiner(&self) -> Next {
        // If it is the last use, nobody else can touch the word, so it need not be written.
        match Snapshot(self.load().0 - JOINER).free_if_unused() {
            Next::Free => Next::Free,
            _ => self.release(JOINER),
        }
    }
}

/// Fails a model in which the task is freed twice, or before every other use of the word.
#[cfg(turnstile_loom)]
impl Drop for State {
    fn drop(&mut self) {
        assert!(self.0.with_mut(std::mem::take) & COMPLETE != 0, "freed twice, or unfinished");
    }
}
