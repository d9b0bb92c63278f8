//! A reference to a runtime that any thread can use.

use std::fmt;
use std::panic::{Location, RefUnwindSafe, UnwindSafe};
use std::pin::{Pin, pin};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::plumbing::{Defer, DropInPlace, Site, Unpoison, boxed_if_large};
use crate::scheduler::context::{self, EnterGuard, TryCurrentError};
use crate::scheduler::shared::Shared;
use crate::scheduler::{Flavor, MainFuture};

/// A cheap reference to a [`Runtime`](crate::Runtime). It does not keep the runtime running.
///
/// ```
/// let runtime = runtime::Runtime::new()?;
/// let handle = runtime.handle().clone();
/// let task = std::thread::spawn(move || handle.spawn(async { 6 * 7 })).join().unwrap();
/// assert_eq!(runtime.block_on(task)?, 42);
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Clone)]
pub struct Handle {
    pub(crate) shared: Arc<Shared>,
}

/// Which scheduler a runtime has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum RuntimeFlavor {
    /// Tasks run on the thread that is in [`Runtime::block_on`](crate::Runtime::block_on).
    CurrentThread,
    /// Tasks run on a pool of workers that steal from each other.
    MultiThread,
}

/// Identifies a runtime or a [`LocalSet`](crate::task::LocalSet) among all those in the process.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Id(pub(crate) u64);

impl Id {
    pub(crate) fn next() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(1);
        Self(NEXT.fetch_add(1, Relaxed))
    }
}

impl Handle {
    /// The runtime that this thread is in.
    ///
    /// # Panics
    /// If there is none.
    #[track_caller]
    pub fn current() -> Self {
        Self { shared: context::with(Arc::clone) }
    }

    /// The runtime that this thread is in, if there is one.
    pub fn try_current() -> Result<Self, TryCurrentError> {
        Ok(Self { shared: context::try_with(Arc::clone)? })
    }

    /// Makes this runtime current, so that `spawn`, timers and sockets can be used outside a task.
    pub fn enter(&self) -> EnterGuard<'_> {
        context::enter(&self.shared)
    }

    /// Blocks this thread until `future` finishes, with this runtime current.
    ///
    /// On a current-thread runtime it runs no tasks, timers or I/O: another thread must be in
    /// [`Runtime::block_on`](crate::Runtime::block_on) for that.
    ///
    /// # Panics
    /// Inside a task or another `block_on`, and if `future` does.
    #[track_caller]
    pub fn block_on<F: Future>(&self, future: F) -> F::Output {
        boxed_if_large!(future: F => self.block_on_pinned(pin!(Some(future)), false))
    }

    #[track_caller]
    pub(crate) fn block_on_pinned<F: Future>(
        &self,
        future: Pin<&mut Option<F>>,
        runs_tasks: bool,
    ) -> F::Output {
        self.with_main_future(Location::caller(), |main| {
            let mut future = DropInPlace(future);
            let future = future.get();
            match runs_tasks.then(|| self.shared.scheduler.runner(main)).flatten() {
                Some(runner) => runner.block_on(future),
                None => main.block_on(future),
            }
        })
    }

    /// Makes this thread one that polls a main future, for the duration of `f`.
    #[track_caller]
    pub(crate) fn with_main_future<R>(
        &self,
        site: Site,
        f: impl FnOnce(&Rc<MainFuture>) -> R,
    ) -> R {
        assert!(
            !sync::hook::in_executor(),
            "`block_on` was called inside a task or another `block_on`, where it would stall the \
             thread: `.await` the future instead, or move the call to `spawn_blocking`"
        );
        let entered = self.enter();
        let main = Rc::new(MainFuture::new(self.shared.driver.clone(), site));
        let key = self.shared.main_futures.lock().unpoison().insert(main.task().clone());
        let _unlist = Defer(|| drop(self.shared.main_futures.lock().unpoison().remove(key)));
        let output = self.shared.as_executor(|| f(&main));
        entered.leave();
        output
    }

    /// Which scheduler the runtime has.
    pub fn runtime_flavor(&self) -> RuntimeFlavor {
        match self.shared.scheduler.flavor {
            Flavor::Multi(_) => RuntimeFlavor::MultiThread,
            Flavor::Single(_) => RuntimeFlavor::CurrentThread,
        }
    }

    /// The name from [`Builder::name`](crate::Builder::name), if it has one.
    pub fn name(&self) -> Option<&str> {
        self.shared.name.as_deref()
    }

    /// The runtime's id.
    pub fn id(&self) -> Id {
        Id(self.shared.id)
    }
}

// A task's panic is caught, and leaves the runtime in order.
impl UnwindSafe for Handle {}
impl RefUnwindSafe for Handle {}

impl fmt::Debug for Handle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Handle")
            .field("id", &self.shared.id)
            .field("flavor", &self.runtime_flavor())
            .finish()
    }
}

impl fmt::Display for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
