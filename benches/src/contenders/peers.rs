//! The other async lock crates. Those with no executor of their own run on tokio's.

use std::ops::DerefMut;

use asyncband::{barrier, mpsc, mutex, rwlock, semaphore};
use futures_intrusive::channel::shared;

use super::{
    Contender, HasBarrier, HasChannel, HasRwLock, Mutex, Pair, Permit, Semaphore, Smol, Tokio,
    forward,
};

pub struct Asyncband;
/// futures-intrusive, in its fair mode.
pub struct Intrusive;
pub struct Maitake;

forward!(Mutex: smol::lock::Mutex<T>, mutex::Mutex<T>, maitake_sync::Mutex<T>);
forward!(RwLock: smol::lock::RwLock<Pair>, rwlock::RwLock<Pair>, maitake_sync::RwLock<Pair>);
forward!(Permit: smol::lock::SemaphoreGuard<'_>, semaphore::SemaphorePermit<'_>);
forward!(Permit: maitake_sync::semaphore::Permit<'_>);
forward!(Barrier: smol::lock::Barrier => smol::lock::BarrierWaitResult);
forward!(Barrier: barrier::Barrier => barrier::BarrierWaitResult);

impl Contender for Smol {
    const NAME: &str = "smol";
    type Executor = Smol;
    type Mutex<T: Send + 'static> = smol::lock::Mutex<T>;
    type Semaphore = smol::lock::Semaphore;
}

impl HasRwLock for Smol {
    type RwLock = smol::lock::RwLock<Pair>;
}

impl HasBarrier for Smol {
    type Barrier = smol::lock::Barrier;
}

impl Semaphore for smol::lock::Semaphore {
    fn new(permits: usize) -> Self {
        Self::new(permits)
    }
    #[inline]
    fn acquire(&self) -> impl Future<Output: Permit> + Send {
        self.acquire()
    }
    #[inline]
    fn add_permit(&self) {
        self.add_permits(1);
    }
}

impl HasChannel for Smol {
    type Sender = smol::channel::Sender<u64>;
    type Receiver = smol::channel::Receiver<u64>;

    fn channel(capacity: usize) -> (Self::Sender, Self::Receiver) {
        smol::channel::bounded(capacity)
    }
    #[inline]
    fn send(
        sender: &Self::Sender,
        message: u64,
    ) -> impl Future<Output = Result<(), impl Send>> + Send {
        sender.send(message)
    }
    #[inline]
    fn receive(
        receiver: &mut Self::Receiver,
    ) -> impl Future<Output: IntoIterator<Item = u64>> + Send {
        receiver.recv()
    }
}

impl Contender for Asyncband {
    const NAME: &str = "asyncband";
    type Executor = Tokio;
    type Mutex<T: Send + 'static> = mutex::Mutex<T>;
    type Semaphore = semaphore::Semaphore;
}

impl HasRwLock for Asyncband {
    type RwLock = rwlock::RwLock<Pair>;
}

impl HasBarrier for Asyncband {
    type Barrier = barrier::Barrier;
}

impl Semaphore for semaphore::Semaphore {
    fn new(permits: usize) -> Self {
        Self::new(permits)
    }
    #[inline]
    fn acquire(&self) -> impl Future<Output: Permit> + Send {
        self.acquire(1)
    }
    #[inline]
    fn add_permit(&self) {
        self.release(1);
    }
}

impl HasChannel for Asyncband {
    type Sender = mpsc::BoundedSender<u64>;
    type Receiver = mpsc::BoundedReceiver<u64>;

    fn channel(capacity: usize) -> (Self::Sender, Self::Receiver) {
        mpsc::bounded(capacity)
    }
    #[inline]
    fn send(
        sender: &Self::Sender,
        message: u64,
    ) -> impl Future<Output = Result<(), impl Send>> + Send {
        sender.send(message)
    }
    #[inline]
    fn receive(
        receiver: &mut Self::Receiver,
    ) -> impl Future<Output: IntoIterator<Item = u64>> + Send {
        receiver.recv()
    }
}

impl Contender for Maitake {
    const NAME: &str = "maitake";
    type Executor = Tokio;
    type Mutex<T: Send + 'static> = maitake_sync::Mutex<T>;
    type Semaphore = maitake_sync::Semaphore;
}

impl HasRwLock for Maitake {
    type RwLock = maitake_sync::RwLock<Pair>;
}

impl Semaphore for maitake_sync::Semaphore {
    fn new(permits: usize) -> Self {
        Self::new(permits)
    }
    #[inline]
    fn acquire(&self) -> impl Future<Output: Permit> + Send {
        self.acquire(1)
    }
    #[inline]
    fn add_permit(&self) {
        self.add_permits(1);
    }
}

impl Contender for Intrusive {
    const NAME: &str = "futures-intrusive";
    type Executor = Tokio;
    type Mutex<T: Send + 'static> = futures_intrusive::sync::Mutex<T>;
    type Semaphore = futures_intrusive::sync::Semaphore;
}

impl<T: Send + 'static> Mutex<T> for futures_intrusive::sync::Mutex<T> {
    fn new(value: T) -> Self {
        Self::new(value, true)
    }
    #[inline]
    fn lock(&self) -> impl Future<Output: DerefMut<Target = T> + Send> + Send {
        self.lock()
    }
}

impl Semaphore for futures_intrusive::sync::Semaphore {
    fn new(permits: usize) -> Self {
        Self::new(true, permits)
    }
    #[inline]
    fn acquire(&self) -> impl Future<Output: Permit> + Send {
        self.acquire(1)
    }
    #[inline]
    fn add_permit(&self) {
        self.release(1);
    }
}

impl Permit for futures_intrusive::sync::SemaphoreReleaser<'_> {
    #[inline]
    fn forget(mut self) {
        self.disarm();
    }
}

impl HasChannel for Intrusive {
    type Sender = shared::Sender<u64>;
    type Receiver = shared::Receiver<u64>;

    fn channel(capacity: usize) -> (Self::Sender, Self::Receiver) {
        shared::channel(capacity)
    }
    #[inline]
    fn send(
        sender: &Self::Sender,
        message: u64,
    ) -> impl Future<Output = Result<(), impl Send>> + Send {
        sender.send(message)
    }
    #[inline]
    fn receive(
        receiver: &mut Self::Receiver,
    ) -> impl Future<Output: IntoIterator<Item = u64>> + Send {
        receiver.receive()
    }
}
