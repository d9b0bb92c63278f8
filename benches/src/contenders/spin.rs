//! Threads on the textbook ticket lock, and its semaphore, rwlock and barrier. All are FIFO, and
//! none ever sleeps or yields.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use parking_lot::lock_api::{self, RawMutex, RawRwLock};

use super::threads::Borrowed;
use super::{Barrier, Contender, HasBarrier, HasRwLock, Pair, Permit, Semaphore, Threads};

pub struct TicketSpin;

impl Contender for TicketSpin {
    const NAME: &str = "ticket-spin";
    type Executor = Threads;
    type Mutex<T: Send + 'static> = lock_api::Mutex<Tickets, T>;
    type Semaphore = Tickets;
}

impl HasRwLock for TicketSpin {
    type RwLock = lock_api::RwLock<TicketRwLock, Pair>;
}

impl HasBarrier for TicketSpin {
    type Barrier = SpinBarrier;
}

fn spin_until(count: &AtomicU64, reaches: u64) {
    while count.load(Acquire) < reaches {
        std::hint::spin_loop();
    }
}

/// The holders of the first `admitted` tickets may go.
pub struct Tickets {
    taken: AtomicU64,
    admitted: AtomicU64,
}

impl Tickets {
    const fn admitting(count: u64) -> Self {
        Self { taken: AtomicU64::new(0), admitted: AtomicU64::new(count) }
    }

    /// Takes a ticket, waits for its turn, and returns how many were taken before it.
    fn wait(&self) -> u64 {
        let earlier = self.taken.fetch_add(1, Relaxed);
        spin_until(&self.admitted, earlier + 1);
        earlier
    }

    fn take_if_next(&self, ticket: u64) -> Option<()> {
        self.taken.compare_exchange(ticket, ticket + 1, Relaxed, Relaxed).ok().map(drop)
    }

    /// Cheaper than `add_permit`, for when only one thread can be admitting.
    fn admit_next(&self) {
        self.admitted.store(self.admitted.load(Relaxed) + 1, Release);
    }
}

impl Semaphore for Tickets {
    fn new(permits: usize) -> Self {
        Self::admitting(permits as u64)
    }
    fn acquire(&self) -> impl Future<Output: Permit> + Send {
        async {
            self.wait();
            Borrowed(self)
        }
    }
    fn add_permit(&self) {
        self.admitted.fetch_add(1, Release);
    }
}

// SAFETY: one ticket is admitted at first, and the next only when its holder unlocks.
unsafe impl RawMutex for Tickets {
    const INIT: Self = Self::admitting(1);
    type Guard = ();

    fn lock(&self) {
        self.wait();
    }
    unsafe fn unlock(&self, (): ()) {
        self.admit_next();
    }
    fn try_lock(&self) -> Option<()> {
        self.take_if_next(self.admitted.load(Acquire) - 1)
    }
    fn is_locked(&self) -> bool {
        self.taken.load(Relaxed) >= self.admitted.load(Relaxed)
    }
}

/// A reader admits the next ticket as it enters, and a writer as it leaves.
pub struct TicketRwLock {
    tickets: Tickets,
    left: AtomicU64,
}

// SAFETY: a writer enters when every earlier ticket has left, and admits no later one until it leaves.
unsafe impl RawRwLock for TicketRwLock {
    const INIT: Self = Self { tickets: Tickets::admitting(1), left: AtomicU64::new(0) };
    type SharedGuard = ();
    type ExclusiveGuard = ();

    fn lock_shared(&self) {
        self.tickets.wait();
        self.tickets.admit_next();
    }
    unsafe fn unlock_shared(&self, (): ()) {
        self.left.fetch_add(1, Release);
    }
    fn lock_exclusive(&self) {
        spin_until(&self.left, self.tickets.wait());
    }
    unsafe fn unlock_exclusive(&self, (): ()) {
        self.tickets.admit_next();
        self.left.fetch_add(1, Release);
    }
    fn try_lock_shared(&self) -> Option<()> {
        self.tickets.try_lock().map(|()| self.tickets.admit_next())
    }
    fn try_lock_exclusive(&self) -> Option<()> {
        self.tickets.take_if_next(self.left.load(Acquire))
    }
    fn is_locked(&self) -> bool {
        self.tickets.taken.load(Relaxed) > self.left.load(Relaxed)
    }
    fn is_locked_exclusive(&self) -> bool {
        self.tickets.is_locked()
    }
}

pub struct SpinBarrier {
    parties: u64,
    arrivals: AtomicU64,
}

impl Barrier for SpinBarrier {
    type Arrival = bool;

    fn new(parties: usize) -> Self {
        Self { parties: parties as u64, arrivals: AtomicU64::new(0) }
    }
    async fn wait(&self) -> bool {
        let arrival = self.arrivals.fetch_add(1, AcqRel) + 1;
        let full = arrival.next_multiple_of(self.parties);
        spin_until(&self.arrivals, full);
        arrival == full
    }
    fn is_leader(leader: bool) -> bool {
        leader
    }
}
