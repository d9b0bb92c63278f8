//! Configures a runtime, and puts it together from the layers below.

mod local_runtime;
mod sync_timers;
mod tuning;

use std::num::NonZero;
use std::sync::Arc;
use std::thread::ThreadId;
use std::time::Duration;
use std::{fmt, io, thread};

use sync::hook::Observer;

pub use self::local_runtime::{LocalOptions, LocalRuntime};
use self::sync_timers::CurrentTimers;
use crate::diagnostics::{self, Deadlock, Diagnostics, Inversion, OBSERVER, Recovery, Warning};
use crate::driver::Driver;
use crate::instance::{Handle, Id, Runtime, RuntimeFlavor};
use crate::plumbing::{boxed_if_large, from_environment};
use crate::scheduler::context;
use crate::scheduler::inheritance::Inheritance;
use crate::scheduler::pool::Pool;
use crate::scheduler::pool::threads::ThreadConfig;
use crate::scheduler::shared::Shared;
use crate::scheduler::{Multi, Scheduler, Single, Tuning};

/// Runs `future` to its end on a new default runtime, which is then shut down.
///
/// ```
/// assert_eq!(runtime::block_on(async { runtime::spawn(async { 7 }).await.unwrap() }), 7);
/// ```
///
/// # Panics
/// If the runtime cannot be started, and as [`Runtime::block_on`].
#[track_caller]
pub fn block_on<F: Future>(future: F) -> F::Output {
    let runtime = Runtime::new().expect("the runtime could not be started");
    boxed_if_large!(future: F => runtime.block_on(future))
}

impl Runtime {
    /// Starts a multi-thread runtime with the defaults of [`Builder`].
    pub fn new() -> io::Result<Self> {
        Builder::new_multi_thread().build()
    }
}

/// Configures and starts a [`Runtime`].
///
/// ```
/// let runtime = runtime::Builder::new_multi_thread().worker_threads(2).thread_name("api").build()?;
/// let name = runtime.spawn(async { std::thread::current().name().map(String::from) });
/// assert_eq!(runtime.block_on(name)?.as_deref(), Some("api"));
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct Builder {
    flavor: RuntimeFlavor,
    worker_threads: Option<usize>,
    max_blocking_threads: usize,
    keep_alive: Duration,
    start_paused: bool,
    threads: ThreadConfig,
    tuning: Tuning,
    name: Option<String>,
    diagnostics: diagnostics::Config,
}

impl Builder {
    /// For a runtime whose tasks run on a pool of workers.
    pub fn new_multi_thread() -> Self {
        Self::new(RuntimeFlavor::MultiThread)
    }

    /// For a runtime whose tasks run on the thread that calls [`Runtime::block_on`].
    pub fn new_current_thread() -> Self {
        Self::new(RuntimeFlavor::CurrentThread)
    }

    fn new(flavor: RuntimeFlavor) -> Self {
        Self {
            flavor,
            worker_threads: None,
            max_blocking_threads: 512,
            keep_alive: Duration::from_secs(10),
            start_paused: false,
            tuning: Tuning::default(),
            name: None,
            diagnostics: diagnostics::Config::default(),
            threads: ThreadConfig {
                name: Arc::new(|| "turnstile".into()),
                stack_size: None,
                on_start: None,
                on_stop: None,
            },
        }
    }

    /// How many workers a multi-thread runtime has. The default is `TOKIO_WORKER_THREADS` if
    /// the environment sets that, and otherwise [`available_parallelism`](thread::available_parallelism).
    ///
    /// # Panics
    /// If `val` is zero.
    #[track_caller]
    pub fn worker_threads(&mut self, val: usize) -> &mut Self {
        assert!(val > 0, "a runtime needs at least one worker: use `new_current_thread` for none");
        self.worker_threads = Some(val);
        self
    }

    /// The most threads that run blocking jobs at once. The default is 512.
    ///
    /// # Panics
    /// If `val` is zero.
    #[track_caller]
    pub fn max_blocking_threads(&mut self, val: usize) -> &mut Self {
        assert!(val > 0, "`max_blocking_threads` must be at least one, or no job could ever run");
        self.max_blocking_threads = val;
        self
    }

