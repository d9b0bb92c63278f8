//! The wait queue under every primitive. A primitive adds only its [`Rules`].
//!
//! # The word
//!
//! | `LOCKED` | `QUEUED` | meaning |
//! |---|---|---|
//! | 0 | 0 | Nobody waits. One compare-and-swap may change the primitive's state. |
//! | 0 | 1 | Somebody waits. Changes take the lock, unless the rules let callers [overtake](WaitQueue::try_overtake). |
//! | 1 | any | One thread owns the word, the lanes and the rules, and ends with a plain store. |
//!
//! The other bits are the primitive's state. A thread that finds `LOCKED` spins briefly, and then
//! [parks](super::parking).
//!
//! # Safety rules
//!
//! 1. The lanes, the rules and the contents of every linked node belong to the lock's holder.
//! 2. A node is linked exactly while its status is `QUEUED` or `CHOSEN`. In any other status its
//!    contents belong to its [`Waiter`].
//! 3. A linked node is pinned inside its `Waiter`, whose drop unlinks it. A leaked node stays
//!    valid, and points at nothing but other nodes.
//! 4. Storing `GRANTED` is the last that a releaser does to a node, which may be freed at once.
//! 5. No `&mut` to a linked node exists, only to the insides of its cells.
//! 6. No foreign code runs under the lock: wakers are cloned before it, and woken or dropped
//!    after it. `Rules` methods and the closures given to [`WaitQueue::locked`] keep to this too.

mod locked;
mod node;
mod parked;
mod waiter;
mod wakers;

use std::ops::Deref;
use std::panic::{Location, RefUnwindSafe, UnwindSafe};
use std::sync::Arc;
use std::task::Waker;

pub(crate) use locked::Locked;
pub(crate) use parked::Parked;
pub(crate) use waiter::Waiter;

use crate::hook::{
    self, Access, Fill, Identity, Kind, Manner, Operation, ResourceId, Stake, Ticket,
};
use crate::plumbing::list::List;
use crate::plumbing::shim::atomic::AtomicUsize;
use crate::plumbing::shim::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use crate::plumbing::shim::{Backoff, Bucket, UnsafeCell, const_fn};

const LOCKED: usize = 0b01;
const QUEUED: usize = 0b10;
const STATE_SHIFT: u32 = 2;

/// The largest state that fits in the word.
pub(crate) const MAX_STATE: usize = usize::MAX >> STATE_SHIFT;

/// The source line that asked for something.
pub(crate) type Site = &'static Location<'static>;

/// The index of one of a queue's lists.
pub(crate) type Lane = u8;

/// Who may go now, and what a cancelled waiter gives back. The value itself is whatever else the
/// primitive keeps under the queue's lock.
pub(crate) trait Rules: Sized {
    /// What a waiter wants, and once it is granted, the answer.
    type Request: Send;
    /// `[List; N]`, for a primitive that keeps `N` kinds of waiter apart.
    type Lanes: Lanes;

    const KIND: Kind;

    fn access(request: &Self::Request) -> Access;

    /// See [`Operation::capped`].
    #[inline]
    fn is_capped(_request: &Self::Request) -> bool {
        false
    }

    /// The answer to `request` if the primitive is closed to it. That takes the place of a grant
    /// which its waiter has not seen yet, and is given whatever the task's budget.
    #[inline]
    fn if_closed(_state: usize, _request: &Self::Request) -> Option<Self::Request> {
        None
    }

    /// Another lock that comes with a grant of `request`, if the lender is to know of it.
    #[inline]
    fn comes_with(_request: &Self::Request) -> Option<ResourceId> {
        None
    }

    /// For a report, if the primitive is a channel that holds messages.
    fn fill(&self) -> Option<Fill> {
        None
    }

    /// The state after admitting `request` while nobody waits, if the state alone settles it.
    #[inline]
    fn admit_alone(_state: usize, _request: &Self::Request) -> Option<usize> {
        None
    }

    /// The state is usually zero when a request comes, and zero admits any. The fast path then begins
    /// with its swap, which fetches the word from another core in one trip where a load first takes two.
    const IS_USUALLY_ZERO: bool = false;

    /// Whether the state alone shows that `request` would have to wait. A failing `try_` method then
    /// takes no lock, so a thread that loops on one cannot be preempted while it holds that.
    #[inline]
    fn refuses(_state: usize, _request: &Self::Request) -> bool {
        false
    }

