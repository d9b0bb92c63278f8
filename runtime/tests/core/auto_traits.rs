//! Each type is `Send`, `Sync` and `Unpin` exactly when tokio's is.

use std::cell::Cell;
use std::future::Ready;
use std::marker::{PhantomData, PhantomPinned};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::rc::Rc;

/// Its inherent constants exist only if `T` has the trait, and then hide those of [`Lacks`].
struct Probe<T>(PhantomData<T>);

trait Lacks {
    const SEND: bool = false;
    const SYNC: bool = false;
    const UNPIN: bool = false;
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

macro_rules! traits {
    ($type:ty) => {
        [Probe::<$type>::SEND, Probe::<$type>::SYNC, Probe::<$type>::UNPIN]
    };
}

/// Compares each path below `$ours` with the same path below `$theirs`.
macro_rules! assert_same {
    ($ours:path, $theirs:path: $($type:ty),+ $(,)?) => {$({
        let ours = { use $ours as m; traits!($type) };
        let theirs = { use $theirs as m; traits!($type) };
        assert_eq!(ours, theirs, "[Send, Sync, Unpin] of {}", stringify!($type));
    })+};
}

#[test]
fn the_probe_tells_the_traits_apart() {
    assert_eq!(traits!(Cell<u8>), [true, false, true]);
    assert_eq!(traits!(Rc<u8>), [false, false, true]);
    assert_eq!(traits!(PhantomPinned), [true, true, false]);
}

#[test]
fn runtime_types_match() {
    assert_same!(runtime, tokio::runtime:
        m::Runtime, m::Handle, m::Builder, m::EnterGuard<'static>, m::TryCurrentError,
        m::RuntimeFlavor, m::Id, m::LocalRuntime, m::LocalOptions,
    );
}

#[test]
fn task_types_match() {
    assert_same!(runtime::task, tokio::task:
        m::JoinError, m::AbortHandle, m::Id, m::LocalSet, m::LocalEnterGuard,
        m::coop::RestoreOnPending, m::coop::Coop<Ready<u8>>, m::coop::Unconstrained<Ready<Rc<u8>>>,
        m::JoinHandle<u8>, m::JoinHandle<Cell<u8>>, m::JoinHandle<Rc<u8>>, m::JoinHandle<PhantomPinned>,
        m::JoinSet<u8>, m::JoinSet<Cell<u8>>, m::JoinSet<Rc<u8>>, m::JoinSet<PhantomPinned>,
        m::LocalKey<u8>, m::LocalKey<Rc<u8>>,
        m::futures::TaskLocalFuture<u8, Ready<u8>>,
        m::futures::TaskLocalFuture<Cell<u8>, Ready<u8>>,
        m::futures::TaskLocalFuture<Rc<u8>, Ready<u8>>,
        m::futures::TaskLocalFuture<u8, Ready<Rc<u8>>>,
    );
}

#[test]
fn time_types_match() {
    assert_same!(runtime::time, tokio::time:
        m::Instant, m::Sleep, m::Interval, m::MissedTickBehavior, m::error::Elapsed, m::error::Error,
        m::Timeout<Ready<u8>>, m::Timeout<Ready<Cell<u8>>>, m::Timeout<Ready<Rc<u8>>>,
    );
}

/// These hold if they compile.
const _: () = {
    const fn unwind_safe<T: UnwindSafe + RefUnwindSafe>() {}
    unwind_safe::<runtime::Runtime>();
    unwind_safe::<runtime::LocalRuntime>();
    unwind_safe::<runtime::Handle>();
    unwind_safe::<runtime::task::JoinHandle<Cell<u8>>>();
    unwind_safe::<runtime::task::AbortHandle>();

    fn _a_guard_does_not_keep_its_runtime_borrowed(runtime: runtime::Runtime) {
        let _entered = runtime.enter();
        drop(runtime);
    }

    fn _futures_can_be_spawned(mut ticks: runtime::time::Interval) {
        runtime::spawn(async move {
            ticks.tick().await;
            runtime::time::advance(ticks.period()).await;
            runtime::task::JoinSet::<Cell<u8>>::new().join_next().await;
        });
    }
};
