//! What the macros expand to. It is outside the stability promise.

use std::fmt::Debug;
use std::future::poll_fn;
use std::panic::Location;
use std::pin::Pin;
use std::sync::{Arc, OnceLock, Weak};
use std::task::{Context, Poll};

use pin_project_lite::pin_project;
pub use turnstile_macros::{join, select, try_join};

pub use crate::Builder;
use crate::Runtime;
use crate::diagnostics::{Config, Recovery};
use crate::explore::{Caller, search};
use crate::instance::context;
use crate::instance::shared::Shared;
use crate::plumbing::boxed_if_large;
pub use crate::plumbing::random_below;

/// The runtime that an attribute asks for.
#[derive(Debug)]
pub struct Entry {
    builder: Builder,
    is_local: bool,
}

impl Entry {
    pub fn new(mut builder: Builder, is_local: bool, configure: impl FnOnce(&mut Builder)) -> Self {
        configure(&mut builder);
        Self { builder, is_local }
    }

    /// The runtime must stay on this thread, since it may be a local one.
    #[track_caller]
    fn start(&mut self) -> Runtime {
        let local_thread = self.is_local.then(context::thread_id);
        self.builder.start(local_thread).expect("the runtime could not be started")
    }

    /// The body of `#[main]`. Naming `T` lets `?` convert errors as it does in the function itself.
    #[track_caller]
    pub fn main<T, F: Future<Output = T>>(mut self, future: F) -> T {
        let runtime = self.start();
        boxed_if_large!(future: F => runtime.block_on(future))
    }

    /// The body of `#[test]`.
    #[track_caller]
    pub fn test<T, F: Future<Output = T>>(self, future: F) -> T {
        self.run_test(Box::pin(future))
    }

    /// A deadlock wakes the main future, which then panics with the report.
    #[track_caller]
    fn run_test<T>(mut self, mut future: Pin<Box<dyn Future<Output = T> + '_>>) -> T {
        let report = Arc::new(OnceLock::new());
        let handle = Arc::new(OnceLock::<Weak<Shared>>::new());
        if Config::from_environment().expect("the runtime could not be started") != Some(false) {
            let (report, handle) = (report.clone(), handle.clone());
            self.builder.on_deadlock(move |deadlock| {
                report.get_or_init(|| deadlock.to_string());
                handle.get().and_then(Weak::upgrade).inspect(|runtime| runtime.wake_main_futures());
                Recovery::Leave
            });
        }
        let runtime = self.start();
        handle.get_or_init(|| Arc::downgrade(&runtime.handle().shared));
        let outcome = runtime.block_on(poll_fn(move |cx| match report.get() {
            Some(report) => Poll::Ready(Err(report.clone())),
            None => future.as_mut().poll(cx).map(Ok),
        }));
        match outcome {
            Ok(output) => output,
            Err(report) => panic!("{report}"),
        }
    }
}

/// What a test under the explorer may return.
#[diagnostic::on_unimplemented(
    message = "a test with `schedules` returns `()` or `Result<(), impl Debug>`"
)]
pub trait TestOutput {
    const PASSED: Self;
    fn check(self);
}

impl TestOutput for () {
    const PASSED: Self = ();
    fn check(self) {}
}

impl<E: Debug> TestOutput for Result<(), E> {
    const PASSED: Self = Ok(());
    fn check(self) {
        self.expect("the test returned an error");
    }
}

/// The body of `#[test(schedules = N)]`. `path` begins with the name of the test's crate.
#[track_caller]
pub fn explore_test<T: TestOutput, F: Future<Output = T>>(
    schedules: usize,
    path: &str,
    test: impl Fn() -> F,
) -> F::Output {
    let name = path.split_once("::").map_or(path, |(_, name)| name);
    let package =
        std::env::var("CARGO_PKG_NAME").map(|name| format!(" -p {name}")).unwrap_or_default();
    let caller = Caller {
        site: Location::caller(),
        command: Some(format!("cargo test{package} -- --exact {name}")),
    };
    match search(schedules, &caller, || async { test().await.check() }) {
        Ok(_) => F::Output::PASSED,
        Err(failure) => panic!("{failure}"),
    }
}

pin_project! {
    /// One future of a `join!`, and then its output.
    #[derive(Debug)]
    pub struct Branch<F: Future> {
        #[pin]
        future: Option<F>,
        output: Option<F::Output>,
    }
}

impl<F: Future> Branch<F> {
    pub fn new(future: impl IntoFuture<IntoFuture = F>) -> Self {
        Self { future: Some(future.into_future()), output: None }
    }

    /// Returns whether it has finished.
    pub fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> bool {
        let mut this = self.project();
        if let Some(Poll::Ready(output)) =
            this.future.as_mut().as_pin_mut().map(|future| future.poll(cx))
        {
            this.future.set(None);
            *this.output = Some(output);
        }
        this.future.is_none()
    }

    pub fn take(self: Pin<&mut Self>) -> F::Output {
        self.project().output.take().expect("every branch has finished")
    }
}

impl<T, E, F: Future<Output = Result<T, E>>> Branch<F> {
    /// As [`Self::poll`], but gives up an error at once.
    pub fn try_poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Result<bool, E> {
        let finished = self.as_mut().poll(cx);
        self.project().output.take_if(|output| output.is_err()).transpose().map(|_| finished)
    }
}
