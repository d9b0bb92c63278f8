//! What a workload may ask of a contender.
//!
//! The adapters return each library's own futures and guards, so that they compile away. Threads
//! fit the same traits: their futures block when polled, and each has a thread to itself.

mod executors;
mod peers;
#[expect(unsafe_code, reason = "`lock_api` makes a lock from an unsafe trait")]
mod spin;
mod threads;
mod tokio_like;

use std::io;
use std::net::SocketAddr;
use std::ops::{Deref, DerefMut};
use std::time::Duration;

pub use executors::{Ranked, Smol, Threads, Tokio, Turnstile};
pub use peers::{Asyncband, Intrusive, Maitake};
pub use spin::TicketSpin;
pub use threads::{ParkingLot, Std};
pub use tokio_like::{TurnstileAdaptive, TurnstileOnTokio};

use crate::setup::Setup;

pub trait Executor: 'static {
    /// Whether each task is a thread, which may block and need not yield.
    const THREADS: bool = false;
    type Task<T: Send + 'static>: Future<Output = T> + Send + 'static;

    /// Starts the workers, runs `main` on this thread, and stops them.
    fn run<T>(setup: Setup, main: impl Future<Output = T>) -> T;
    fn spawn<T: Send + 'static>(task: impl Future<Output = T> + Send + 'static) -> Self::Task<T>;
    /// Lets a task run on without its handle.
    fn detach(task: Self::Task<()>) {
        drop(task);
    }
    fn yield_now() -> impl Future<Output = ()> + Send;
}

/// An executor with timers and sockets.
pub trait Runtime: Executor {
    type Listener: Send + Sync + 'static;
    type Stream: Send + 'static;

    fn sleep(duration: Duration) -> impl Future + Send;
    fn listen(listener: std::net::TcpListener) -> io::Result<Self::Listener>;
    /// Accepts a connection and turns Nagle's algorithm off, as `connect` does.
    fn accept(listener: &Self::Listener) -> impl Future<Output = io::Result<Self::Stream>> + Send;
    fn connect(address: SocketAddr) -> impl Future<Output = io::Result<Self::Stream>> + Send;
    fn read<'a>(
        stream: &'a mut Self::Stream,
        buffer: &'a mut [u8],
    ) -> impl Future<Output = io::Result<usize>> + Send;
    fn write_all<'a>(
        stream: &'a mut Self::Stream,
        bytes: &'a [u8],
    ) -> impl Future<Output = io::Result<()>> + Send;
}

pub trait ServesHyper: Runtime {
    fn hyper_io(
        stream: Self::Stream,
    ) -> impl hyper::rt::Read + hyper::rt::Write + Unpin + Send + 'static;
}

/// A family of primitives, and the executor that it runs on.
pub trait Contender: 'static {
    const NAME: &str;
    type Executor: Executor;
    type Mutex<T: Send + 'static>: Mutex<T>;
    type Semaphore: Semaphore;
}

pub trait HasRwLock: Contender {
    type RwLock: RwLock;
}

pub trait HasBarrier: Contender {
    type Barrier: Barrier;
}

/// A bounded channel with one receiver.
pub trait HasChannel: Contender {
    type Sender: Clone + Send + Sync + 'static;
    type Receiver: Send + 'static;

    fn channel(capacity: usize) -> (Self::Sender, Self::Receiver);
    fn send(
        sender: &Self::Sender,
        message: u64,
    ) -> impl Future<Output = Result<(), impl Send>> + Send;
    fn receive(
        receiver: &mut Self::Receiver,
    ) -> impl Future<Output: IntoIterator<Item = u64>> + Send;
}

pub trait Mutex<T>: Send + Sync + 'static {
    fn new(value: T) -> Self;
    fn lock(&self) -> impl Future<Output: DerefMut<Target = T> + Send> + Send;
}

pub trait Semaphore: Send + Sync + 'static {
    fn new(permits: usize) -> Self;
    fn acquire(&self) -> impl Future<Output: Permit> + Send;
    fn add_permit(&self);
}

/// Goes back to its semaphore when dropped.
pub trait Permit: Send {
    fn forget(self);
}

impl<P: Permit, E: Send + std::fmt::Debug> Permit for Result<P, E> {
    fn forget(self) {
        self.expect("no workload closes a semaphore").forget();
    }
}

/// Two counts that writers keep equal.
pub type Pair = [u64; 2];

pub trait RwLock: Send + Sync + 'static {
    fn new(value: Pair) -> Self;
    fn read(&self) -> impl Future<Output: Deref<Target = Pair> + Send> + Send;
    fn write(&self) -> impl Future<Output: DerefMut<Target = Pair> + Send> + Send;
}

pub trait Barrier: Send + Sync + 'static {
    type Arrival;

    fn new(parties: usize) -> Self;
    fn wait(&self) -> impl Future<Output = Self::Arrival> + Send;
    fn is_leader(arrival: Self::Arrival) -> bool;
}

/// Implements a trait above for types whose own methods have the same names.
macro_rules! forward {
    (Mutex: $($mutex:ty),+) => {$(
        impl<T: Send + 'static> $crate::contenders::Mutex<T> for $mutex {
            fn new(value: T) -> Self {
                Self::new(value)
            }
            #[inline]
            fn lock(&self) -> impl Future<Output: std::ops::DerefMut<Target = T> + Send> + Send {
                self.lock()
            }
        }
    )+};
    (Permit: $($permit:ty),+) => {$(
        impl $crate::contenders::Permit for $permit {
            #[inline]
            fn forget(self) {
                self.forget();
            }
        }
    )+};
    (RwLock: $($rwlock:ty),+) => {$(
        impl $crate::contenders::RwLock for $rwlock {
            fn new(value: Pair) -> Self {
                Self::new(value)
            }
            #[inline]
            fn read(&self) -> impl Future<Output: std::ops::Deref<Target = Pair> + Send> + Send {
                self.read()
            }
            #[inline]
            fn write(&self) -> impl Future<Output: std::ops::DerefMut<Target = Pair> + Send> + Send {
                self.write()
            }
        }
    )+};
    (Barrier: $($barrier:ty => $arrival:ty),+) => {$(
        impl $crate::contenders::Barrier for $barrier {
            type Arrival = $arrival;

            fn new(parties: usize) -> Self {
                Self::new(parties as _)
            }
            #[inline]
            fn wait(&self) -> impl Future<Output = $arrival> + Send {
                self.wait()
            }
            fn is_leader(arrival: $arrival) -> bool {
                arrival.is_leader()
            }
        }
    )+};
}
use forward;
