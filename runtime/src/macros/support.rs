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
use crate::diagnostics::{Config, Recovery};
use crate::explore::{Caller, search};
use crate::instance::shared::Shared;
use crate::plumbing::DropInPlace;
pub use crate::plumbing::random_below;

/// Fixes the output type of an `async` block.
#[inline(always)]
pub fn returning<T, F: Future<Output = T>>(future: F) -> F {
    future
}

/// The body of `#[main]`.
#[track_caller]
pub fn run_main<F: Future>(builder: &mut Builder, future: Pin<&mut Option<F>>) -> F::Output {
    builder
        .build()
        .expect("the runtime could not be started")
        .handle()
        .block_on_pinned(future, true)
}

/// The body of `#[test]`. A deadlock wakes the main future, which then panics with the report.
#[track_caller]
pub fn run_test<F: Future>(builder: &mut Builder, future: Pin<&mut Option<F>>) -> F::Output {
    let (report, handle) = (Arc::new(OnceLock::new()), Arc::new(OnceLock::<Weak<Shared>>::new()));
    if Config::from_environment().expect("the runtime could not be started") != Some(false) {
        let (report, handle) = (report.clone(), handle.clone());
        builder.on_deadlock(move |deadlock| {
            report.get_or_init(|| deadlock.to_string());
            handle.get().and_then(Weak::upgrade).inspect(|runtime| runtime.wake_main_futures());
            Recovery::Leave
        });
    }
    let runtime = builder.build().expect("the runtime could not be started");
    handle.get_or_init(|| Arc::downgrade(&runtime.handle().shared));
    let mut future = DropInPlace(future);
    let outcome = runtime.block_on(poll_fn(move |cx| match report.get() {
        Some(report) => Poll::Ready(Err(report.clone())),
        None => future.get().poll(cx).map(Ok),
    }));
    match outcome {
        Ok(output) => output,
        Err(report) => panic!("{report}"),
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
pub fn explore_test<F: Future<Output: TestOutput>>(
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