    /// Brings the state up to date with the rules, just before each unlock.
    #[inline]
    fn before_unlock(_queue: &mut Locked<'_, Self>) {}

    /// Tries for a moment to admit a newcomer that the fast path has turned away.
    #[inline]
    fn spin(_queue: &WaitQueue<Self>, _request: &mut Self::Request) -> bool {
        false
    }

    /// The lane where a newcomer has to wait, if it does. Asking changes nothing.
    fn blocks(queue: &mut Locked<'_, Self>, request: &Self::Request) -> Option<Lane>;

    /// Admits a newcomer that nothing blocks, and writes its answer.
    #[inline]
    fn admit(queue: &mut Locked<'_, Self>, request: &mut Self::Request) {
        if let Some(state) = Self::admit_alone(queue.state, request) {
            queue.state = state;
        }
    }

    /// A newcomer is about to join its lane.
    #[inline]
    fn joining(_queue: &mut Locked<'_, Self>, _request: &mut Self::Request) {}

    /// Whether a newcomer goes ahead of a waiter in its lane.
    #[inline]
    fn outranks(_newcomer: &Self::Request, _waiter: &Self::Request) -> bool {
        false
    }

    /// Whether a grant only tells its waiter to arrive again, with that answer as its request.
    #[inline]
    fn is_provisional(_answer: &Self::Request) -> bool {
        false
    }

    /// A waiter has left with nothing.
    fn withdrawn(_queue: &mut Locked<'_, Self>, _request: &Self::Request) {}

    /// A waiter was granted `request`, and dropped before it noticed. Called without the lock.
    fn abandoned(_queue: &WaitQueue<Self>, _request: &Self::Request) {}
}

pub(crate) trait Lanes: AsRef<[List]> + AsMut<[List]> + Send {
    const EMPTY: Self;
}

impl<const N: usize> Lanes for [List; N] {
    const EMPTY: Self = [List::EMPTY; N];
}

/// A primitive built on a queue. It returns the same queue for as long as it lives.
pub(crate) trait HasQueue<R: Rules> {
    fn queue(&self) -> &WaitQueue<R>;
}

impl<R: Rules> HasQueue<R> for WaitQueue<R> {
    #[inline]
    fn queue(&self) -> &WaitQueue<R> {
        self
    }
}

/// A pointer that keeps a primitive alive and in place.
pub(crate) trait Source<R: Rules>: Deref<Target: HasQueue<R>> {
    const OWNED: bool;
}

impl<R: Rules, P: HasQueue<R> + ?Sized> Source<R> for &P {
    const OWNED: bool = false;
}

impl<R: Rules, P: HasQueue<R> + ?Sized> Source<R> for Arc<P> {
    const OWNED: bool = true;
}

/// Proof that a request was granted. Whoever has it must give back what it stands for.
pub(crate) struct Grant<R: Rules, S> {
    pub(crate) source: S,
    pub(crate) request: R::Request,
    pub(crate) ticket: Option<Ticket>,
}

/// What the hook is told of a request that waits.
#[derive(Clone, Copy)]
struct Wanted {
    access: Access,
    capped: bool,
    comes_with: Option<ResourceId>,
}

impl Wanted {
    #[inline]
    fn by<R: Rules>(request: &R::Request) -> Self {
        Self {
            access: R::access(request),
            capped: R::is_capped(request),
            comes_with: R::comes_with(request),
        }
    }
}

/// Puts a newer waker and its ticket in a waiter's place, and leaves what is to be dropped in `new`.
///
/// A task that is being traced has a second waker. That is still the same wait, so it keeps its
/// ticket.
#[inline]
fn renew(
    (waker, ticket): (&mut Option<Waker>, &mut Option<Ticket>),
    new: (&mut Option<Waker>, &mut Option<Ticket>),
) {
    if ticket.is_none() || waker.as_ref().map(Waker::data) != new.0.as_ref().map(Waker::data) {
        std::mem::swap(ticket, new.1);
    }
    std::mem::swap(waker, new.0);
}

/// Where and how something is asked for.
#[derive(Clone, Copy)]
pub(crate) struct Call {
    pub(crate) site: Site,
    pub(crate) manner: Manner,
    pub(crate) owned: bool,
}

impl Call {
    /// A call by the caller's caller that cannot wait.
    #[inline]
    #[track_caller]
    pub(crate) fn immediate(owned: bool) -> Self {
        Self { site: Location::caller(), manner: Manner::Immediate, owned }
    }
}

pub(crate) struct Glance {
    pub(crate) state: usize,
    pub(crate) has_waiters: bool,
}

struct Inner<R: Rules> {
    lanes: R::Lanes,
    rules: R,
}

pub(crate) struct WaitQueue<R: Rules> {
    word: AtomicUsize,
    inner: UnsafeCell<Inner<R>>,
    pub(crate) identity: Identity,
}

// SAFETY: one thread at a time reaches `inner` and the requests (rule 1), and all are `Send`.
unsafe impl<R: Rules + Send> Sync for WaitQueue<R> {}

// No foreign code runs under the lock (rule 6), so a panic never leaves a queue half changed.
impl<R: Rules> UnwindSafe for WaitQueue<R> {}
impl<R: Rules> RefUnwindSafe for WaitQueue<R> {}

impl<R: Rules> WaitQueue<R> {
    const_fn! {
        #[track_caller]
        pub(crate) fn new(state: usize, rules: R) -> Self {
            Self {
                word: AtomicUsize::new(state << STATE_SHIFT),
                inner: UnsafeCell::new(Inner { lanes: R::Lanes::EMPTY, rules }),
                identity: Identity::new(),
            }
        }
    }

    /// The primitive's state. It waits out a change in progress, whose grants may be visible
    /// already.
    #[inline]
    pub(crate) fn state(&self) -> usize {
        let mut backoff = Backoff::default();
        loop {
            // Pairs with `unlock` and `try_update`.
            let word = self.word.load(Acquire);
            if word & LOCKED == 0 {
                return word >> STATE_SHIFT;
            }
            self.wait_for_unlock(&mut backoff);
        }
    }

    #[cold]
    fn wait_for_unlock(&self, backoff: &mut Backoff) {
        backoff.wait_for_unlock(Bucket::of(&self.word), || self.word.load(Relaxed) & LOCKED != 0);
    }

    /// The word as it recently was, which is only a hint.
    #[inline]
    pub(crate) fn glance(&self) -> Glance {
        let word = self.word.load(Relaxed);
        Glance { state: word >> STATE_SHIFT, has_waiters: word & QUEUED != 0 }
    }

    /// False only if nobody waits who arrived before this call.
    #[inline]
    pub(crate) fn may_have_waiters(&self) -> bool {
        self.word.load(Relaxed) & (LOCKED | QUEUED) != 0
    }

    /// The fast path: changes the state if nobody waits and `change` agrees.
    #[inline]
    pub(crate) fn try_update(&self, change: impl Fn(usize) -> Option<usize>) -> bool {
        self.update_unless(LOCKED | QUEUED, self.word.load(Relaxed), change)
    }

    /// The same whether or not anybody waits, for a change that concerns no waiter.
    #[inline]
    pub(crate) fn try_overtake(&self, change: impl Fn(usize) -> Option<usize>) -> bool {
        self.update_unless(LOCKED, self.word.load(Relaxed), change)
    }

    /// The fast path of a request.
    #[inline]
    fn try_admit_alone(&self, request: &R::Request) -> bool {
        let word = if R::IS_USUALLY_ZERO { 0 } else { self.word.load(Relaxed) };
        self.update_unless(LOCKED | QUEUED, word, |state| R::admit_alone(state, request))
    }

    /// `word` is a guess at the present one.
    #[inline]
    fn update_unless(
        &self,
        obstacles: usize,
        mut word: usize,
        change: impl Fn(usize) -> Option<usize>,
    ) -> bool {
        while word & obstacles == 0 {
            let Some(state) = change(word >> STATE_SHIFT) else { break };
            let new = state << STATE_SHIFT | word & QUEUED & !obstacles;
            // Acquires from the last release of the primitive, and releases to the next acquirer.
            match self.word.compare_exchange_weak(word, new, AcqRel, Relaxed) {
                Ok(_) => return true,
                Err(current) => word = current,
            }
        }
        false
    }

    /// Runs `f` under the queue's lock, then wakes whoever it granted.
    #[inline]
    pub(crate) fn locked<T>(&self, f: impl FnOnce(&mut Locked<'_, R>) -> T) -> T {
        Locked::scope(self, f)
    }

    /// Runs `f` on the rules, under the queue's lock.
    #[inline]
    pub(crate) fn inspect<T>(&self, f: impl FnOnce(&mut R) -> T) -> T {
        self.locked(|queue| f(queue.rules()))
    }

    /// How many wait, in all lanes.
    pub(crate) fn waiters(&self) -> usize {
        self.locked(|queue| queue.lanes().iter().map(List::len).sum())
    }

    /// Grants `request` if it need not wait.
    #[inline]
    #[track_caller]
    pub(crate) fn try_acquire<S: Source<R>>(
        source: S,
        mut request: R::Request,
    ) -> Result<Grant<R, S>, S> {
        let this = (*source).queue();
        if this.try_update(|state| R::admit_alone(state, &request))
            || (!R::refuses(this.state(), &request)
                && this.locked(|queue| queue.try_admit(&mut request)))
        {
            let ticket = this.report_hold(R::access(&request), Call::immediate(S::OWNED));
            Ok(Grant { source, request, ticket })
        } else {
            hook::report_miss();
            Err(source)
        }
    }

    /// Tells whoever follows this thread that the current task holds this resource.
    #[inline]
    pub(crate) fn report_hold(&self, access: Access, call: Call) -> Option<Ticket> {
        let known_lock = || self.identity.known_id().filter(|_| R::KIND.is_lock());
        let follow = || hook::note_hold(known_lock).or_else(|| self.follow_hold(access, call));
        (hook::is_followed() && access.is_hold()).then(follow)?
    }

    #[inline(never)]
    fn follow_hold(&self, access: Access, call: Call) -> Option<Ticket> {
        let observed = hook::observer().and_then(|it| it.acquired(&self.operation(access, call)));
        hook::report_stake(Stake::Holds, || self.id_if_lock(), observed)
    }

    /// Tells whoever follows this thread that the current task is leaving `waker` here.
    #[inline]
    fn report_wait(&self, wanted: Wanted, call: Call, waker: &Waker) -> Option<Ticket> {
        hook::is_followed().then(|| self.follow_wait(wanted, call, waker))?
    }

    #[inline(never)]
    fn follow_wait(&self, wanted: Wanted, call: Call, waker: &Waker) -> Option<Ticket> {
        let observed = self.observe_wait(wanted, call, waker);
        match wanted.comes_with {
            Some(lock) => hook::report_stake(Stake::Expects, || Some(lock), observed),
            None => hook::report_stake(Stake::Waits, || self.id_if_lock(), observed),
        }
    }

    #[inline]
    fn id_if_lock(&self) -> Option<ResourceId> {
        R::KIND.is_lock().then(|| self.identity.id())
    }

    #[inline]
    fn observe_wait(&self, wanted: Wanted, call: Call, waker: &Waker) -> Option<Ticket> {
        let (observer, Wanted { access, capped, .. }) = (hook::observer()?, wanted);
        let ticket = observer.waiting(&Operation { capped, ..self.operation(access, call) }, waker);
        if matches!(R::KIND, Kind::Channel | Kind::Broadcast) {
            observer.offer_fill(&|| self.locked(|queue| queue.rules().fill()));
        }
        ticket
    }

    #[inline]
    fn operation(&self, access: Access, Call { site, manner, owned }: Call) -> Operation {
        let (resource, label) = (self.identity.id(), self.identity.label());
        Operation { resource, label, kind: R::KIND, access, manner, owned, capped: false, site }
    }

    /// Takes the lock, and returns the word as it was.
    #[inline]
    fn lock(&self) -> usize {
        self.try_lock().unwrap_or_else(|| self.lock_contended())
    }

    #[inline]
    fn try_lock(&self) -> Option<usize> {
        #[cfg(not(turnstile_loom))]
        let word = self.word.load(Relaxed);
        // A stale value here only causes a retry, but loom would explore each one, with a switch of
        // threads that no bound limits. A swap that fails reads the latest.
        #[cfg(turnstile_loom)]
        let (Ok(word) | Err(word)) = self.word.compare_exchange(!0, !0, Relaxed, Relaxed);
        if word & LOCKED != 0 {
            return None;
        }
        // Pairs with `unlock` and `try_update`.
        self.word.compare_exchange(word, word | LOCKED, Acquire, Relaxed).ok()
    }

    #[cold]
    fn lock_contended(&self) -> usize {
        let mut backoff = Backoff::default();
        loop {
            self.wait_for_unlock(&mut backoff);
            if let Some(word) = self.try_lock() {
                return word;
            }
        }
    }

    #[inline]
    fn unlock(&self, word: usize) {
        let bucket = Bucket::of(&self.word);
        // Pairs with `try_lock`, `try_update` and `state`.
        self.word.store(word, Release);
        bucket.unpark_all();
    }
}
