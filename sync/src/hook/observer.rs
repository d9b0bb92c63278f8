//! What an observer is told. Locks move and addresses are reused, so it gets no pointers.

use std::num::{NonZeroU32, NonZeroU64};
use std::panic::Location;
use std::sync::OnceLock;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::task::Waker;
use std::time::Duration;

use super::lender;

/// This file's path, by which a report knows the lines of this crate.
pub const SOURCE: &str = file!();

/// Follows what tasks wait for and hold.
///
/// `granted`, `finished` and `used` may come from any thread and under a queue's lock, so they must
/// be brief, and must neither panic nor use a primitive.
pub trait Observer: Sync {
    /// Whether another task should run before the operation that is about to start. `progressed`
    /// says whether the task has been charged for anything in this poll.
    fn should_switch(&self, progressed: bool) -> bool;
    /// The current task is leaving `waker` in a queue.
    fn waiting(&self, operation: &Operation, waker: &Waker) -> Option<Ticket>;
    /// As `waiting`, but keeps `last` if that is the ticket of this same wait.
    fn still_waiting(
        &self,
        operation: &Operation,
        waker: &Waker,
        last: Option<Ticket>,
    ) -> Option<Ticket>;
    /// A wait was satisfied and its waker has left the queue, but its future has yet to notice.
    fn granted(&self, wait: &Ticket);
    /// The current task now holds a resource.
    fn acquired(&self, operation: &Operation) -> Option<Ticket>;
    /// The wait or hold with this number is over.
    ///
    /// # Safety
    /// Only a [`Ticket`]'s drop calls this, so it comes once for each ticket.
    unsafe fn finished(&self, ticket: NonZeroU32);
    /// Something was done to a resource that leaves nobody holding it.
    fn used(&self, resource: ResourceId, kind: Kind, label: Label, how: Use);
    /// The current task is leaving `waker` with something that is not a primitive.
    fn waiting_outside(&self, wait: &dyn Fn() -> Outside, waker: &Waker);
    /// The current task tried a primitive, got nothing, and left no waker there.
    fn missed(&self);
    /// Offers the contents of the channel in the last call of `waiting`, which cost a lock to read.
    fn offer_fill(&self, fill: &dyn Fn() -> Option<Fill>);
    /// A resource that had an id is gone.
    fn dropped(&self, resource: ResourceId);
    /// A resource's place in `lock_all`'s order, if that must not depend on its address.
    fn rank(&self, resource: ResourceId) -> Option<usize>;
}

pub(super) static OBSERVER: OnceLock<&'static dyn Observer> = OnceLock::new();

pub(super) fn install(observer: &'static dyn Observer) {
    OBSERVER.get_or_init(|| observer);
}

#[inline]
pub(super) fn installed() -> &'static dyn Observer {
    *OBSERVER.get().expect("tickets and ids come from an observer")
}

/// Tells the observer, if there is one, that the current task is leaving `waker` outside the
/// primitives.
#[inline]
pub fn report_outside(waker: &Waker, wait: impl Fn() -> Outside) {
    if let Some(observer) = super::observer() {
        observer.waiting_outside(&wait, waker);
    }
}

/// Tells the observer, if there is one, that a `try_` method got nothing.
#[inline]
pub(crate) fn report_miss() {
    if let Some(observer) = super::observer() {
        observer.missed();
    }
}

/// What was done to a resource.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Use {
    /// A oneshot channel was made.
    Made,
    /// A oneshot channel was sent on.
    Answered,
    Sent,
    Received,
    /// Its waiters, if it had any, were told to go on.
    Fired(&'static Location<'static>),
}

/// A wait for something that is not a primitive.
#[derive(Clone, Copy, Debug)]
pub enum Outside {
    /// With the time that is left.
    Timer(Duration),
    /// With its number.
    Signal(i32),
    /// The end of a child process, with its id.
    Child(u32),
    /// A descriptor, which is open for the duration of the call.
    Descriptor { fd: i32, writing: bool },
}

