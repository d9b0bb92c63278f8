//! What an executor with priorities is told: who holds each lock, and who waits for it.
//!
//! It shares the observer's tickets and the observer's one branch, so it costs nothing until a
//! [`Switch`] turns it on.

use std::num::NonZeroU32;
use std::ptr::NonNull;
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

use super::{HOOK, Hook, LENDING, ResourceId, Ticket};

/// Lends the priority of the tasks that wait for a lock to those that hold it.
///
/// `granted` and `finished` may come from any thread and under a queue's lock, so they must neither
/// panic, use a primitive, nor run foreign code.
pub trait Lender: Sync {
    /// The current task has this stake in `lock`. The ticket that it returns is `observed`, or one
    /// [of its own](Ticket::for_lender) that passes a grant and its drop on to that.
    fn follow(&self, lock: ResourceId, stake: Stake, observed: Option<Ticket>) -> Option<Ticket>;
    /// The wait with this key has been given the lock, but its future has yet to notice.
    fn granted(&self, key: u32);
    /// The wait or hold with this key is over.
    fn finished(&self, key: u32);
    /// A key for holds that are reported late, or not at all if they end before [`record_holds`].
    /// It is given once to `record` and once to `finished`, in either order, and then is free.
    ///
    /// By default there is none, and every hold goes to `follow` at once.
    fn reserve(&self) -> Option<u32> {
        None
    }
    /// The current task holds `lock`, if there is one, under a key from `reserve`.
    fn record(&self, _key: u32, _lock: Option<ResourceId>) {}
}

/// What a task has to do with a lock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stake {
    Holds,
    Waits,
    /// It waits for a signal, which will come with the lock.
    Expects,
}

static LENDER: OnceLock<&'static dyn Lender> = OnceLock::new();

pub(super) fn installed() -> &'static dyn Lender {
    *LENDER.get().expect("a switch installs a lender before it turns one on")
}

/// Whether the lender follows this thread's tasks.
#[inline]
pub fn is_lending() -> bool {
    HOOK.with(|hook| hook.followers.load(Relaxed)) & LENDING != 0
}

/// Tells the lender of the holds that it has [reserved](Lender::reserve) keys for. An executor calls
/// it before a task stops running, and before it reads that task's priority.
#[inline]
pub fn record_holds() {
    #[cold]
    fn record(hook: &Hook) {
        hook.recent.record(installed());
    }
    // Only loom's thread-locals are ever destroyed.
    let _ = HOOK.try_with(|hook| hook.recent.is_used().then(|| record(hook)));
}

/// Returns the ticket of a hold that need not be reported yet.
///
/// An observer's ticket must end with its hold, on whichever thread, so an observed hold is never one.
#[inline]
pub(crate) fn note_hold(lock: impl FnOnce() -> Option<ResourceId>) -> Option<Ticket> {
    HOOK.with(|hook| {
        let lock = (hook.followers.load(Relaxed) == LENDING).then(lock)??;
        Some(Ticket(LENDERS | hook.recent.begin(lock)?))
    })
}

/// Ends the hold that has this ticket, if that is recent on this thread. Says whether it was.
#[inline]
pub(super) fn end_recent(ticket: NonZeroU32) -> bool {
    key_of(ticket).is_some_and(|key| HOOK.try_with(|hook| hook.recent.end(key)).unwrap_or(false))
}

/// Tells the lender of a stake, if it follows this thread's tasks.
#[inline]
pub(crate) fn report_stake(
    stake: Stake,
    lock: impl FnOnce() -> Option<ResourceId>,
    observed: Option<Ticket>,
) -> Option<Ticket> {
    // The flag orders nothing, so the lender may not show yet.
    match is_lending().then(|| LENDER.get().zip(lock())).flatten() {
        Some((lender, lock)) if stake == Stake::Holds && observed.is_none() => {
            let reserve = || lender.reserve().filter(|&key| key < LENDERS.get());
            HOOK.with(|hook| hook.recent.prepare(reserve));
            note_hold(|| Some(lock)).or_else(|| lender.follow(lock, stake, None))
        }
        Some((lender, lock)) => {
            // A wait may block the thread, and must pass on what the task's holds bring it.
            record_holds();
            lender.follow(lock, stake, observed)
        }
        None => observed,
    }
}

/// Set in the numbers of the lender's tickets, and in none of the observer's.
const LENDERS: NonZeroU32 = NonZeroU32::new(1 << 31).unwrap();

#[inline]
pub(super) fn key_of(ticket: NonZeroU32) -> Option<u32> {
    ticket.get().checked_sub(LENDERS.get())
}

impl Ticket {
    /// A ticket that reports to the lender, or none if `key` needs all 32 bits.
    pub fn for_lender(key: u32) -> Option<Self> {
        (key < LENDERS.get()).then(|| Self(LENDERS | key))
    }

    /// Drops it. Inlined, that costs a recent hold no call.
    #[inline]
    pub(crate) fn end(self) {
        if end_recent(self.0) {
            std::mem::forget(self);
        }
    }

    /// Its key, if it is the lender's. The observer must not be shown such a ticket.
    pub fn lenders_key(&self) -> Option<u32> {
        key_of(self.0)
    }
}

/// Turns the lender on, for good, on all of one executor's threads at once. None of them has to
/// look for the change, and it takes effect in the middle of a poll.
#[derive(Debug, Default)]
pub struct Switch(Mutex<Wiring>);

#[derive(Debug, Default)]
struct Wiring {
    is_on: bool,
    /// The threads that are inside [`Switch::enter`].
    threads: Vec<Followers>,
}

/// Points to a thread's [`Hook::followers`].
#[derive(Clone, Copy, Debug, PartialEq)]
struct Followers(NonNull<AtomicU8>);

// SAFETY: it stands for a shared reference to an atomic.
unsafe impl Send for Followers {}

impl Switch {
    fn wiring(&self) -> MutexGuard<'_, Wiring> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Runs `f` with this thread as one of the executor's.
    pub fn enter<R>(&self, f: impl FnOnce() -> R) -> R {
        HOOK.with(|hook| {
            let mut wiring = self.wiring();
            wiring.threads.push(Followers(NonNull::from(&hook.followers)));
            hook.switches.update(|switches| switches + 1);
            let _entered = Entered(self, hook);
            if wiring.is_on {
                hook.set_follower(LENDING, true);
            }
            drop(wiring);
            f()
        })
    }

    /// A process has one lender: the first one given.
    pub fn turn_on(&self, lender: &'static dyn Lender) {
        LENDER.get_or_init(|| lender);
        let mut wiring = self.wiring();
        wiring.is_on = true;
        for thread in &wiring.threads {
            // SAFETY: a thread takes itself off the list, under this lock, before the borrow of its
            // hook in `enter` ends.
            unsafe { thread.0.as_ref() }.fetch_or(LENDING, Relaxed);
        }
    }
}

struct Entered<'a>(&'a Switch, &'a Hook);

impl Drop for Entered<'_> {
    fn drop(&mut self) {
        let Self(switch, hook) = *self;
        let (mut wiring, this) = (switch.wiring(), Followers(NonNull::from(&hook.followers)));
        if let Some(at) = wiring.threads.iter().rposition(|&thread| thread == this) {
            wiring.threads.swap_remove(at);
        }
        drop(wiring);
        LENDER.get().inspect(|lender| hook.recent.clear(**lender));
        hook.switches.update(|switches| switches - 1);
        // Inside another switch it stays on, since that one may have been thrown meanwhile.
        if hook.switches.get() == 0 {
            hook.set_follower(LENDING, false);
        }
    }
}
