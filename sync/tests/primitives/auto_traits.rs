//! The auto traits of every public type, over values that lack each of them.

use std::cell::Cell;
use std::future::Pending;
use std::marker::{PhantomData, PhantomPinned};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::rc::Rc;

type SendOnly = Cell<u8>;
type SyncOnly = std::sync::MutexGuard<'static, u8>;
type Neither = Rc<u8>;

/// An inherent constant applies if its bound holds, and otherwise the trait's does.
struct Probe<T>(PhantomData<T>);

trait Lacks {
    const SEND: bool = false;
    const SYNC: bool = false;
    const UNPIN: bool = false;
    const UNWIND_SAFE: bool = false;
    const REF_UNWIND_SAFE: bool = false;
}

impl<T> Lacks for Probe<T> {}

impl<T: Send> Probe<T> {
    const SEND: bool = true;
}

impl<T: Sync> Probe<T> {
    const SYNC: bool = true;
}

impl<T: Unpin> Probe<T> {
    const UNPIN: bool = true;
}

impl<T: UnwindSafe> Probe<T> {
    const UNWIND_SAFE: bool = true;
}

impl<T: RefUnwindSafe> Probe<T> {
    const REF_UNWIND_SAFE: bool = true;
}

/// `[UnwindSafe, RefUnwindSafe]` of a type that mentions `T`, for values with and without them.
macro_rules! unwind_safety {
    ($ty:ty) => {
        unwind_safety!($ty; u8, Cell<u8>, &'static mut u8)
    };
    ($ty:ty; $($value:ty),*) => {
        [$({
            #[allow(dead_code, reason = "some types take no value")]
            type T = $value;
            [Probe::<$ty>::UNWIND_SAFE, Probe::<$ty>::REF_UNWIND_SAFE]
        }),*].concat()
    };
}

/// `[Send, Sync, Unpin]` of a type that mentions `T`, for each of the five values.
macro_rules! traits {
    ($ty:ty) => {
        traits!($ty; u8, SendOnly, SyncOnly, Neither, PhantomPinned)
    };
    ($ty:ty; $($value:ty),*) => {
        [$({
            #[allow(dead_code, reason = "some types take no value")]
            type T = $value;
            [Probe::<$ty>::SEND, Probe::<$ty>::SYNC, Probe::<$ty>::UNPIN]
        }),*]
    };
}

#[test]
fn types_that_tokio_has_match_it() {
    let mut different = Vec::new();
    macro_rules! compare {
        ($($ty:ty),* $(,)?) => {$(
            let ours = { use sync as s; traits!($ty) };
            let theirs = { use tokio::sync as s; traits!($ty) };
            // Our guards only point to their values, so they are all `Unpin`. Three of tokio's are not.
            let is_guard = stringify!($ty).contains("Guard");
            if ours != theirs.map(|[send, sync, unpin]| [send, sync, unpin || is_guard]) {
                different.push(format!("{}: {ours:?}, not {theirs:?}", stringify!($ty)));
            }
            let ours = { use sync as s; unwind_safety!($ty) };
            let theirs = { use tokio::sync as s; unwind_safety!($ty) };
            if std::iter::zip(&ours, &theirs).any(|(ours, theirs)| ours < theirs) {
                different.push(format!("{} unwinds as {ours:?}, not {theirs:?}", stringify!($ty)));
            }
        )*};
    }
    compare! {
        s::Mutex<T>, s::MutexGuard<T>, s::MappedMutexGuard<T>, s::OwnedMutexGuard<T>,
        s::OwnedMappedMutexGuard<T, u8>, s::OwnedMappedMutexGuard<u8, T>, s::TryLockError,
        s::RwLock<T>, s::RwLockReadGuard<T>, s::RwLockWriteGuard<T>, s::RwLockMappedWriteGuard<T>,
        s::OwnedRwLockReadGuard<T, u8>, s::OwnedRwLockReadGuard<u8, T>, s::OwnedRwLockWriteGuard<T>,
        s::OwnedRwLockMappedWriteGuard<T, u8>, s::OwnedRwLockMappedWriteGuard<u8, T>,
        s::Semaphore, s::SemaphorePermit, s::OwnedSemaphorePermit, s::AcquireError,
        s::TryAcquireError, s::Barrier, s::BarrierWaitResult,
        s::Notify, s::futures::Notified, s::futures::OwnedNotified,
        s::oneshot::Sender<T>, s::oneshot::Receiver<T>,
        s::oneshot::error::RecvError, s::oneshot::error::TryRecvError,
        s::mpsc::Sender<T>, s::mpsc::WeakSender<T>, s::mpsc::Receiver<T>,
        s::mpsc::UnboundedSender<T>, s::mpsc::WeakUnboundedSender<T>, s::mpsc::UnboundedReceiver<T>,
        s::mpsc::Permit<T>, s::mpsc::PermitIterator<T>, s::mpsc::OwnedPermit<T>,
        s::mpsc::error::SendError<T>, s::mpsc::error::TrySendError<T>, s::mpsc::error::TryRecvError,
        s::watch::Sender<T>, s::watch::Receiver<T>, s::watch::Ref<T>,
        s::watch::error::SendError<T>, s::watch::error::RecvError,
        s::broadcast::Sender<T>, s::broadcast::WeakSender<T>, s::broadcast::Receiver<T>,
        s::broadcast::error::SendError<T>, s::broadcast::error::RecvError,
        s::broadcast::error::TryRecvError, s::mpsc::error::SendTimeoutError<T>,
        s::OnceCell<T>, s::SetError<T>, s::SetOnce<T>, s::SetOnceError<T>,
    }
    assert!(different.is_empty(), "{different:#?}");
}

#[test]
fn our_own_types_have_the_traits_of_the_type_that_they_act_as() {
    use sync::futures::*;
    use sync::*;

    type Pinned<T> = (T, PhantomPinned);
    type Job = fn(&mut u8);

    macro_rules! acts_as {
        ($($model:ty: $($ty:ty),*;)*) => {
            $($(assert_eq!(traits!($ty), traits!($model), stringify!($ty));)*)*
        };
    }
    acts_as! {
        u8: Condvar, WaitTimeoutResult, Condition, Latch, Policy, Banker, BankerError, Customer,
            CustomerId;
        Mutex<T>: Monitor<T>, DelegationLock<T>;
        T: ReentrantMutex<T>;
        MutexGuard<T>: MonitorGuard<T>;
        &RwLock<T>: RwLockUpgradableReadGuard<T>, OwnedRwLockUpgradableReadGuard<T>;
        mpsc::Receiver<T>: mpmc::Sender<T>, mpmc::Receiver<T>;
        Pinned<u8>: Acquire, AcquireOwned, AcquireAll<2>, BarrierWait, LatchWait;
        Pinned<&Mutex<T>>: Lock<T>, LockOwned<T>, Enter<T>, Run<T, Job, ()>;
        Pinned<&RwLock<T>>: Read<T>, ReadOwned<T>, Write<T>, WriteOwned<T>, UpgradableRead<T>,
            Upgrade<T>, UpgradableReadOwned<T>, UpgradeOwned<T>;
        Pinned<MutexGuard<T>>: LockAll<T, 2>, Wait<T>, WaitWhile<T, Job>, ConditionWait<T>,
            Signal<T>, WaitTimeout<T, Pending<()>>, WaitTimeoutWhile<T, Pending<()>, Job>;
        Pinned<T>: WaitWhile<u8, T>, WaitTimeout<u8, T>;
    }

    // A shared reference gives no access to the job or its result.
    let by_job_or_result = traits!(T).map(|[send, ..]| [send, true, false]);
    assert_eq!([traits!(Run<u8, T, ()>), traits!(Run<u8, Job, T>)], [by_job_or_result; 2]);
}

#[test]
fn the_probe_tells_the_values_apart() {
    let (y, n) = (true, false);
    assert_eq!(traits!(T), [[y, y, y], [y, n, y], [n, y, y], [n, n, y], [y, y, n]]);
}

/// Checked by compiling.
#[expect(dead_code)]
fn unnamed_futures_are_send(
    (sender, mut receiver): (sync::mpsc::Sender<SendOnly>, sync::mpsc::Receiver<SendOnly>),
    mut unbounded: sync::mpsc::UnboundedReceiver<SendOnly>,
    shared: sync::mpmc::Receiver<SendOnly>,
    (mut once, owned, inside): (
        sync::oneshot::Sender<SendOnly>,
        sync::OwnedMutexGuard<SendOnly>,
        sync::MonitorGuard<SendOnly>,
    ),
    (publisher, mut watcher): (sync::watch::Sender<u8>, sync::watch::Receiver<u8>),
    mut customer: sync::Customer,
    (news, mut listener): (sync::broadcast::Sender<SendOnly>, sync::broadcast::Receiver<SendOnly>),
) {
    fn send(_: impl Future + Send) {}
    send(sender.send(Cell::new(0)));
    send(sender.send_timeout(Cell::new(0), std::time::Duration::ZERO));
    send(news.closed());
    send(listener.recv());
    send(sync::OnceCell::new().get_or_init(async || 1));
    send(sync::SetOnce::<u8>::new().wait());
    send(sync::Condvar::new().wait_while_owned(owned, |_| true));
    send(sync::Condition::new().wait_timeout(inside, std::future::pending::<()>()));
    send(sender.reserve());
    send(sender.reserve_many(2));
    send(sender.closed());
    send(sender.reserve_owned());
    send(receiver.recv());
    send(receiver.recv_many(&mut Vec::new(), 1));
    send(unbounded.recv());
    send(shared.recv());
    send(once.closed());
    send(publisher.closed());
    send(watcher.changed());
    send(watcher.wait_for(|_| true));
    send(customer.request(&[]));
}
