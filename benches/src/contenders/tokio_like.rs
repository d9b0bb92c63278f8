//! Turnstile's primitives and tokio's, which have the same names.

use std::ops::DerefMut;

use super::{
    Contender, HasBarrier, HasChannel, HasRwLock, Mutex, Pair, Permit, Semaphore, Tokio, Turnstile,
    forward,
};

/// Our primitives on tokio's executor.
pub struct TurnstileOnTokio;

macro_rules! primitives {
    ($($sync:ident)::+) => {
        forward!(Mutex: $($sync)::+::Mutex<T>);
        forward!(Permit: $($sync)::+::SemaphorePermit<'_>);
        forward!(RwLock: $($sync)::+::RwLock<Pair>);
        forward!(Barrier: $($sync)::+::Barrier => $($sync)::+::BarrierWaitResult);

        impl Semaphore for $($sync)::+::Semaphore {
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
    };
}
primitives!(sync);
primitives!(tokio::sync);

macro_rules! contender {
    ($contender:ty, $name:literal, $($sync:ident)::+ , $executor:ty) => {
        impl Contender for $contender {
            const NAME: &str = $name;
            type Executor = $executor;
            type Mutex<T: Send + 'static> = $($sync)::+::Mutex<T>;
            type Semaphore = $($sync)::+::Semaphore;
        }

        impl HasRwLock for $contender {
            type RwLock = $($sync)::+::RwLock<Pair>;
        }

        impl HasBarrier for $contender {
            type Barrier = $($sync)::+::Barrier;
        }

        impl HasChannel for $contender {
            type Sender = $($sync)::+::mpsc::Sender<u64>;
            type Receiver = $($sync)::+::mpsc::Receiver<u64>;

            fn channel(capacity: usize) -> (Self::Sender, Self::Receiver) {
                $($sync)::+::mpsc::channel(capacity)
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
    };
}
contender!(Turnstile, "turnstile", sync, Turnstile);
contender!(TurnstileOnTokio, "turnstile-on-tokio", sync, Tokio);
contender!(Tokio, "tokio", tokio::sync, Tokio);

/// Our primitives and executor, with the mutex that lets a caller overtake.
pub struct TurnstileAdaptive;

impl Contender for TurnstileAdaptive {
    const NAME: &str = "turnstile-adaptive";
    type Executor = Turnstile;
    type Mutex<T: Send + 'static> = AdaptiveMutex<T>;
    type Semaphore = sync::Semaphore;
}

pub struct AdaptiveMutex<T>(sync::Mutex<T>);

impl<T: Send + 'static> Mutex<T> for AdaptiveMutex<T> {
    fn new(value: T) -> Self {
        Self(sync::Mutex::adaptive(value))
    }
    #[inline]
    fn lock(&self) -> impl Future<Output: DerefMut<Target = T> + Send> + Send {
        self.0.lock()
    }
}
