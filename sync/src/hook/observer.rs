//! What an observer is told. Locks move and addresses are reused, so it gets no pointers.

use std::num::{NonZeroU32, NonZeroU64};
use std::panic::Location;
use std::sync::OnceLock;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::task::Waker;

/// Follows what tasks wait for and hold.
///
/// `granted` and `finished` may come from any thread and under a queue's lock, so they must be
/// brief, and must neither panic nor use a primitive.
pub trait Observer: Sync {
    /// Whether another task should run before the operation that is about to start. `progressed`
    /// says whether the task has been charged for anything in this poll.
    fn should_switch(&self, progressed: bool) -> bool;
    /// The current task is leaving `waker` in a queue.
    fn waiting(&self, operation: &Operation, waker: &Waker) -> Option<Ticket>;
    /// A wait was satisfied and its waker has left the queue, but its future has yet to notice.
    fn granted(&self, wait: &Ticket);
    /// The current task now holds a resource.
    fn acquired(&self, operation: &Operation) -> Option<Ticket>;
    /// The wait or hold with this number is over.
    ///
    /// # Safety
    /// Only a [`Ticket`]'s drop calls this, so it comes once for each ticket.
    unsafe fn finished(&self, ticket: NonZeroU32);
    /// A resource that had an id is gone.
    fn dropped(&self, resource: ResourceId);
    /// A resource's place in `lock_all`'s order, if that must not depend on its address.
    fn rank(&self, resource: ResourceId) -> Option<usize>;
}

static OBSERVER: OnceLock<&'static dyn Observer> = OnceLock::new();

pub(super) fn install(observer: &'static dyn Observer) {
    OBSERVER.get_or_init(|| observer);
}

#[inline]
pub(super) fn installed() -> &'static dyn Observer {
    *OBSERVER.get().expect("tickets and ids come from an observer")
}

/// The observer's number for one wait or hold, which ends when this is dropped.
#[derive(Debug)]
pub struct Ticket(NonZeroU32);

impl Ticket {
    /// # Safety
    /// The process's observer has given out `number`, and no other ticket has it.
    #[inline]
    pub unsafe fn new(number: NonZeroU32) -> Self {
        Self(number)
    }

    /// The observer's number for it.
    #[inline]
    pub fn number(&self) -> NonZeroU32 {
        self.0
    }

    #[cold]
    pub(crate) fn grant(&self) {
        installed().granted(self);
    }
}

impl Drop for Ticket {
    #[inline]
    fn drop(&mut self) {
        #[cold]
        fn finish(number: NonZeroU32) {
            // SAFETY: this is the ticket's drop.
            unsafe { installed().finished(number) };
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
    Channel,
    Task,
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

/// A resource's label, and its id once it has been observed.
pub(crate) struct Identity {
    label: Label,
    id: AtomicU64,
}

impl Identity {
    #[track_caller]
    pub(crate) const fn new() -> Self {
        Self { label: Label::CreatedAt(Location::caller()), id: AtomicU64::new(0) }
    }

    pub(crate) const fn set_name(&mut self, name: &'static str) {
        self.label = Label::Named(name);
    }

    pub(crate) fn label(&self) -> Label {
        self.label
    }

    #[inline]
    pub(crate) fn id(&self) -> ResourceId {
        static NEXT: AtomicU64 = AtomicU64::new(1);
        loop {
            if let Some(id) = NonZeroU64::new(self.id.load(Relaxed)) {
                return ResourceId(id);
            }
            let _ = self.id.compare_exchange(0, NEXT.fetch_add(1, Relaxed), Relaxed, Relaxed);
        }
    }
}

impl Drop for Identity {
    #[inline]
    fn drop(&mut self) {
        if let Some(id) = NonZeroU64::new(*self.id.get_mut()) {
            installed().dropped(ResourceId(id));
        }
    }
}
