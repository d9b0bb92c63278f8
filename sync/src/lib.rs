#![doc = include_str!("../README.md")]

// Shared with `turnstile-runtime`, and outside the stability promise.
#[doc(hidden)]
pub mod hook;
#[doc(hidden)]
pub use plumbing::{list, shim};

mod banker;
mod barrier;
mod channel;
mod condvar;
#[expect(unsafe_code, reason = "the holder moves jobs out of other futures")]
mod delegation;
mod error;
mod latch;
mod monitor;
mod mutex;
mod notify;
mod once;
mod plumbing;
mod reentrant;
mod rwlock;
mod semaphore;

pub use banker::{Banker, BankerError, Customer, CustomerId};
pub use barrier::{Barrier, BarrierWaitResult};
pub use channel::{broadcast, mpmc, mpsc, oneshot, watch};
pub use condvar::{Condvar, WaitTimeoutResult};
pub use delegation::DelegationLock;
pub use error::{AcquireError, TryAcquireError, TryLockError};
pub use latch::Latch;
pub use monitor::{Condition, Monitor, MonitorGuard};
pub use mutex::{
    MappedMutexGuard, Mutex, MutexGuard, OwnedMappedMutexGuard, OwnedMutexGuard, blocking_lock_all,
    lock_all,
};
pub use notify::Notify;
pub use once::{OnceCell, SetError, SetOnce, SetOnceError};
pub use reentrant::ReentrantMutex;
pub use rwlock::{
    OwnedRwLockMappedWriteGuard, OwnedRwLockReadGuard, OwnedRwLockUpgradableReadGuard,
    OwnedRwLockWriteGuard, Policy, RwLock, RwLockMappedWriteGuard, RwLockReadGuard,
    RwLockUpgradableReadGuard, RwLockWriteGuard,
};
pub use semaphore::{
    OwnedSemaphorePermit, Semaphore, SemaphorePermit, acquire_all, blocking_acquire_all,
};

/// The futures that the waiting methods return.
pub mod futures {
    pub use crate::barrier::BarrierWait;
    pub use crate::condvar::{Wait, WaitTimeout, WaitTimeoutWhile, WaitWhile};
    pub use crate::delegation::Run;
    pub use crate::latch::LatchWait;
    pub use crate::monitor::{ConditionWait, Enter, Signal};
    pub use crate::mutex::{Lock, LockAll, LockOwned};
    pub use crate::notify::{Notified, OwnedNotified};
    pub use crate::rwlock::{
        Read, ReadOwned, UpgradableRead, UpgradableReadOwned, Upgrade, UpgradeOwned, Write,
        WriteOwned,
    };
    pub use crate::semaphore::{Acquire, AcquireAll, AcquireOwned};
}