    /// The name of the workers and blocking threads. The default is `turnstile`.
    pub fn thread_name(&mut self, val: impl Into<String>) -> &mut Self {
        let name = val.into();
        self.thread_name_fn(move || name.clone())
    }

    /// Calls `f` for the name of each worker and blocking thread. It must not use the runtime.
    pub fn thread_name_fn<F: Fn() -> String + Send + Sync + 'static>(&mut self, f: F) -> &mut Self {
        self.threads.name = Arc::new(f);
        self
    }

    /// The stack size of the workers and blocking threads, in bytes. The default is `std`'s.
    pub fn thread_stack_size(&mut self, val: usize) -> &mut Self {
        self.threads.stack_size = Some(val);
        self
    }

    /// How long a blocking thread waits for another job before it ends. The default is 10 seconds.
    pub fn thread_keep_alive(&mut self, duration: Duration) -> &mut Self {
        self.keep_alive = duration;
        self
    }

    /// Calls `f` on each worker and blocking thread, before it does any work.
    pub fn on_thread_start<F: Fn() + Send + Sync + 'static>(&mut self, f: F) -> &mut Self {
        self.threads.on_start = Some(Arc::new(f));
        self
    }

    /// Calls `f` on each worker and blocking thread, before it ends.
    pub fn on_thread_stop<F: Fn() + Send + Sync + 'static>(&mut self, f: F) -> &mut Self {
        self.threads.on_stop = Some(Arc::new(f));
        self
    }

    /// Starts a current-thread runtime with its clock [paused](crate::time::pause).
    pub fn start_paused(&mut self, start_paused: bool) -> &mut Self {
        self.start_paused = start_paused;
        self
    }

    /// A name for [`Handle::name`] to return.
    ///
    /// # Panics
    /// If it is blank.
    #[track_caller]
    pub fn name(&mut self, val: impl Into<String>) -> &mut Self {
        let name = val.into();
        assert!(!name.trim().is_empty(), "a runtime's name must not be blank");
        self.name = Some(name);
        self
    }

    /// Whether to record what tasks hold and wait for, and report
    /// [deadlocks and stalls](crate::diagnostics).
    ///
    /// The default is on in debug builds and off in release builds. `TURNSTILE_DIAGNOSTICS=1` or `0`
    /// in the environment sets the default.
    pub fn diagnostics(&mut self, on: bool) -> &mut Self {
        self.diagnostics.enabled = Some(on);
        self
    }

    /// Turns diagnostics on, and calls `f` once for each deadlock, on a thread of its own. The
    /// default prints the report to standard error and leaves the tasks as they are.
    pub fn on_deadlock(
        &mut self,
        f: impl Fn(&Deadlock) -> Recovery + Send + Sync + 'static,
    ) -> &mut Self {
        self.diagnostics.on_deadlock = Some(Arc::new(f));
        self.diagnostics(true)
    }

    /// How long a probable deadlock or a stall must last before it is a [`Warning`]. The default is
    /// `TURNSTILE_PATIENCE` seconds, or else 5. [`Duration::MAX`] turns warnings off.
    ///
    /// # Panics
    /// If `patience` is zero.
    #[track_caller]
    pub fn patience(&mut self, patience: Duration) -> &mut Self {
        assert!(
            !patience.is_zero(),
            "the patience must be above zero, or every wait would be a stall"
        );
        self.diagnostics.patience = Some(patience);
        self
    }

    /// Turns diagnostics on, and calls `f` once for each probable deadlock or stall, on a thread of
    /// its own. The default prints the warning to standard error.
    ///
    /// ```
    /// let runtime = runtime::Builder::new_multi_thread()
    ///     .on_warning(|warning| println!("{}", warning.to_json()))
    ///     .build()?;
    /// # Ok::<(), std::io::Error>(())
    /// ```
    pub fn on_warning(&mut self, f: impl Fn(&Warning) + Send + Sync + 'static) -> &mut Self {
        self.diagnostics.on_warning = Some(Arc::new(f));
        self.diagnostics(true)
    }

    /// Turns on diagnostics and lock-order checking, and calls `f` once for each set of locks that
    /// have been taken in orders that could deadlock.
    ///
    /// It is called in the task that completes the cycle, and a panic in it goes no further. The
    /// check takes a process-wide lock at every lock and unlock, so it is meant for tests.
    pub fn on_lock_order_inversion(
        &mut self,
        f: impl Fn(&Inversion) + Send + Sync + 'static,
    ) -> &mut Self {
        self.diagnostics.on_inversion = Some(Arc::new(f));
        self.diagnostics(true)
    }

    /// Changes nothing, because I/O and timers are always on.
    pub fn enable_all(&mut self) -> &mut Self {
        self
    }

    /// Changes nothing, because I/O is always on.
    pub fn enable_io(&mut self) -> &mut Self {
        self
    }

    /// Changes nothing, because timers are always on.
    pub fn enable_time(&mut self) -> &mut Self {
        self
    }

    /// Starts the runtime. Fails if the system refuses a thread or a descriptor, or if one of the
    /// environment variables that it reads has a value that makes no sense.
    ///
    /// # Panics
    /// If a multi-thread runtime is to start paused.
    #[track_caller]
    pub fn build(&mut self) -> io::Result<Runtime> {
        self.start(None)
    }

    /// As [`Self::build`], for a runtime that stays on this thread.
    ///
    /// # Panics
    /// If the builder is for a multi-thread runtime.
    #[track_caller]
    pub fn build_local(&mut self, _options: LocalOptions) -> io::Result<LocalRuntime> {
        assert!(
            self.flavor == RuntimeFlavor::CurrentThread,
            "a `LocalRuntime` has no workers: start from `Builder::new_current_thread`"
        );
        self.start(Some(context::thread_id())).map(LocalRuntime::wrap)
    }

    /// Given a `local_thread`, which is this one, the runtime must never leave it.
    #[track_caller]
    pub(crate) fn start(&self, local_thread: Option<ThreadId>) -> io::Result<Runtime> {
        let diagnostics = &self.diagnostics.settle()?;
        let (driver, scheduler);
        let tuning = self.tuning.clone();
        if self.flavor == RuntimeFlavor::CurrentThread {
            driver = Arc::new(Driver::new(1));
            if self.start_paused {
                driver.timers.clock().start_paused();
            }
            scheduler = Scheduler::single(Single::new(driver.clone(), tuning));
        } else {
            assert!(!self.start_paused, "`start_paused` needs the current-thread flavour");
            let count = self.worker_threads.map_or_else(default_workers, Ok)?;
            driver = Arc::new(Driver::new(count));
            scheduler = Scheduler::multi(Multi::new(count, driver.clone(), tuning));
        }
        let observer = diagnostics.enabled.then_some(OBSERVER);
        let handle = self.assemble(scheduler, driver, observer, local_thread);
        let diagnostics = Diagnostics::start(&handle.shared, diagnostics)?;
        Runtime::start(handle, Some(Box::new(diagnostics)))
    }

    pub(crate) fn assemble(
        &self,
        scheduler: Scheduler,
        driver: Arc<Driver>,
        observer: Option<&'static dyn Observer>,
        local_thread: Option<ThreadId>,
    ) -> Handle {
        sync::hook::install_timers(&CurrentTimers);
        let id = Id::next().0;
        let shared = Shared {
            id,
            inheritance: Inheritance::new(id),
            name: self.name.clone(),
            pool: Pool::new(scheduler.threads(), self.max_blocking_threads, self.keep_alive),
            scheduler,
            driver,
            shifts: Default::default(),
            retry: Default::default(),
            threads: Arc::default(),
            thread_config: self.threads.clone(),
            main_futures: Default::default(),
            local_homes: Default::default(),
            local_thread,
            outside: Default::default(),
            observer,
        };
        Handle { shared: Arc::new(shared) }
    }
}

fn default_workers() -> io::Result<usize> {
    let configured = from_environment("TOKIO_WORKER_THREADS", "a whole number above zero")?;
    Ok(configured.or_else(|| thread::available_parallelism().ok()).map_or(1, NonZero::get))
}

impl fmt::Debug for Builder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Builder")
            .field("flavor", &self.flavor)
            .field("worker_threads", &self.worker_threads)
            .field("max_blocking_threads", &self.max_blocking_threads)
            .finish_non_exhaustive()
    }
}
