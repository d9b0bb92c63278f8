//! Threads on the blocking primitives of std and parking_lot.
//!
//! Neither has a semaphore, and parking_lot has no barrier, so those are made in the usual way from
//! a mutex and a condition variable.

use std::ops::{Deref, DerefMut};
use std::sync::mpsc;

use parking_lot::lock_api;

use super::{
    Barrier, Contender, HasBarrier, HasChannel, HasRwLock, Mutex, Pair, Permit, RwLock, Semaphore,
    Threads,
};

pub struct Std;
pub struct ParkingLot;

/// Lets a guard that must stay on its thread into workloads whose futures have to be `Send`.
struct StaysOnThread<G>(G);

#[expect(unsafe_code, reason = "a trait cannot ask for `Send` from only some executors")]
// SAFETY: only contenders whose executor is `Threads` make these guards. It moves a future to its
// thread before the first poll and never afterwards, and no workload gives a guard to another task.
unsafe impl<G> Send for StaysOnThread<G> {}

impl<G: Deref> Deref for StaysOnThread<G> {
    type Target = G::Target;

    fn deref(&self) -> &G::Target {
        &self.0
    }
}

impl<G: DerefMut> DerefMut for StaysOnThread<G> {
    fn deref_mut(&mut self) -> &mut G::Target {
        &mut self.0
    }
}

/// A permit of a semaphore that has no guard of its own.
pub(super) struct Borrowed<'a, S: Semaphore>(pub &'a S);

impl<S: Semaphore> Permit for Borrowed<'_, S> {
    fn forget(self) {
        std::mem::forget(self);
    }
}

impl<S: Semaphore> Drop for Borrowed<'_, S> {
    fn drop(&mut self) {
        self.0.add_permit();
    }
}

struct Permits {
    free: usize,
    sleepers: usize,
}

impl Contender for Std {
    const NAME: &str = "std";
    type Executor = Threads;
    type Mutex<T: Send + 'static> = std::sync::Mutex<T>;
    type Semaphore = StdSemaphore;
}

impl HasRwLock for Std {
    type RwLock = std::sync::RwLock<Pair>;
}

impl HasBarrier for Std {
    type Barrier = std::sync::Barrier;
}

impl<T: Send + 'static> Mutex<T> for std::sync::Mutex<T> {
    fn new(value: T) -> Self {
        Self::new(value)
    }
    fn lock(&self) -> impl Future<Output: DerefMut<Target = T> + Send> + Send {
        async { StaysOnThread(self.lock().unwrap()) }
    }
}

impl RwLock for std::sync::RwLock<Pair> {
    fn new(value: Pair) -> Self {
        Self::new(value)
    }
    fn read(&self) -> impl Future<Output: Deref<Target = Pair> + Send> + Send {
        async { StaysOnThread(self.read().unwrap()) }
    }
    fn write(&self) -> impl Future<Output: DerefMut<Target = Pair> + Send> + Send {
        async { StaysOnThread(self.write().unwrap()) }
    }
}

impl Barrier for std::sync::Barrier {
    type Arrival = std::sync::BarrierWaitResult;

    fn new(parties: usize) -> Self {
        Self::new(parties)
    }
    async fn wait(&self) -> Self::Arrival {
        self.wait()
    }
    fn is_leader(arrival: Self::Arrival) -> bool {
        arrival.is_leader()
    }
}

pub struct StdSemaphore {
    permits: std::sync::Mutex<Permits>,
    added: std::sync::Condvar,
}

impl Semaphore for StdSemaphore {
    fn new(free: usize) -> Self {
        Self { permits: Permits { free, sleepers: 0 }.into(), added: std::sync::Condvar::new() }
    }
    fn acquire(&self) -> impl Future<Output: Permit> + Send {
        async {
            let mut permits = self.permits.lock().unwrap();
            permits.sleepers += 1;
            permits = self.added.wait_while(permits, |permits| permits.free == 0).unwrap();
            permits.sleepers -= 1;
            permits.free -= 1;
            Borrowed(self)
        }
    }
    fn add_permit(&self) {
        let mut permits = self.permits.lock().unwrap();
        permits.free += 1;
        // std's `notify_one` makes a system call even when nobody waits.
        if permits.sleepers > 0 {
            drop(permits);
            self.added.notify_one();
        }
    }
}

impl HasChannel for Std {
    type Sender = mpsc::SyncSender<u64>;
    type Receiver = mpsc::Receiver<u64>;

    fn channel(capacity: usize) -> (Self::Sender, Self::Receiver) {
        mpsc::sync_channel(capacity)
    }
    async fn send(sender: &Self::Sender, message: u64) -> Result<(), impl Send> {
        sender.send(message)
    }
    fn receive(
        receiver: &mut Self::Receiver,
    ) -> impl Future<Output: IntoIterator<Item = u64>> + Send {
        async move { receiver.recv() }
    }
}

impl Contender for ParkingLot {
    const NAME: &str = "parking_lot";
    type Executor = Threads<true>;
    type Mutex<T: Send + 'static> = parking_lot::Mutex<T>;
    type Semaphore = ParkingSemaphore;
}

impl HasRwLock for ParkingLot {
    type RwLock = parking_lot::RwLock<Pair>;
}

impl HasBarrier for ParkingLot {
    type Barrier = ParkingBarrier;
}

impl<R: lock_api::RawMutex + Send + Sync + 'static, T: Send + 'static> Mutex<T>
    for lock_api::Mutex<R, T>
{
    fn new(value: T) -> Self {
        Self::new(value)
    }
    fn lock(&self) -> impl Future<Output: DerefMut<Target = T> + Send> + Send {
        async { StaysOnThread(self.lock()) }
    }
}

impl<R: lock_api::RawRwLock + Send + Sync + 'static> RwLock for lock_api::RwLock<R, Pair> {
    fn new(value: Pair) -> Self {
        Self::new(value)
    }
    fn read(&self) -> impl Future<Output: Deref<Target = Pair> + Send> + Send {
        async { StaysOnThread(self.read()) }
    }
    fn write(&self) -> impl Future<Output: DerefMut<Target = Pair> + Send> + Send {
        async { StaysOnThread(self.write()) }
    }
}

pub struct ParkingSemaphore {
    free: parking_lot::Mutex<usize>,
    added: parking_lot::Condvar,
}

impl Semaphore for ParkingSemaphore {
    fn new(permits: usize) -> Self {
        Self { free: permits.into(), added: parking_lot::Condvar::new() }
    }
    fn acquire(&self) -> impl Future<Output: Permit> + Send {
        async {
            let mut free = self.free.lock();
            self.added.wait_while(&mut free, |free| *free == 0);
            *free -= 1;
            Borrowed(self)
        }
    }
    fn add_permit(&self) {
        *self.free.lock() += 1;
        self.added.notify_one();
    }
}

pub struct ParkingBarrier {
    parties: usize,
    arrivals: parking_lot::Mutex<usize>,
    opened: parking_lot::Condvar,
}

impl Barrier for ParkingBarrier {
    type Arrival = bool;

    fn new(parties: usize) -> Self {
        Self { parties, arrivals: 0.into(), opened: parking_lot::Condvar::new() }
    }
    async fn wait(&self) -> bool {
        let mut arrivals = self.arrivals.lock();
        *arrivals += 1;
        let full = arrivals.next_multiple_of(self.parties);
        let leader = *arrivals == full;
        if leader {
            self.opened.notify_all();
        }
        self.opened.wait_while(&mut arrivals, |arrivals| *arrivals < full);
        leader
    }
    fn is_leader(leader: bool) -> bool {
        leader
    }
}