/// What is in a channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fill {
    pub messages: usize,
    /// None if it is unbounded.
    pub capacity: Option<usize>,
    pub senders: usize,
}

/// The observer's or the lender's number for one wait or hold, which ends when this is dropped.
#[derive(Debug)]
pub struct Ticket(pub(super) NonZeroU32);

impl Ticket {
    /// # Safety
    /// The process's observer has given out `number`, no other ticket has it, and its top bit is clear.
    #[inline]
    pub unsafe fn new(number: NonZeroU32) -> Self {
        Self(number)
    }

    /// The observer's number for it.
    #[inline]
    pub fn number(&self) -> NonZeroU32 {
        self.0
    }

    /// Says that its wait was satisfied.
    #[cold]
    pub fn grant(&self) {
        match self.lenders_key() {
            Some(key) => lender::installed().granted(key),
            None => installed().granted(self),
        }
    }
}

impl Drop for Ticket {
    #[inline]
    fn drop(&mut self) {
        #[cold]
        fn finish(number: NonZeroU32) {
            match lender::key_of(number) {
                Some(_) if lender::end_recent(number) => {}
                Some(key) => lender::installed().finished(key),
                // SAFETY: this is the ticket's drop.
                None => unsafe { installed().finished(number) },
            }
        }
        finish(self.0);
    }
}

/// One use of a resource.
#[derive(Clone, Copy, Debug)]
pub struct Operation {
    pub resource: ResourceId,
    pub label: Label,
    pub kind: Kind,
    pub access: Access,
    pub manner: Manner,
    /// The guard owns its lock, so it may leave the task that took it.
    pub owned: bool,
    /// Only for a wait: its resource limits how many may share it, so sharers can keep it out.
    pub capped: bool,
    pub site: &'static Location<'static>,
}

/// Unique among all the resources that the process ever observes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ResourceId(pub NonZeroU64);

impl ResourceId {
    /// An id that no resource has yet.
    pub fn fresh() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Self(NonZeroU64::MIN.saturating_add(NEXT.fetch_add(1, Relaxed)))
    }
}

/// How a report refers to a resource.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Label {
    Named(&'static str),
    CreatedAt(&'static Location<'static>),
}

/// The type of a resource.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(u8)]
pub enum Kind {
    Mutex,
    RwLock,
    Monitor,
    DelegationLock,
    Semaphore,
    Condvar,
    Condition,
    Barrier,
    Latch,
    Notify,
    Banker,
    /// `mpsc` or `mpmc`.
    Channel,
    Oneshot,
    Watch,
    Broadcast,
    OnceCell,
    SetOnce,
    ReentrantMutex,
    Task,
    JoinSet,
    BlockingPool,
}

impl Kind {
    /// Whether it is known who holds one up, and so who inherits a waiter's priority.
    #[inline]
    pub(crate) fn is_lock(self) -> bool {
        use Kind::*;
        matches!(self, Mutex | RwLock | Monitor | ReentrantMutex | OnceCell)
    }
}

/// What an operation asks of its resource.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(u8)]
pub enum Access {
    Exclusive,
    Shared,
    Upgradable,
    /// From `Upgradable` to `Exclusive`.
    Upgrade,
    Permits,
    /// Something to happen, which leaves the task holding nothing.
    Event,
    Send,
    Receive,
}

impl Access {
    /// Whether being granted this leaves the task holding something.
    #[inline]
    pub fn is_hold(self) -> bool {
        !matches!(self, Self::Event | Self::Send | Self::Receive)
    }
}

/// How a resource was asked for, which decides whether the order of asking matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(u8)]
pub enum Manner {
    /// Prepared to wait.
    Waiting,
    /// With no possibility of waiting.
    Immediate,
    /// As part of `lock_all`.
    Sorted,
}
